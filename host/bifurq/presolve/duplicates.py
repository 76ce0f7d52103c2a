"""Parallel rows: linear rows that differ only in their sign and sides become one.

Ref: Achterberg et al., who also find the candidates by a hash.
"""

import numpy as np

from bifurq.model.terms import ranges, starts_of
from bifurq.presolve.program import COST, InfeasibleError, Program


def merge_duplicates(program: Program) -> Program:
    rows, columns, weights, _ = program.entries
    lengths = np.bincount(rows, minlength=len(program.sides))
    starts, is_candidate = starts_of(lengths), program.is_linear_row & (lengths > 0)
    is_candidate[COST] = False
    signs = np.ones(len(lengths))
    signs[is_candidate] = np.sign(weights[starts[:-1][is_candidate]])
    weights = weights * signs[rows]
    hashes = program.by_row(rows, weights * np.sin(1.0 + columns))
    order = np.flatnonzero(is_candidate)
    _, first, groups = np.unique(hashes[order], return_index=True, return_inverse=True)
    originals = order[first][groups]
    is_like = (originals != order) & (lengths[originals] == lengths[order])
    copies, originals = order[is_like], originals[is_like]
    own, other = (
        ranges(starts[copies], lengths[copies]),
        ranges(starts[originals], lengths[originals]),
    )
    differs = (columns[own] != columns[other]) | (weights[own] != weights[other])
    is_same = program.by_row(rows[own], differs)[copies] == 0
    copies, originals = copies[is_same], originals[is_same]
    if len(copies) == 0:
        return program
    sides, uncertainties = program.sides.copy(), program.uncertainties.copy()
    oriented = np.sort(sides[copies] * (signs[copies] * signs[originals])[:, None], axis=1)
    np.maximum.at(sides[:, 0], originals, oriented[:, 0])
    np.minimum.at(sides[:, 1], originals, oriented[:, 1])
    np.maximum.at(uncertainties, originals, uncertainties[copies])
    if (sides[:, 0] > sides[:, 1]).any():
        raise InfeasibleError
    merged = program.after(
        "duplicate rows merged", len(copies), sides=sides, uncertainties=uncertainties
    )
    return merged.without_rows(program.by_row(copies) > 0)
