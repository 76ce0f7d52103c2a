"""What lies below some entries, found without recursion, for `lowering` to write out."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from bifurq import limits
from bifurq.model.algebra import (
    Applied,
    Dot,
    Family,
    Listing,
    Monomials,
    Multiplicand,
    Polynomial,
    Sum,
    Variable,
)
from bifurq.model.terms import Indices, Terms, groups

Compound: TypeAlias = Polynomial | Multiplicand


class MonomialTable(NamedTuple):
    """`Monomials` as arrays. A factor is a position in a family, which lists the slots it fills."""

    terms: Terms
    families: dict[Family, Indices | slice]

    @classmethod
    def of(cls, monomials: Monomials) -> Self:
        families, positions = monomials.factors[::2], monomials.factors[1::2]
        degrees, places = (np.fromiter(x, np.int64, len(x)) for x in (monomials.lengths, positions))
        terms = Terms.ragged(monomials.coefficients, degrees // 2, places)
        if not families or families.count(families[0]) == len(families):
            return cls(terms, dict.fromkeys(families[:1], slice(None)))
        numbers = {family: k for k, family in enumerate(dict.fromkeys(families))}
        owners = np.fromiter(map(numbers.__getitem__, families), np.int64, len(families))
        return cls(terms, dict(zip(numbers, groups(owners), strict=True)))


class Survey:
    """The families and the sums below a root, and how often each sum is used."""

    def __init__(self, root: Multiplicand) -> None:
        self.families: dict[Family, None] = {}
        self.tables: dict[Monomials, MonomialTable] = {}
        self.uses = Counter[Compound]()
        self.children_first: list[Compound] = []
        self._parts = 0
        stack: list[tuple[Compound, Iterator[Compound]]] = [(root, self._new_children(root))]
        while stack:
            if (child := next(stack[-1][1], None)) is None:
                self.children_first.append(stack.pop()[0])
            else:
                stack.append((child, self._new_children(child)))

    def _new_children(self, parent: Compound) -> Iterator[Compound]:
        if isinstance(parent, Dot | Listing | Applied):
            yield from self._use([parent.column])
            return
        if isinstance(parent, Monomials):
            self._parts += len(parent.lengths)
            limits.TERMS.check(self._parts, "the problem")
            self.tables[parent] = table = MonomialTable.of(parent)
            self.families |= dict.fromkeys(table.families)
            return
        parts = parent.parts if isinstance(parent, Sum) else parent.entries  # type: ignore[union-attr]
        self._parts += len(parts)
        limits.TERMS.check(self._parts, "the problem")
        for part in parts:
            if isinstance(part, Polynomial):
                sums: list[Compound] = []
                for factor in part.as_product()[1]:
                    if type(factor) is Variable:
                        self.families[factor.family] = None
                    else:
                        sums.append(factor)
                if sums:
                    yield from self._use(sums)

    def _use(self, factors: list[Compound]) -> Iterator[Compound]:
        for factor in factors:
            is_new = factor not in self.uses
            self.uses[factor] += len(factors)
            if is_new:
                yield factor
