"""A quadratic objective over numbered variables, which is all that most formats hold."""

from collections.abc import Iterable, Sequence

import numpy as np

from bifurq.formats.entries import EntryList
from bifurq.model.builder import ProblemBuilder
from bifurq.model.exact import Numbers
from bifurq.model.problem import Problem, Sense
from bifurq.model.terms import Indices, Terms


def numbered(numbers: Iterable[int]) -> list[str]:
    """Names for variables that a file knows only by their index."""
    return list(map(str, numbers))


def quadratic_terms(pairs: Indices, values: Numbers) -> Terms:
    """A term for each pair of indices. A pair on the diagonal is linear, for spins too."""
    is_pair = pairs[:, 0] != pairs[:, 1]
    kept = np.column_stack([np.ones_like(is_pair), is_pair])
    return Terms.ragged(values, 1 + is_pair, pairs[kept])


def unconstrained(names: Sequence[str], terms: Terms, sense: Sense, spin: bool = False) -> Problem:
    builder = ProblemBuilder()
    builder.add_variables(names, spin=spin)
    return builder.build(builder.add_polynomials(1, terms)[0], sense)


def compacted(entries: EntryList) -> tuple[list[str], Indices]:
    """For a list with no header: a variable for each index that occurs, and the pairs of them."""
    entries.places(0, np.iinfo(np.int64).max)
    labels, pairs = np.unique(entries.indices, return_inverse=True)
    return numbered(labels.tolist()), pairs.reshape(-1, 2)


def note_repeats(entries: EntryList, pairs: Indices) -> None:
    """Say so if a pair is listed again, in either order: a user may not expect the sum."""
    left, right = pairs.T
    keys = np.sort(np.minimum(left, right) * (pairs.max(initial=0) + 1) + np.maximum(left, right))
    if repeats := np.count_nonzero(keys[1:] == keys[:-1]):
        entries.source.notes.append(f"entries that repeat a pair, and were added up: {repeats:,}")


def mirrored(pairs: Indices, values: Numbers) -> Numbers:
    """The coefficients of xᵀQx, where the entries are one triangle of a symmetric Q."""
    return np.where(pairs[:, 0] == pairs[:, 1], values, 2 * values)
