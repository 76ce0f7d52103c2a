"""Unconstrained quadratic problems, which the machine takes as they are."""

from collections.abc import Iterator

import numpy as np

from bifurq.ising.model import Ising, Spins, Vector
from bifurq.methods.auto.blocks import anneal_in_blocks, is_too_large
from bifurq.methods.auto.breeding import Breeder
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.refine import Refiner
from bifurq.search.context import Context
from bifurq.search.record import Rank, Turn

# On drawn spin glasses, detections and QUBOs with penalties, no more than 4 of 32 replicas were
# ever seen to agree on a best answer that was not the optimum.
_AGREEING_SHARE, _FEWEST_AGREEING = 0.5, 8
_TRUSTED_BITS = 12  # With coarser couplings, replicas may agree on the optimum of another problem.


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
    breeder, refiner = Breeder(context.answers, ising), Refiner(context, ising)
    # Crosses need every replica. So does a rounded problem that no search of the host's follows.
    engine = context.sampler.engine
    best_only = engine.room.batch > 1 and (
        not breeder.is_able if context.polish else engine.is_exact
    )
    batches = context.sampler.search(ising, goal=context.answers.goal, best_only=best_only)
    for spins, energies, judged, steps, scores in batches:
        context.answers.offer_costs(spins, energies)
        best = energies[:judged].argmin()
        work = call_work(ising, steps, loads=False)
        goes_on = not context.budget.spent()
        is_agreed = goes_on and _agree(scores) and _can_trust(context, ising, spins[best], refiner)
        rank = Rank(0.0, float(energies[best]))
        turn = Turn(spins[best], rank, work, is_final=True, is_agreed=is_agreed)
        if context.polish and goes_on:
            turn = breeder.bred(turn, spins[:judged], energies[:judged])
        yield turn if context.budget.spent() else refiner.refined(turn)
    yield Turn(context.first_point(), Rank(), 0.0, is_final=True)


def _agree(scores: Vector) -> bool:
    agreeing = np.count_nonzero(scores == scores.min())
    return bool(agreeing >= max(_AGREEING_SHARE * len(scores), _FEWEST_AGREEING))


def _can_trust(context: Context, ising: Ising, point: Spins, refiner: Refiner) -> bool:
    """Whether the machine saw the problem as it is, as far as the host could make up for it."""
    engine = context.sampler.engine
    if context.problem.circuit.is_wide or refiner.is_needed:
        return False
    if not context.polish:
        return True
    is_fine = engine.is_exact or (engine.coupling_bits or _TRUSTED_BITS) >= _TRUSTED_BITS
    return is_fine and bool((point * (ising.couplings @ point + ising.biases) >= 0).all())
