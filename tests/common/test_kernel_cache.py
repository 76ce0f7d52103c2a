"""A kernel is compiled again when what it is made of changes, and only then."""

import importlib
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from bifurq_common.jit import bare_kernel

SOURCES = {
    "constants": """
import numpy as np
OFFSET = 1
FACTOR = 2
TABLE = np.array([3, 4])
UNUSED = 5
""",
    "parts": """
from typing import NamedTuple
from bifurq_common.jit import anywhere, bare, inline
from toy import constants

class Pair(NamedTuple):
    first: int
    second: int

@inline
def scaled(x):
    return constants.FACTOR * _shifted(x)

@bare
def _shifted(x, by=10):
    return x + by + constants.TABLE[1]

def unused():
    return 6
""",
    "overloads": """
from numba.extending import overload

def negated(x):
    raise NotImplementedError

overload(negated)(lambda x: lambda x: -x)
""",
    "main": """
from bifurq_common.jit import kernel
from toy import overloads
from toy.constants import OFFSET
from toy.parts import Pair, scaled

@kernel
def compute(pair):
    return scaled(pair.first) + OFFSET + overloads.negated(pair.second)

def answer():
    return compute(Pair(first=100, second=7)), bool(compute.stats.cache_misses)
""",
}
ANSWER = 2 * (100 + 10 + 4) + 1 - 7


class Install:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in {"__init__": "", **SOURCES}.items():
            (folder / f"{name}.py").write_text(source)

    def run(self):
        """The answer of a fresh import, and whether it had to compile."""
        importlib.invalidate_caches()
        try:
            return importlib.import_module("toy.main").answer()
        finally:
            for name in ["toy", *(f"toy.{name}" for name in SOURCES)]:
                sys.modules.pop(name, None)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def kernels(self):
        return list(self.folder.glob("__pycache__/*.nbc"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("BIFURQ_CACHE", str(tmp_path / "cache"))
    install = Install(tmp_path / "toy")
    assert install.run() == (ANSWER, True)
    return install


@pytest.mark.parametrize(
    ("name", "old", "new", "change"),
    [
        ("constants", "OFFSET = 1", "OFFSET = 2", 1),
        ("constants", "FACTOR = 2", "FACTOR = 3", 114),
        ("constants", "[3, 4]", "[3, 5]", 2),
        ("parts", "FACTOR * _shifted", "FACTOR + _shifted", -112),
        ("parts", "by=10", "by=11", 2),
        ("parts", "@bare", "@anywhere", 0),
        ("parts", "first: int\n    second: int", "second: int\n    first: int", 0),
        ("overloads", "-x", "-2 * x", -7),
    ],
)
def test_an_edit_in_another_file_compiles_the_kernel_again(install, name, old, new, change):
    install.edit(name, old, new)
    assert install.run() == (ANSWER + change, True)


def test_outdated_kernels_are_removed(install):
    install.edit("constants", "OFFSET = 1", "OFFSET = 2")
    install.run()
    assert len(install.kernels()) == 1


def test_unrelated_edits_do_not(install):
    install.edit("constants", "UNUSED = 5", "UNUSED = 6")
    install.edit("parts", "return 6", "return 7")
    install.edit("main", "@kernel", "# The kernel moves down.\n@kernel")
    assert install.run() == (ANSWER, False)


def test_a_damaged_file_is_replaced(install):
    (path,) = install.kernels()
    path.write_bytes(path.read_bytes()[:500])
    assert [install.run(), install.run()] == [(ANSWER, True), (ANSWER, False)]


def test_an_install_that_cannot_be_written_to_uses_the_cache_of_the_user(install):
    shutil.rmtree(install.folder / "__pycache__")
    (install.folder / "__pycache__").touch()
    assert [install.run(), install.run()] == [(ANSWER, True), (ANSWER, False)]


# Permissions do not hold for root, so the interpreter itself refuses.
READ_ONLY = """
import os, sys

def refuse_writes(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        raise PermissionError

sys.addaudithook(refuse_writes)
from toy.main import answer
print(answer())
"""


def test_another_process_reads_a_warm_cache_that_was_moved_and_is_read_only(install, tmp_path):
    shutil.copytree(install.folder, tmp_path / "image/toy")
    command = [sys.executable, "-c", READ_ONLY]
    output = subprocess.check_output(command, cwd=tmp_path / "image", text=True)
    assert output == f"({ANSWER}, False)\n"


def test_numba_still_takes_its_runtime_from_a_bare_kernel():
    with pytest.raises(numba.errors.NumbaError, match="NRT required"):
        bare_kernel(lambda size: np.zeros(size))(1)
