"""The engine's calls on Taylor models, which change from one call to the next."""

from random import Random

import numpy as np

from bifurq.ising.model import Ising, Spins
from bifurq.ising.tuning import Tuner
from bifurq.methods.auto.blocks import Blocks, is_too_large
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.options import TAYLOR
from bifurq.search.context import Context


class ModelSampler:
    """Calls the engine on one model after another, and tunes its settings on the way.

    Energies of different models cannot be compared. So in every other call, half of the replicas
    run with the tuner's challenger.
    """

    def __init__(self, context: Context) -> None:
        self._context, self._sampler = context, context.sampler
        self._is_split = is_too_large(context, context.problem.size)
        self._tuner, self._calls = Tuner(TAYLOR.first_settings, Random(context.seed)), 0
        self._allowance = TAYLOR.first_call

    def sample(self, model: Ising, centre: Spins) -> tuple[Spins, float]:
        """Points of low energy, and the work. A model too large for the machine goes in blocks."""
        if self._is_split and model.size > (self._sampler.capacity or 0):
            blocks = Blocks(self._context, model, centre, self._run)
            blocks.sweep()
            return blocks.point[None], blocks.work
        # Large problems begin with short runs, so that their multipliers soon settle.
        replicas, usual = TAYLOR.replicas, TAYLOR.usual_steps
        affordable = usual * self._allowance / call_work(model, replicas * usual, loads=False)
        wanted = min(model.size**2 / 16, usual + model.size / 20)
        steps = round(max(min(wanted, affordable), TAYLOR.fewest_steps))
        self._allowance = min(self._allowance * TAYLOR.longer_calls, TAYLOR.longest_call)
        return self._run(model, replicas, steps), call_work(model, replicas * steps, loads=True)

    def _run(self, model: Ising, replicas: int, steps: int) -> Spins:
        sampler, tuner = self._sampler, self._tuner
        self._calls += 1
        sampler.load(model)
        if self._calls % 2:
            return sampler.run(replicas, steps, settings=tuner.champion)
        challenger = tuner.challenger()
        defended = sampler.run(replicas // 2, steps, settings=tuner.champion)
        challenged = sampler.run(replicas // 2, steps, settings=challenger)
        if len(challenged) > 1:  # One replica has no spread, and a spent budget gives none.
            tuner.judge(challenger, model.energies(challenged), model.energies(defended))
        return np.concatenate([defended, challenged])
