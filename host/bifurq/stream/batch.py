"""What `solve_batch` returns."""

from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bifurq.ising.model import Vector
from bifurq.model import symbols
from bifurq.model.algebra import Variable
from bifurq.model.deferred import Deferred, in_order
from bifurq.model.expression import Expression
from bifurq.model.operands import entries_of
from bifurq.model.parameters import Values, picked, value_of
from bifurq.model.terms import Mask
from bifurq.result import Account
from bifurq_common.errors import InputError


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Batch(Account):
    """The answers to many instances, as arrays along a first axis. `batch[x]` reads an expression.

    After Ctrl-C or the loss of a board it has the leading instances that were finished, and `len`
    says how many.
    """

    objective: NDArray[Any]
    violation: Vector
    _names: tuple[str, ...]
    _continuous: frozenset[str]
    _levels: NDArray[Any]
    _multipliers: NDArray[np.float64]
    _values: Values = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Batch: {len(self):,} instances, {np.count_nonzero(self.feasible):,} feasible>"

    def __len__(self) -> int:
        return len(self.objective)

    @property
    def feasible(self) -> Mask:
        feasible: Mask = self.violation == 0
        return feasible

    def __getitem__(self, key: str | Expression) -> NDArray[Any]:
        if isinstance(key, str):
            return self._columns([key])[:, 0]
        if not isinstance(key, Expression):
            raise InputError("a batch is read by an expression or a name: write batch[x][k]")
        return self._read(key).reshape(len(self), *key.shape)

    def _read(self, key: Expression) -> NDArray[Any]:
        if isinstance(key, Deferred):
            return self._replayed(key)
        entries = entries_of(key).ravel().tolist()
        if all(type(entry) is Variable for entry in entries):
            return self._columns([entry.name for entry in entries])
        if symbols.are_symbols(entries):
            points, codes = entries[0].constellation.points, entries[0].constellation.codes
            digits = self._columns([digit.name for entry in entries for digit in entry.digits])
            table = np.zeros(np.ptp(codes, axis=0) + 1, complex)
            table[tuple((codes - codes.min(axis=0)).T)] = points
            places = digits.reshape(-1, codes.shape[1]).astype(np.int64) - codes.min(axis=0)
            return np.asarray(table[tuple(places.T)])
        solutions = (dict(zip(self._names, row.tolist(), strict=True)) for row in self._levels)
        return np.array([key.evaluate(solution) for solution in solutions])

    def _replayed(self, key: Deferred) -> NDArray[Any]:
        calls, read = in_order([key]), dict[int, NDArray[Any]]()

        def number_of(instance: int, expression: Expression) -> Any:
            if id(expression) not in read:
                read[id(expression)] = self[expression]
            return read[id(expression)][instance]

        each = (picked(self._values, calls, k) for k in range(len(self)))
        return np.array([value_of(key, own, partial(number_of, k)) for k, own in enumerate(each)])

    def _columns(self, names: list[str]) -> NDArray[Any]:
        if not len(self):
            return np.empty((0, len(names)), np.int64)
        try:
            columns = self._levels[:, [self._places[name] for name in names]]
        except KeyError as error:
            raise InputError(f"the problem has no variable named {error}") from error
        # Beside continuous variables, integers are stored as floats too. Huge ones stay objects.
        is_whole = columns.dtype != object and self._continuous.isdisjoint(names)
        return columns.astype(np.int64) if is_whole else columns

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self._names)}
