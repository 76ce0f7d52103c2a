"""An entry of an expression as a formula."""

from __future__ import annotations

from decimal import Decimal

from bifurq.model import exact
from bifurq.model.algebra import (
    Applied,
    Dot,
    Entry,
    Listing,
    Monomials,
    Polynomial,
    Product,
    Sum,
    Variable,
    product,
)
from bifurq.model.complexes import Complex
from bifurq.model.operations import ABS, LOG, MAX, MIN, RECIPROCAL
from bifurq.model.symbols import Symbol

_CALLS = {MIN: "min", MAX: "max", ABS: "abs", LOG: "log", RECIPROCAL: "1/"}


def describe(entry: Entry | Complex, depth: int = 4, width: int = 6) -> str:
    """The formula, cut short below `depth` levels and after `width` parts."""
    if isinstance(entry, Variable):
        return entry.name
    if isinstance(entry, Symbol):
        return entry.name
    if isinstance(entry, Complex):
        return f"{describe(entry.real, depth)} + 1j*({describe(entry.imag, depth)})"
    if not isinstance(entry, Polynomial):
        return str(entry)
    if depth == 0:
        return "..."
    if isinstance(entry, Product):
        if entry.coefficient == 1 and len(entry.factors) == 1:
            return describe(entry.factors[0], depth)
        texts = [describe(factor, depth - 1) for factor in entry.factors[: width + 1]]
        texts = [
            f"({text})" if " " in text and not isinstance(factor, Applied) else text
            for text, factor in zip(texts, entry.factors, strict=False)
        ]
        number = format(entry.coefficient, ".15g" if isinstance(entry.coefficient, Decimal) else "")
        lead = {"1": "", "-1": "-"}.get(number, f"{number}*")
        return f"{lead}{_joined('*', texts, width)}" if texts else number
    if isinstance(entry, Applied):
        texts = [describe(part, depth - 1) for part in entry.column.entries[: width + 1]]
        return f"{_CALLS[entry.operation]}({_joined(', ', texts, width)})"
    if isinstance(entry, Dot):
        pairs = zip(entry.weights[: width + 1], entry.positions, strict=False)
        parts = [entry.column.entries[place] * exact.as_number(weight) for weight, place in pairs]
    elif isinstance(entry, Monomials):
        parts = list(entry.first(width + 1).products())
    elif isinstance(entry, Listing):
        parts = [
            product([weight, *(entry.column.entries[entry.places[label]] for label in key)])
            for weight, key in zip(entry.coefficients[: width + 1], entry.keys, strict=False)
        ]
    else:
        assert isinstance(entry, Sum)
        parts = entry.parts[: width + 1]
    texts = [describe(part, depth - 1) for part in parts]
    return _joined(" + ", texts, width).replace("+ -", "- ") or "0"


def _joined(separator: str, texts: list[str], width: int) -> str:
    return separator.join(texts[:width] + ["..."] * (len(texts) > width))
