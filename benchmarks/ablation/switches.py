"""How each heuristic is switched off. The patches come from outside, so `auto` needs no flags."""

import copy
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any, TypeAlias
from unittest.mock import patch

import numpy as np

from bifurq.methods.auto.frank_wolfe import FrankWolfeGoals
from bifurq.search.progress import Rank
from bifurq.search.walker import Slopes, WalkEnd

Switch: TypeAlias = Any  # A patch, which can be entered again and again.
AUTO, SEARCH = "bifurq.methods.auto", "bifurq.search"


def returning(name: str, value: object) -> Switch:
    return patch(name, lambda *_: value)


def options(name: str, **values: object) -> Switch:
    """Change a record of options, in the one module that `name` names."""
    return patch(name, resolve_name(name)._replace(**values))


def wrapped(name: str, wrapper: Callable[..., Any]) -> Switch:
    """The wrapper gets the original function, and then its arguments."""
    original = resolve_name(name)
    return patch(name, lambda *arguments: wrapper(original, *arguments))


def then_setting(method: str, **attributes: Callable[[Any], object]) -> Switch:
    """After each call, set attributes of the object to functions of it."""

    def wrapper(original: Any, self: Any, *arguments: Any) -> Any:
        result = original(self, *arguments)
        vars(self).update({name: value(self) for name, value in attributes.items()})
        return result

    return wrapped(method, wrapper)


def parameters(**values: float) -> Switch:
    def wrapper(search: Any, walker: Any, plan: Any, stop: Any) -> Any:
        return search(walker, plan._replace(parameters=plan.parameters._replace(**values)), stop)

    return wrapped(f"{SEARCH}.walker.Walker.search", wrapper)


def without_moves(cost: str, prefix: str) -> Switch:
    return wrapped(
        f"{SEARCH}.neighbourhoods.for_{cost}_cost",
        lambda find, rows: [each for each in find(rows) if not each.name.startswith(prefix)],
    )


def one_range(cost: str) -> Switch:
    """Only the first neighbourhood of each name."""

    def wrapper(find: Any, rows: Any) -> Any:
        return list({each.name: each for each in find(rows)[::-1]}.values())[::-1]

    return wrapped(f"{SEARCH}.neighbourhoods.for_{cost}_cost", wrapper)


def _random_block(blocks: Any, _: object) -> Any:
    return np.sort(blocks._context.rng.choice(len(blocks.point), blocks._capacity, replace=False))


def _random_core(core: Any, relaxation: Any, *arguments: Any) -> Any:
    shuffled, rng = copy.copy(relaxation), arguments[3]
    shuffled.reduced_costs = rng.permutation(relaxation.reduced_costs)
    return core(shuffled, *arguments)


def _no_flip(walker: Any, start: Any, *_: object) -> Any:
    return WalkEnd(start, Rank(), 0.0), walker.slopes_at(start)


def _first_slopes(rescale: Any, lagrangian: Any, _: Slopes) -> None:
    rescale(lagrangian, Slopes(*np.multiply(lagrangian._slopes, lagrangian._sizes)))


_LAGRANGIAN, _PRICED = f"{AUTO}.lagrangian.Lagrangian", f"{AUTO}.priced.PricedLoop"
_RATES, _RECOMBINATION = f"{AUTO}.frank_wolfe", f"{AUTO}.recombination"

SWITCHES: dict[str, Switch] = {
    # Forms.
    "forms": returning(f"{AUTO}.structure_for", None),
    "fixed effort": returning(f"{_PRICED}._fixed_effort", None),
    "final walks": returning(f"{AUTO}._polish_the_best", None),
    "more replicas": then_setting(f"{_PRICED}.__init__", _replicas=lambda _: 8),
    "core of spins": returning(f"{AUTO}.priced.splits_into_cores", False),
    "varied settings": patch(f"{AUTO}.priced.varied", lambda settings, _: settings),
    "best settings": then_setting(f"{_PRICED}._scored", _best_settings=lambda loop: loop._default),
    "floors": patch(f"{AUTO}.priced.MaxMinGoals", FrankWolfeGoals),
    "water-filling": patch(f"{_RATES}.FrankWolfeGoals._water_filled", lambda self, *_: self.goals),
    "averaged levels": then_setting(f"{_RATES}.FrankWolfeGoals.update", _answers=lambda _: 0),
    "restarted levels": options(f"{_RATES}.FORMS", frank_wolfe_patience=np.inf),
    # Ising problems.
    "early stop": returning(f"{AUTO}.quadratic._agree", False),
    "tuner": returning("bifurq.ising.tuning.Tuner.judge", False),
    "crossover of replicas": options(f"{_RECOMBINATION}.ISING", most_crossover_degree=0),
    "crossover of batches": patch(
        f"{_RECOMBINATION}.Recombiner._across_batches", lambda self, rows, state: state
    ),
    "choice of block": patch(f"{AUTO}.blocks.Blocks._choose", _random_block),
    "random fields": options(f"{AUTO}.blocks.ISING", first_noise=0, last_noise=0),
    "cluster passes": patch(f"{AUTO}.refine.Refiner.refined", lambda _, turn: turn),
    # Taylor models.
    "trust region": returning(f"{AUTO}.trust.TrustRegion.learn", None),
    "multipliers": returning(f"{_LAGRANGIAN}._update_multipliers", None),
    "adaptive steps": options(f"{AUTO}.lagrangian.TAYLOR", shorter_step=1),
    "penalty updates": returning(f"{_LAGRANGIAN}._update_penalties", None),
    "rescaling": wrapped(f"{_LAGRANGIAN}.rescale", _first_slopes),
    "pass of flips": patch(f"{SEARCH}.walker.Walker.flip_once", _no_flip),
    "forced flip": then_setting(f"{AUTO}.taylor_loop.TaylorLoop._move", _is_stuck=lambda _: False),
    "gradient flips": returning(f"{AUTO}.descent.descend", None),
    # The tabu search and its population.
    "tabu search": returning(f"{AUTO}.effort.Effort.is_hosts_turn", False),
    "long tenure": parameters(tenure=0.0),
    "aging": parameters(aging=0.0),
    "oscillation": parameters(oscillation=1.0),
    "row weights": parameters(growth=1.0),
    "fixed penalty": parameters(fixed_penalty=0.0),
    "cutoff": parameters(has_cutoff=False),
    "implicit rows": parameters(implicit=0),
    "longer descents": options(f"{SEARCH}.walker.TABU", descent_stretch=1),
    "inheritance": options(f"{SEARCH}.polish.MEMETIC", inheritance=0),
    "population": options(f"{SEARCH}.population.MEMETIC", size=1),
    "crossover": wrapped(
        f"{SEARCH}.polish.offspring", lambda cross, parents, *rest: cross(parents[:1] * 2, *rest)
    ),
    "mutation": patch(f"{SEARCH}.population._mutated", lambda point, *_: point),
    "restarts": then_setting(f"{SEARCH}.population.Population.admit", stalled=lambda _: 0),
    "leading host": options(f"{AUTO}.EFFORT", leading_host_share=0.5),
    # Structured moves.
    "swaps": without_moves("quadratic", "swaps"),
    "annealing": without_moves("quadratic", "annealing"),
    "shifts": returning(f"{SEARCH}.neighbourhoods.shifts.has_only_one_hot_rows", False),
    "three temperatures": one_range("quadratic"),
    "row weighting": returning(f"{SEARCH}.neighbourhoods.covers.is_cover", False),
    "ejection chains": without_moves("linear", "ejection"),
    "dives on a core": without_moves("linear", "dives"),
    "dives from a parent": patch(
        f"{SEARCH}.neighbourhoods.dives.Dives.needs_feasible_start", False
    ),
    "reduced costs": wrapped(f"{SEARCH}.relaxation.Relaxation.core", _random_core),
    "several core sizes": one_range("linear"),
    "machine on the core": returning(f"{AUTO}.linear_core.fits", False),
    "operator selection": options(f"{SEARCH}.selection.MEMETIC", reward_decay=1),
    # General integers.
    "dives": options(f"{SEARCH}.mixed.search.DIVES", most_cells=0),
    "tight moves": then_setting(
        f"{SEARCH}.mixed.search.MixedSearch.step", _turns=lambda _: 0, _dives_lead=lambda _: True
    ),
}
