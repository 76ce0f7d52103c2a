"""Unconstrained quadratic problems, which the machine takes as they are."""

from collections.abc import Iterator

from bifurq.ising.model import Ising
from bifurq.methods.auto.blocks import anneal_in_blocks, is_too_large
from bifurq.methods.auto.breeding import Breeder
from bifurq.methods.auto.effort import call_work
from bifurq.methods.auto.refine import Refiner
from bifurq.search.context import Context
from bifurq.search.record import Rank, Turn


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
    for spins, energies, judged, steps, _ in batches:
        context.answers.offer_costs(spins, energies)
        best = energies[:judged].argmin()
        work = call_work(ising, steps, loads=False)
        turn = Turn(spins[best], Rank(0.0, float(energies[best])), work, is_final=True)
        if context.polish and not context.budget.spent():
            turn = breeder.bred(turn, spins[:judged], energies[:judged])
        yield turn if context.budget.spent() else refiner.refined(turn)
    yield Turn(context.first_point(), Rank(), 0.0, is_final=True)
