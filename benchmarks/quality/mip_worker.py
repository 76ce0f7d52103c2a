"""Runs one MIP solver, and prints a line of JSON for each better answer.

    python mip_worker.py SOLVER FILE SECONDS TARGET SEED THREADS

On one thread the clock is the process's CPU time, and on more it is the wall's.
"""

import json
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Task(NamedTuple):
    path: str
    seconds: float
    target: float
    seed: int
    threads: int

    def start_clock(self, kill_after: float) -> Callable[[], float]:
        """A solver may not look at its clock for long, so a signal ends the process."""
        is_cpu = self.threads == 1
        signal.setitimer(signal.ITIMER_PROF if is_cpu else signal.ITIMER_REAL, kill_after)
        now = time.process_time if is_cpu else time.monotonic
        began = now()
        return lambda: now() - began

    def is_reached(self, objective: float, *, maximises: bool) -> bool:
        shortfall = self.target - objective if maximises else objective - self.target
        return shortfall <= 1e-9 * max(abs(self.target), 1)


def report(seconds: float, objective: float, values: dict[str, float] | None = None) -> None:
    print(json.dumps({"seconds": seconds, "objective": objective, "values": values}), flush=True)


def scip(task: Task) -> None:
    from pyscipopt import SCIP_EVENTTYPE, Model

    model = Model()
    model.hideOutput()
    model.readProblem(task.path)
    model.setParams(
        {
            "timing/clocktype": 1 if task.threads == 1 else 2,
            "limits/time": task.seconds,
            "limits/primal": task.target,
            "randomization/randomseedshift": task.seed,
        }
    )
    variables = model.getVars()

    def on_answer(*_: object) -> None:
        best = model.getBestSol()
        values = {variable.name: best[variable] for variable in variables}
        report(model.getSolvingTime(), model.getSolObjVal(best), values)

    model.attachEventHandlerCallback(on_answer, [SCIP_EVENTTYPE.BESTSOLFOUND])
    task.start_clock(kill_after=1.5 * task.seconds + 2)
    model.optimize()


def highs(task: Task) -> None:
    import highspy

    solver = highspy.Highs()
    options = {"output_flag": False, "threads": task.threads, "random_seed": task.seed}
    for name, value in {**options, "mip_rel_gap": 0.0}.items():
        solver.setOptionValue(name, value)
    solver.readModel(task.path)
    model = solver.getLp()
    names, maximises = model.col_names_, model.sense_ == highspy.ObjSense.kMaximize

    def on_answer(event: Any) -> None:
        objective, values = event.data_out.objective_function_value, event.data_out.mip_solution
        report(clock(), objective, dict(zip(names, values.tolist(), strict=True)))
        if task.is_reached(objective, maximises=maximises):
            os._exit(0)

    solver.cbMipImprovingSolution.subscribe(on_answer)
    clock = task.start_clock(kill_after=task.seconds)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        values = dict(zip(names, solver.getSolution().col_value, strict=True))
        report(clock(), solver.getObjectiveValue(), values)


def cp_sat(task: Task) -> None:
    from ortools.linear_solver.python import model_builder_helper as helper

    model, solver = helper.ModelBuilderHelper(), helper.ModelSolverHelper("sat")
    model.import_from_mps_file(task.path)
    solver.set_solver_specific_parameters(f"num_workers:{task.threads} random_seed:{task.seed}")
    found: list[float] = []
    # Only its log tells of each answer. That goes to a pipe, and the reports to the real output.
    log, into_log = os.pipe()
    sys.stdout = os.fdopen(os.dup(1), "w")
    os.dup2(into_log, 1)

    def read_log() -> None:
        matches = (re.match(r"#\d+ +\S+ +best:(\S+)", line) for line in os.fdopen(log))
        for match in filter(None, matches):
            found.append(clock())
            report(found[-1], float(match[1]))
            if task.is_reached(float(match[1]), maximises=model.maximize()):
                solver.interrupt_solve()

    def watch() -> None:
        while clock() < task.seconds:
            time.sleep(0.02)
        solver.interrupt_solve()

    solver.enable_output(True)
    clock = task.start_clock(kill_after=1.5 * task.seconds + 2)
    for helping in (read_log, watch):
        threading.Thread(target=helping, daemon=True).start()
    solver.solve(model)
    if solver.has_solution():
        names = map(model.var_name, range(model.num_variables()))
        values = dict(zip(names, solver.variable_values().tolist(), strict=True))
        report(found[-1] if found else clock(), solver.objective_value(), values)


if __name__ == "__main__":
    name, path, seconds, target, seed, threads = sys.argv[1:]
    run = {"scip": scip, "highs": highs, "cp-sat": cp_sat}[name]
    run(Task(path, float(seconds), float(target), int(seed), int(threads)))
