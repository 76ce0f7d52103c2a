"""SCIP, HiGHS and CP-SAT, at their default settings, on one instance.

They read LP and MPS files as they are, and any other as `bifurq convert` writes it. SCIP takes
products as they are. The other two get the usual linearisation, a binary for each product, as SCIP
writes it. Reading and converting are off the clock.
"""

import json
import lzma
import subprocess
import sys
import tempfile
from functools import lru_cache
from pathlib import Path

from benchmarks.quality.instances import PublicInstance
from benchmarks.quality.runs import Answer
from bifurq import InputError, Problem
from bifurq.formats.writers import lp, opb

SOLVERS = ("scip", "highs", "cp-sat")
_WORKER = Path(__file__).with_name("mip_worker.py")
_FOLDER = tempfile.TemporaryDirectory()


def solve(
    solver: str, instance: PublicInstance, problem: Problem, seconds: float, seed: int, threads: int
) -> Answer:
    path, names, sign = _stated(instance, problem, as_linear_mps=solver != "scip")
    arguments = map(str, (solver, path, seconds, sign * instance.target, seed, threads))
    # A process of its own: HiGHS and OR-Tools cannot share one, and a solver may crash.
    worker = subprocess.run(
        [sys.executable, _WORKER, *arguments], stdout=subprocess.PIPE, text=True, check=False
    )
    if worker.returncode > 0:
        raise SystemExit(f"{instance.name}: {solver} could not be run")
    lines = [line for line in worker.stdout.splitlines() if line[:1] + line[-1:] == "{}"]
    reports = list(map(json.loads, lines))
    history = [(each["seconds"], sign * each["objective"]) for each in reports]
    values = next((each["values"] for each in reversed(reports) if each["values"]), None)
    if values is None:
        return Answer(None, seconds, [])
    solution = {own: _tidied(values.get(name, 0)) for own, name in names.items()}
    if problem.circuit.is_spin.any():
        solution = {name: 2 * value - 1 for name, value in solution.items()}
    is_best = instance.is_best(history[-1][1])
    return Answer(solution, history[-1][0] if is_best else seconds, history)


@lru_cache(2)
def _stated(
    instance: PublicInstance, problem: Problem, *, as_linear_mps: bool
) -> tuple[Path, dict[str, str], int]:
    """A file, each variable's name in it, and the sign that its objective has."""
    if instance.format in ("lp", "mps"):
        suffix, data = instance.format, instance.path.read_bytes()
        text = (lzma.decompress(data) if instance.path.suffix == ".xz" else data).decode()
        names = {name: name for name in problem.variables.names}
    else:
        is_linear = problem.circuit.degrees[problem.roots].max() <= 1
        try:
            suffix = "opb" if as_linear_mps and not is_linear else "lp"
            written = (lp if suffix == "lp" else opb).write(problem)
        except InputError:
            suffix, written = "opb", opb.write(problem)
        text, names = written.text, written.names
    path = Path(tempfile.mkdtemp(dir=_FOLDER.name), f"instance.{suffix}")
    path.write_text(text)
    sign = problem.sign if suffix == "opb" else 1  # OPB only minimises.
    return _as_linear_mps(path) if as_linear_mps else path, names, sign


def _as_linear_mps(path: Path) -> Path:
    from pyscipopt import Model

    model, converted = Model(), path.with_name("linear.mps")
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("reading/mpsreader/aggrlinearization-ands", False)
    model.writeProblem(str(converted), verbose=False)
    return converted


def _tidied(value: float) -> float:
    return round(value) if abs(value - round(value)) < 1e-5 else value
