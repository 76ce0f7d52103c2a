"""The LP format, kept to what CPLEX, Gurobi, SCIP and HiGHS all read."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bifurq.formats.rounding import as_written, uncertainty_of
from bifurq.formats.writers.flat import (
    Flat,
    FlatSum,
    Term,
    Typed,
    Written,
    as_typed,
    sides,
    widening_notes,
)
from bifurq.model import exact
from bifurq.model.exact import Number
from bifurq.model.problem import Problem
from bifurq_common.errors import InputError

_LINE_WIDTH = 100
_LONGEST_NAME = 240
_NOISE = 1e-15  # Of a row's size: what the uncertainties in numbers of 16 or 17 digits differ by.
_NEEDS_PREFIX = re.compile(
    r"[0-9.,(]|e[0-9]*$|inf|nan|(min|max)(imi[sz]e|imum)?$|(s\.t\.|st\.?|subject|such|lazy|user"
    r"|bounds?|bin|binary|binaries|gen|generals?|genconstrs?|int|integers?|semis?|sos[12]?|pwlobj"
    r"|free|end|)$",
    re.IGNORECASE,
)


def write(problem: Problem) -> Written:
    variables = problem.variables
    flat = Flat.of(problem, variables.factors.tolist())
    if (degree := flat.terms.degrees.max(initial=0)) > 2:
        raise InputError(
            f"LP files stop at degree 2, and this problem has degree {degree}: write OPB"
        )
    if flat.is_expanded:
        own_names, factors, integers = variables.bit_names(), list(range(problem.size)), {}
    else:
        own_names, factors, integers = (
            list(variables.names),
            variables.factors.tolist(),
            dict(variables.integers),
        )
    names = _legal(own_names)
    by_factor = dict(zip(factors, names, strict=True))
    objective, *rows = flat.sums()
    nothing = [f"0 {name}" for name in names[:1]]

    lines = ["Minimize" if problem.sense == "min" else "Maximize"]
    constant = [_signed(objective.constant)] * bool(objective.constant)
    # SCIP knows only the variables that some term names.
    unused = [(0, [factor]) for factor in np.setdiff1d(factors, flat.terms.factors).tolist()]
    costs = list(_sum([*objective.terms, *unused], by_factor, 2)) or nothing
    lines += _wrapped(["obj:", *costs, *constant])
    lines.append("Subject To")
    comparisons, widened = [], []
    bounds = exact.widened(problem.bounds).tolist()
    for name, row, ends, grant in zip(
        problem.constraint_names, rows, bounds, flat.grants(), strict=True
    ):
        lower, upper = (as_typed(end) - as_typed(row.constant) for end in ends)
        if grant and (margin := _margin(problem, row, (lower, upper), grant)):
            lower, upper = lower - margin, upper + margin
            widened.append(name)
        comparisons += [(name, row, side) for side in sides(lower, upper)]
    labels = _legal([name for name, _, _ in comparisons], taken={"obj"})
    for label, (_, row, (relation, bound)) in zip(labels, comparisons, strict=True):
        left = list(_sum(row.terms, by_factor, 1)) or nothing
        lines += _wrapped([f"{label}:", *left, f"{relation} {_plain(bound)}"])
    if integers:
        lines.append("Bounds")
        lines += [
            f" {span.lower} <= {names[place]} <= {span.upper}" for place, span in integers.items()
        ]
        lines += ["General", *_wrapped(names[place] for place in integers)]
    if binaries := [name for place, name in enumerate(names) if place not in integers]:
        lines += ["Binary", *_wrapped(binaries)]

    renaming = dict(zip(own_names, names, strict=True))
    return flat.written(
        "\\", widening_notes(widened), [*lines, "End"], renaming, in_bits=flat.is_expanded
    )


def _legal(names: Sequence[str], taken: Iterable[str] = ()) -> list[str]:
    """Distinct names that no reader takes for an operator, a number or a keyword."""
    used, given, legal = set(taken), set(names), []
    for place, name in enumerate(names, start=1):
        plain = re.sub(r"[^A-Za-z0-9_.,#@()]", "_", name.replace("[", "(").replace("]", ")"))
        plain = ("x" if _NEEDS_PREFIX.match(plain) else "") + plain[:_LONGEST_NAME]
        while plain in used or (plain != name and plain in given):
            plain += f"_{place}"
        used.add(plain)
        legal.append(plain)
    return legal


def _sum(terms: list[Term], names: dict[int, str], divisor: int) -> Iterator[str]:
    """The linear terms, and then the quadratic ones in brackets."""
    quadratic = [term for term in terms if len(term[1]) == 2]
    yield from (
        f"{_signed(value)} {names[factors[0]]}" for value, factors in terms if len(factors) == 1
    )
    if quadratic:
        yield "+ [" if len(quadratic) < len(terms) else "["
        for value, (left, right) in quadratic:
            product = f"{names[left]}^2" if left == right else f"{names[left]} * {names[right]}"
            yield f"{_signed(divisor * value)} {product}"
        yield "]" if divisor == 1 else f"] / {divisor}"


def _signed(value: Number) -> str:
    return f"{'-' if value < 0 else '+'} {abs(exact.as_number(value))}"


def _plain(value: Typed) -> Number:
    return int(value) if value.denominator == 1 else float(value)


def _margin(problem: Problem, row: FlatSum, ends: tuple[Typed, Typed], grant: float) -> Typed:
    """What to widen a row by: nothing, if its digits will grant a reader as much as it has now."""
    bounds = [_plain(end) for end in ends if abs(end) != math.inf]
    if all(isinstance(value, int) for value in (*bounds, *(value for value, _ in row.terms))):
        return math.floor(grant)
    largest = problem.circuit.largest
    sizes = [(value, math.prod(largest[factors].tolist())) for value, factors in row.terms]
    kept = sum(_uncertainty(value) * size for value, size in sizes) + min(
        map(_uncertainty, bounds), default=0
    )
    noise = _NOISE * sum(abs(value) * size for value, size in sizes)
    return as_typed(grant) if grant > kept + noise else 0


def _uncertainty(value: Number) -> float:
    return 0.0 if isinstance(value, int) else uncertainty_of(as_written(value, repr(value)))


def _wrapped(pieces: Iterable[str]) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) >= _LINE_WIDTH:
            yield line
            line = " "
        line += f" {piece}"
    yield line
