"""Ocean's `num_reads` and initial states, as a plan of which read starts where."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypeAlias

import dimod

from bifurq_common.errors import InputError

State: TypeAlias = list[Any]

PARAMETERS = ("num_reads", "initial_state", "initial_states", "initial_states_generator")
_GENERATORS = ("none", "tile", "random")


@dataclass(frozen=True)
class ReadPlan:
    """The first `started` of `count` reads take the `states` in turn. No count means one search."""

    count: int | None
    states: Sequence[State] = ()
    started: int = 0

    def start_of(self, read: int) -> State | None:
        return self.states[read % len(self.states)] if read < self.started else None


def plan_reads(
    options: Mapping[str, Any],
    labels: Sequence[Hashable],
    vartype: Any,
    encode: Callable[[State], State],
) -> ReadPlan:
    """`encode` turns a value for each label into one for each of the problem's variables."""
    count, state, states, generator = map(options.get, PARAMETERS)
    if not (count is None or (isinstance(count, Integral) and int(count) > 0)):
        raise InputError(f"num_reads must be a whole number from 1 up, not {count!r}")
    if generator not in (None, *_GENERATORS):
        raise InputError(
            f"initial_states_generator must be one of {', '.join(_GENERATORS)}, not {generator!r}"
        )
    if state is not None and states is not None:
        raise InputError("give initial_state or initial_states, not both")
    if states is not None:
        rows = _rows(states, labels, vartype)
        count = count or len(rows) or 1
    else:
        rows = [] if state is None else [_row(state, labels)]
    wanted = int(count or 1)
    needed = {"none": wanted, "tile": 1}.get(generator or "random", 0)
    if len(rows) < needed:
        raise InputError(
            f"the generator {generator!r} needs {needed:,} or more initial states, not {len(rows)}"
        )
    starts = [encode(row) for row in rows[:wanted]]
    return ReadPlan(
        None if count is None else wanted, starts, wanted if generator == "tile" else len(starts)
    )


def _row(state: object, labels: Sequence[Hashable]) -> State:
    if not isinstance(state, Mapping) or set(state) != set(labels):
        raise InputError(
            "initial_state must map each of the model's labels, and no other, to a value"
        )
    return [state[label] for label in labels]


def _rows(states: object, labels: Sequence[Hashable], vartype: Any) -> list[State]:
    """As in Ocean, a model of spins takes states of binaries, and the other way round."""
    try:
        values, given = dimod.as_samples(states)
    except (TypeError, ValueError) as error:
        raise InputError(f"initial_states are not samples that dimod knows: {error}") from None
    if not len(values):
        return []
    places = {label: place for place, label in enumerate(given)}
    if places.keys() != set(labels):
        raise InputError("initial_states must have each of the model's labels, and no other")
    values = values[:, [places[label] for label in labels]]
    found = set(values.ravel().tolist())
    if vartype is dimod.SPIN and found <= {0, 1}:
        values = 2 * values.astype(int) - 1
    elif vartype is dimod.BINARY and found <= {-1, 1}:
        values = (values > 0).astype(int)
    rows: list[State] = values.tolist()
    return rows
