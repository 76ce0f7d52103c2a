"""Algorithm 4: replace the most frequent pair by a new variable, until every term is quadratic.

Ref: Zheng and Krikidis, Constrained Higher-Order Binary Optimization for Wireless Communications
Systems Using Ising Machines.
Ref: Rosenberg, Reduction of bivalent maximization to the quadratic case (1975), for binaries.
"""

import heapq
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations
from typing import Self, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.ising.model import Spins
from bifurq.model import exact
from bifurq.model.exact import Numbers
from bifurq.model.terms import Indices, Mask, Terms, as_indices, starts_of

Pair: TypeAlias = tuple[int, int]

# Each lemma is a quadratic in a, b, y and (for spins) a helper d. Its least value over d is 0 if
# y = ab. Otherwise it is at least the distance from y to ab: 1 for binaries, and 2 for spins.
_ROSENBERG = {"y": 3, "ab": 1, "ay": -2, "by": -2}
_ISING = {"": 4, "a": 1, "b": 1, "y": -1, "d": -2}
_ISING |= {"ab": 1, "ay": -1, "by": -1, "ad": -2, "bd": -2, "yd": 2}


@dataclass(frozen=True, eq=False)
class Reduction:
    """Monomials of any degree as quadratic ones. It holds for any coefficients.

    The new variables follow the old: a product for each of `pairs`, then a helper for each product
    of spins. Product k went into the monomials `uses[use_starts[k]:use_starts[k + 1]]`.
    """

    monomials: Terms
    is_spin: Mask
    pairs: Indices
    uses: Indices
    use_starts: Indices

    @classmethod
    def of(cls, monomials: Terms, is_spin: Mask) -> Self:
        higher = monomials.take(np.flatnonzero(monomials.degrees > 2))
        limits.QUADRATIZATION.check(higher.pair_count, "quadratising this problem")
        table = _PairTable(monomials.factor_lists(), is_spin.tolist())
        pairs, uses = [], []
        while pair := table.most_frequent():
            pairs.append(pair)
            uses.append(table.substitute(*pair))
        helpers = [True] * sum(table.is_spin[len(is_spin) :])
        return cls(
            Terms.ragged(1, *_flat(table.monomials)),
            np.array(table.is_spin + helpers, np.bool_),
            as_indices(pairs).reshape(-1, 2),
            _flat(uses)[1],
            starts_of(as_indices(list(map(len, uses)))),
        )

    @cached_property
    def helpers(self) -> Indices:
        """Each product's helper, which only a product of spins really has."""
        of_spins = self.is_spin[self.pairs[:, 0]]
        return as_indices(len(self.is_spin) - of_spins.sum() + np.cumsum(of_spins) - 1)

    @cached_property
    def products(self) -> Indices:
        end = len(self.is_spin) - self.is_spin[self.pairs[:, 0]].sum()
        return np.arange(end - len(self.pairs), end)

    @cached_property
    def penalties(self) -> Terms:
        """The lemma of each product, owned by the product's number."""
        roles = np.column_stack([self.pairs, self.products, self.helpers])
        tables = []
        for of_spins, lemma in ((False, _ROSENBERG), (True, _ISING)):
            owners = np.flatnonzero(self.is_spin[self.products] == of_spins)
            for letters, coefficient in lemma.items():
                factors = roles[owners][:, ["abyd".index(letter) for letter in letters]]
                tables.append(Terms.uniform(coefficient, factors, owners))
        return Terms.concatenate(tables)

    def weights(self, coefficients: Numbers) -> Numbers:
        """For each lemma, a weight at which a wrong product costs as much as it can gain."""
        return exact.add_runs(np.abs(coefficients)[self.uses], self.use_starts[:-1])

    def extend(self, point: Spins) -> Spins:
        """The point with its new variables, at which every lemma is 0."""
        values = np.append(point, np.zeros(len(self.is_spin) - len(point), np.int8))
        for (a, b), product, helper in zip(self.pairs, self.products, self.helpers, strict=True):
            if self.is_spin[product]:
                values[product], values[helper] = values[a] * values[b], max(values[a], values[b])
            else:
                values[product] = min(values[a], values[b])
        return values


class _PairTable:
    """How many monomials above degree 2 hold each pair. Ties go to the lowest pair.

    A binary times a spin is neither, so such a pair is never chosen. Any three factors include two
    of one kind.
    """

    def __init__(self, monomials: list[list[int]], is_spin: list[bool]) -> None:
        self.monomials, self.is_spin = monomials, is_spin
        self._holders: dict[int, set[int]] = defaultdict(set)
        higher = [number for number, factors in enumerate(monomials) if len(factors) > 2]
        for number in higher:
            for factor in monomials[number]:
                self._holders[factor].add(number)
        self._counts = Counter(chain.from_iterable(combinations(monomials[n], 2) for n in higher))
        self._queue = [(-count, pair) for pair, count in self._counts.items()]
        heapq.heapify(self._queue)

    def most_frequent(self) -> Pair | None:
        # Counts only fall, so a stale entry is too high, and is corrected when it comes up.
        while self._queue:
            rank, pair = heapq.heappop(self._queue)
            count = self._counts[pair]
            if count == 0 or self.is_spin[pair[0]] != self.is_spin[pair[1]]:
                del self._counts[pair]
            elif count == -rank:
                return pair
            else:
                heapq.heappush(self._queue, (-count, pair))
        return None

    def substitute(self, a: int, b: int) -> list[int]:
        """Put a new variable in the place of a·b, and return the monomials that changed."""
        product, holders = len(self.is_spin), self._holders
        self.is_spin.append(self.is_spin[a])
        changed = holders[a] & holders[b]
        holders[a] -= changed
        holders[b] -= changed
        finished, remaining = [], []
        for number in changed:
            factors = self.monomials[number]
            factors.remove(a)
            factors.remove(b)
            if len(factors) == 1:
                finished += factors
                holders[factors[0]].remove(number)
            else:
                remaining += factors
                holders[product].add(number)
            factors.append(product)
        del self._counts[a, b]
        for other, count in Counter(finished + remaining).items():
            for gone in (a, b):
                pair = (gone, other) if gone < other else (other, gone)
                if pair in self._counts:
                    self._counts[pair] -= count
        for other, count in Counter(remaining).items():
            self._counts[other, product] = count
            heapq.heappush(self._queue, (-count, (other, product)))
        return sorted(changed)


def _flat(lists: list[list[int]]) -> tuple[Indices, Indices]:
    """The lists' lengths, and their items end to end."""
    return as_indices(list(map(len, lists))), np.fromiter(chain.from_iterable(lists), np.int64)
