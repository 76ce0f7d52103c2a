"""Clique merging: rows x + y ≤ 1 among binaries that all exclude each other become one row.

Ref: Achterberg et al.
"""

from collections import defaultdict

import numpy as np

from bifurq.budget import Budget
from bifurq.model.terms import Terms
from bifurq.presolve.program import COST, Program

# The rows must become this many times fewer. Otherwise the search does as well on the pairs.
_LEAST_GAIN = 4


def merge_cliques(program: Program, budget: Budget) -> Program:
    """Cover the pairs greedily, and grow each clique first by pairs that are not yet covered."""
    rows, columns, weights, _ = program.entries
    total = program.by_row(rows, weights)
    is_pair = program.is_linear_row & (program.by_row(rows) == 2) & (np.abs(total) == 2)
    is_pair &= program.by_row(rows, program.is_binary[columns] & (np.abs(weights) == 1)) == 2
    sides = np.sort(program.sides * np.where(total < 0, -1, 1)[:, None], axis=1)
    is_pair &= (sides[:, 0] <= 0) & (sides[:, 1] == 1)
    is_pair[COST] = False
    pairs = columns[is_pair[rows]].reshape(-1, 2).tolist()
    uncovered: dict[int, set[int]] = defaultdict(set)
    for left, right in pairs:
        uncovered[left].add(right)
        uncovered[right].add(left)
    neighbours = {column: set(others) for column, others in uncovered.items()}
    # Many overlapping cliques slow the search down more than their pairs do.
    most = min(len(pairs) // _LEAST_GAIN, len(neighbours))
    cliques: list[list[int]] = []
    for left, right in pairs:
        if right in uncovered[left]:
            if budget.spent() or len(cliques) == most:
                return program
            clique, common = [left, right], neighbours[left] & neighbours[right]
            while common:
                clique.append(min(common & uncovered[left] & uncovered[clique[-1]] or common))
                common &= neighbours[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            cliques.append(clique)
    if not cliques:
        return program
    owners = np.repeat(np.arange(len(cliques)), list(map(len, cliques)))
    terms = Terms.uniform(1, np.concatenate(cliques)[:, None], owners)
    merged = program.without_rows(is_pair).with_rows(
        terms, np.tile([-np.inf, 1], (len(cliques), 1))
    )
    return merged.after("pairwise rows merged into cliques", len(pairs))
