"""The dynamics for models that change from call to call, tuned on the calls themselves."""

import numpy as np

from bifurq.ising.dynamics import Settings
from bifurq.ising.model import Ising, Spins
from bifurq.methods.auto.blocks import Blocks, is_too_large
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.options import TAYLOR
from bifurq.search.context import Context

# Penalties dwarf the cost, so a model's spins may settle only as the pump all but ends.
_SCHEDULES = (
    Settings(),
    *(
        Settings(pump_start=pump, pump_end=0, pin_ancilla=True, damping=0.03, stability=stability)
        for pump, stability in ((0.3, 0.82), (0.1, 0.57), (0.03, 0.41), (0.0, 0.33))
    ),
)
_CALLS_PER_TRIAL = 2


class Tuner:
    """Calls the engine on one model after another.

    In every other call half of the replicas try a neighbouring schedule, and the better half wins.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._sampler = context, context.sampler
        self._is_split = is_too_large(context, context.problem.size)
        self._schedule, self._heading, self._calls = int(len(context.problem.bounds) > 0), 1, 0
        self._allowance = TAYLOR.first_call

    def sample(self, model: Ising, centre: Spins) -> tuple[Spins, float]:
        """Points of low energy, and the work. A model too large for the machine goes in blocks."""
        if self._is_split and model.size > (self._sampler.capacity or 0):
            blocks = Blocks(self._context, model, centre, self._run)
            blocks.sweep()
            return blocks.point[None], blocks.work
        # Large problems begin with short runs, so that their multipliers soon settle.
        usual_work = call_work(model, TAYLOR.replicas * TAYLOR.usual_steps, loads=False)
        affordable = TAYLOR.usual_steps * self._allowance / usual_work
        wanted = min(model.size**2 / 16, TAYLOR.usual_steps + model.size / 20)
        steps = round(max(min(wanted, affordable), TAYLOR.fewest_steps))
        self._allowance = min(self._allowance * TAYLOR.longer_calls, TAYLOR.longest_call)
        return self._run(model, TAYLOR.replicas, steps), call_work(
            model, TAYLOR.replicas * steps, loads=True
        )

    def _run(self, model: Ising, replicas: int, steps: int) -> Spins:
        self._calls += 1
        self._sampler.load(model)
        if self._calls % _CALLS_PER_TRIAL:
            return self._sampler.run(replicas, steps, settings=_SCHEDULES[self._schedule])
        if not 0 <= self._schedule + self._heading < len(_SCHEDULES):
            self._heading *= -1
        held, tried = (
            self._sampler.run(replicas // 2, steps, settings=_SCHEDULES[schedule])
            for schedule in (self._schedule, self._schedule + self._heading)
        )
        if len(tried) and model.energies(tried).mean() < model.energies(held).mean():
            self._schedule += self._heading
        else:
            self._heading *= -1
        return np.concatenate([held, tried])
