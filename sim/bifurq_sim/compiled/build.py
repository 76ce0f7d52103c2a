"""From a configuration to a cached shared library."""

import os
import platform
import shlex
import shutil
from importlib import resources
from pathlib import Path

from bifurq_common.cache import announce, cached_folder, content_key
from bifurq_common.errors import ToolError
from bifurq_rtl.accelerator import Accelerator
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.protocol import SIMULATED_BUILD
from bifurq_rtl.toolchain.process import Executable
from bifurq_rtl.toolchain.tools import ToolSource, find_tool, yosys_share
from bifurq_rtl.toolchain.verilog import emit_rtlil

_LIBRARY = "simulator.so"
# Memories start as zeros anyway. Splitting nets by driver lets one pass evaluate the whole design.
_PASSES = (
    "delete t:$meminit_v2; proc; flatten; opt_expr; opt_merge; opt_clean {purge}; "
    "splitnets -driver; opt_clean {purge}"
)
# Nets that Amaranth named itself would clutter a waveform, and some readers refuse their names.
_NAMELESS = r"w:\$* w:*.$* w:*port$*"
_HIDE = f"setattr -unset hdlname {_NAMELESS}; rename -hide {_NAMELESS}"
_FLAGS = (
    *("-std=c++14", "-O1", "-shared", "-fPIC", "-fvisibility-inlines-hidden", "-fno-exceptions"),
    *("-DNDEBUG", "-DCXXRTL_NDEBUG"),
)
# The design is one huge function, on whose aliases GCC would spend most of its time for no gain.
_GCC_FLAGS = (
    *("-fno-tree-pta", "-fstack-reuse=none"),
    "--param=sccvn-max-alias-queries-per-access=20",
    "--param=dse-max-alias-queries-per-store=10",
)
_SECONDS = 3600


def build_library(config: MachineConfig, clock_hz: int, *, traced: bool) -> Path:
    """Compile the accelerator with bench.cc, unless the cache holds the result."""
    accelerator = Accelerator(config, clock_hz=clock_hz, build_hash=SIMULATED_BUILD)
    design = emit_rtlil(accelerator, name="accelerator")
    bench = (resources.files(__package__) / "bench.cc").read_text(encoding="utf-8")
    return compile_design(design, bench, f"{config.capacity} spins", traced=traced)


def compile_design(design: str, bench: str, what: str, *, traced: bool = False) -> Path:
    """A library of the C++ `bench`, which includes the RTLIL `design` as design.cc."""
    # A bench relies on the C++ that this Yosys writes, so a native one is not asked.
    yosys = find_tool("yosys", ToolSource.YOWASP)
    passes = f"{_PASSES.format(purge='')}; {_HIDE}" if traced else _PASSES.format(purge="-purge")
    script = f"read_rtlil design.il; {passes}; write_cxxrtl -g{4 if traced else 0} design.cc"
    flags = (*_FLAGS, "-DWAVEFORM") if traced else _FLAGS

    def compile_into(folder: Path) -> None:
        compiler = _find_compiler()
        announce(f"Compiling a simulator of {what}. This happens once.")
        (folder / "design.il").write_text(design, encoding="utf-8")
        (folder / "bench.cc").write_text(bench, encoding="utf-8")
        yosys.run("-q", "-p", script, cwd=folder, seconds=_SECONDS)
        headers = yosys_share(yosys) / "include" / "backends" / "cxxrtl" / "runtime"
        compiler.run(
            *flags, f"-I{headers}", "bench.cc", "-o", _LIBRARY, cwd=folder, seconds=_SECONDS
        )
        for source in ("design.il", "design.cc", "bench.cc"):
            (folder / source).unlink()

    host = (platform.system(), platform.machine())
    key = content_key(design, bench, script, yosys.version, *flags, *host)
    return cached_folder("simulator", key, compile_into) / _LIBRARY


def _find_compiler() -> Executable:
    chosen = shlex.split(os.environ.get("CXX", ""))
    for name in chosen[:1] or ("c++", "g++", "clang++"):
        if path := shutil.which(name):
            compiler = Executable(name, (str(Path(path).absolute()), *chosen[1:]))
            is_gcc = "Free Software Foundation" in compiler.run("--version", seconds=60)
            return Executable(name, compiler.command + _GCC_FLAGS) if is_gcc else compiler
    raise ToolError(
        f"CXX names {chosen[0]}, which is not installed"
        if chosen
        else "simulating the gateware needs a C++ compiler: run `apt install g++`, or set CXX"
    )
