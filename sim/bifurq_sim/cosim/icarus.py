"""Running a cocotb module under Icarus Verilog. cocotb's own runner has no time limit."""

import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from bifurq_common.errors import ToolError, import_extra
from bifurq_rtl.toolchain.process import Executable, ProgramError

_ADVICE = "run `apt install iverilog`"
_COMPILE_SECONDS = 1800
_RESULTS = "results.xml"


def compile_bench(
    folder: Path,
    sources: Sequence[Path],
    *,
    top: str,
    module: str,
    options: Sequence[str] = (),
    environment: Mapping[str, str] | None = None,
) -> Executable:
    """Compile into `folder`, and return the program that runs the tests of `module` on `top`.

    Time is in nanoseconds, to the picosecond. `options` go to iverilog.
    """
    folder = folder.absolute()
    cocotb = import_extra("cocotb_tools.config", extra="cosim")
    libpython = import_extra("find_libpython", extra="cosim").find_libpython()
    if libpython is None:
        raise ToolError("cocotb needs Python's shared library: run `apt install libpython3-dev`")

    (folder / "timescale").write_text("+timescale+1ns/1ps\n")
    Executable.on_path("iverilog", advice=_ADVICE).run(
        *("-g2012", "-f", "timescale", "-s", top, "-o", "bench.vvp", *options),
        *(str(source.absolute()) for source in sources),
        cwd=folder,
        seconds=_COMPILE_SECONDS,
    )
    vvp = Executable.on_path("vvp", advice=_ADVICE)
    return replace(
        vvp,
        command=(
            *vvp.command,
            "-n",
            "-m",
            cocotb.lib_entry("vpi", "icarus"),
            f"{folder}/bench.vvp",
        ),
        environment={
            "GPI_USERS": f"{libpython};{cocotb.pygpi_entry_point()}",
            "PYGPI_PYTHON_BIN": sys.executable,
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
            "COCOTB_TOPLEVEL": top,
            "COCOTB_TEST_MODULES": module,
            "COCOTB_RESULTS_FILE": str(folder / _RESULTS),
            "COCOTB_REWRITE_ASSERTION_FILES": "",
            **(environment or {}),
        },
    )


def run_bench(bench: Executable, *, seconds: float) -> str:
    """Run what `compile_bench` gave, and return its log. It fails unless tests ran and all passed.

    The simulator's exit status does not tell, so this reads the results file.
    """
    results = Path(bench.environment["COCOTB_RESULTS_FILE"])
    results.unlink(missing_ok=True)
    log = bench.run(cwd=results.parent, seconds=seconds)
    cases = list(ElementTree.parse(results).iter("testcase")) if results.exists() else []
    verdicts = {child.tag for case in cases for child in case} & {"failure", "error", "skipped"}
    if verdicts or not cases:
        error = ProgramError(f"the cocotb bench {'failed' if cases else 'ran no test'}", log)
        error.add_note(log[-4000:])
        raise error
    return log
