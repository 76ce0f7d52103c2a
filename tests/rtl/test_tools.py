"""Finding other programs, and running them within a limit."""

import os
import subprocess
import sys

import pytest

from bifurq_common.errors import InputError, ToolError
from bifurq_rtl.toolchain.process import Executable, ProgramError, ProgramTimeoutError
from bifurq_rtl.toolchain.tools import ToolSource, find_tool, yosys_share

PYTHON = Executable("tool", (sys.executable, "-S", "-c"))


@pytest.fixture
def native_yosys(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("BIFURQ_TOOLS", raising=False)

    def install(version):
        (tmp_path / "yosys").write_text(f"#!/bin/sh\necho 'Yosys {version} (git sha1 0)'\n")
        (tmp_path / "yosys").chmod(0o755)

    return install


def test_lines_of_both_streams_are_seen_and_returned():
    seen = []
    script = "import os; os.write(1, b'out\\n'); os.write(2, b'err\\r50%')"
    assert PYTHON.run(script, seconds=60, on_line=seen.append) == "out\nerr\n50%"
    assert seen == ["out", "err", "50%"]


def test_a_failure_is_told_by_its_first_complaint():
    script = "print('Info: a\\nERROR: no such pin\\nERROR: b\\n1 error'); raise SystemExit(1)"
    with pytest.raises(ProgramError, match=r"^tool failed: ERROR: no such pin$"):
        PYTHON.run(script, seconds=60)


def test_a_hung_program_is_stopped():
    with pytest.raises(ProgramTimeoutError, match=r"did not finish in 0\.3 s"):
        PYTHON.run("import time; time.sleep(600)", seconds=0.3)


def test_an_interrupted_caller_takes_its_program_along():
    def interrupt(line):
        raise KeyboardInterrupt(int(line))

    script = "import os, time; print(os.getpid(), flush=True); time.sleep(600)"
    with pytest.raises(KeyboardInterrupt) as interruption:
        PYTHON.run(script, seconds=60, on_line=interrupt)
    with pytest.raises(ProcessLookupError):
        os.kill(interruption.value.args[0], 0)


def test_a_program_is_bounded_even_if_its_caller_dies():
    script = "from resource import *\nwhile getrlimit(RLIMIT_CPU)[1] == RLIM_INFINITY: pass"
    assert PYTHON.run(script, seconds=20) == ""


def test_a_recent_native_tool_is_preferred(native_yosys):
    native_yosys("0.50+12")
    assert find_tool("yosys").source is ToolSource.NATIVE


def test_an_old_native_tool_is_passed_over_unless_it_is_demanded(native_yosys):
    native_yosys("0.23")
    assert find_tool("yosys").source is ToolSource.YOWASP
    with pytest.raises(ToolError, match=r"is version 0\.23, and 0\.40 or later is needed"):
        find_tool("yosys", ToolSource.NATIVE)


def test_yowasp_runs_with_nothing_on_path(native_yosys):
    yosys = find_tool("yosys")
    assert yosys.run("-V", seconds=60).startswith("Yosys")
    assert (yosys_share(yosys) / "ice40" / "cells_sim.v").is_file()


def test_the_environment_chooses_the_source(native_yosys, monkeypatch):
    native_yosys("0.50")
    monkeypatch.setenv("BIFURQ_TOOLS", "YoWASP")
    assert find_tool("yosys").source is ToolSource.YOWASP
    monkeypatch.setenv("BIFURQ_TOOLS", "docker")
    with pytest.raises(InputError, match="choose from auto, native, yowasp"):
        find_tool("yosys")


UNDER_A_LIMIT = """
import resource, sys
from bifurq_common.errors import ToolError
from bifurq_rtl.toolchain import tools

tools.announce = print
resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]) << 30, resource.RLIM_INFINITY))
try:
    print(tools.find_tool(sys.argv[1], tools.ToolSource.YOWASP).run("-V", seconds=60))
except ToolError as error:
    print(error)
"""


def said_under_a_limit(tool, gib):
    command = [sys.executable, "-c", UNDER_A_LIMIT, tool, str(gib)]
    return subprocess.check_output(command, text=True).splitlines()


def test_too_little_address_space_is_told_before_yosys_is_compiled(tmp_path, monkeypatch):
    monkeypatch.setenv("BIFURQ_CACHE", str(tmp_path))
    [said] = said_under_a_limit("yosys", 8)
    assert "raise `ulimit -v` to 9437184" in said


@pytest.mark.parametrize("tool", ["yosys", "icepack"])
def test_it_is_told_of_a_compiled_tool_too(tool):
    find_tool(tool, ToolSource.YOWASP)
    [said] = said_under_a_limit(tool, 4)
    assert said.startswith(f"YoWASP's {tool} reserves more address space")


def test_the_advised_address_space_is_enough():
    find_tool("yosys", ToolSource.YOWASP)
    assert said_under_a_limit("yosys", 9)[0].startswith("Yosys")
