"""Unconstrained quadratic problems, which the machine takes as they are."""

from collections.abc import Iterator

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.blocks import anneal_in_blocks, is_too_large
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.options import ISING
from bifurq.methods.auto.recombination import Recombiner
from bifurq.methods.auto.refine import Refiner
from bifurq.search.context import Context
from bifurq.search.progress import Rank, Turn


def quadratic_turns(context: Context, ising: Ising) -> Iterator[Turn]:
    """Batches of the engine's self-tuned search, without end.

    Only the replicas that every batch has steer the search, so that more replicas are never worse.
    """
    if is_too_large(context, ising.size):
        yield from anneal_in_blocks(context, ising)
    context.sampler.load(ising)
    if context.start is not None:
        warm = context.sampler.run(start=context.start)
        context.answers.offer_costs(warm, ising.energies(warm))
    recombiner, refiner = Recombiner(context.answers, ising), Refiner(context, ising)
    # A board need send only a batch's best replica, unless crossover wants all of them, or the
    # couplings are rounded and no local search will correct the machine's ranking.
    engine = context.sampler.engine
    best_only = engine.room.batch > 1 and (
        not recombiner.applies if context.polish else engine.is_exact
    )
    batches = context.sampler.search(ising, goal=context.answers.goal, best_only=best_only)
    for spins, energies, judged, steps, scores in batches:
        context.answers.offer_costs(spins, energies)
        best = energies[:judged].argmin()
        work = call_work(ising, steps, loads=False)
        goes_on = not context.budget.spent()
        is_agreed = goes_on and _agree(scores) and _can_trust(context, ising, spins[best], refiner)
        rank = Rank(0.0, float(energies[best]))
        turn = Turn(spins[best], rank, work, restarts=True, is_agreed=is_agreed)
        if context.polish and goes_on:
            turn = recombiner.recombined(turn, spins[:judged], energies[:judged])
        yield turn if context.budget.spent() else refiner.refined(turn)
    yield Turn(context.first_point(), Rank(), 0.0, restarts=True)


def _agree(scores: Vector) -> bool:
    agreeing = np.count_nonzero(scores == scores.min())
    return bool(agreeing >= max(ISING.agreeing_share * len(scores), ISING.fewest_agreeing))


def _can_trust(context: Context, ising: Ising, point: Spins, refiner: Refiner) -> bool:
    """Whether agreeing replicas may end the search.

    They may not if rounding could have misled them all alike, or if one flip improves their point.
    """
    engine = context.sampler.engine
    if context.problem.circuit.is_wide or refiner.is_needed:
        return False
    if not context.polish:
        return True
    is_fine = engine.is_exact or (engine.coupling_bits or np.inf) >= ISING.trusted_bits
    return is_fine and bool((point * (ising.couplings @ point + ising.biases) >= 0).all())
