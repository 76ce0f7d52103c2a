"""A problem as SCIP's model.

SCIP compares numbers to a tolerance, and so may lose the optimum among long ones. It gets a row as
it is only if that is *plain*: small whole multiples of one unit. Any other row is widened by more
than the tolerance, so that no feasible point is lost, and `sharpen` narrows it on demand.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from bifurq.ising.model import Spins, Vector
from bifurq.methods.baselines.digits import add_by_digits
from bifurq.model import exact
from bifurq.model.exact import Number
from bifurq.model.problem import RELATIVE_TOLERANCE, Problem

# SCIP is stronger on plain quadratics than on products of continuous sums.
_MOST_EXPANDED_TERMS = 100_000
# SCIP's tolerances are absolute, and suit numbers up to about this size.
_LARGEST_COEFFICIENT = 1e9
_NOISE = 2e-6  # Twice SCIP's tolerance.
_LARGEST_PLAIN = 1e5  # A unit then counts for several times that tolerance.
_LARGEST_PLAIN_COST = 5e7  # For a sum of such terms: costs are compared to 10⁻⁹, not to 10⁻⁶.
_TYPICAL_COST = 1e5
_LARGEST_BY_DIGITS = 1e3  # Of a product of factors, which a digit multiplies.


def new_model(seed: int) -> Any:
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParam("randomization/randomseedshift", seed)
    return model


def best_points(model: Any, bits: list[Any], count: int) -> Spins:
    """The model's best solutions so far, `count` of them at most."""
    solutions = model.getSols()[:count] if count else []
    rows = [[model.getSolVal(solution, bit) for bit in bits] for solution in solutions]
    return np.where(np.reshape(rows, (-1, len(bits))) > 0.5, 1, -1).astype(np.int8)


def scale_of(sizes: Vector) -> float:
    """What to divide coefficients of these sizes by, so that SCIP's tolerances suit them."""
    sizes = sizes[sizes > 0]
    return float(max(np.median(sizes), sizes.max() / _LARGEST_COEFFICIENT)) if len(sizes) else 1.0


class _NodeTerms(NamedTuple):
    """A node: `constant` plus each of `weights` times a monomial, which is at most its size.

    `unit` is 0 unless the row is plain. It is discrete if every monomial is a small whole number.
    """

    constant: Number
    weights: list[Number]
    monomials: list[list[int]]
    sizes: Vector
    unit: float
    is_discrete: bool
    noise: float

    @property
    def terms(self) -> Vector:
        """The largest size of each term."""
        return np.abs(np.array(self.weights, np.float64)) * self.sizes


class ScipModel:
    """A binary for each spin, and a variable for each node that is a factor of another."""

    def __init__(self, problem: Problem, start: Spins | None, seed: int) -> None:
        import pyscipopt

        flat = problem.flattened(_MOST_EXPANDED_TERMS, degree=2)
        self.scip = new_model(seed)
        self.bits = [self.scip.addVar(vtype="B") for _ in range(problem.size)]
        self._problem, self._circuit, self._sum = problem, flat.circuit, pyscipopt.quicksum
        self._tolerances = np.maximum(problem.tolerances, flat.tolerances)
        self._coefficients = exact.widened(flat.circuit.terms.coefficients).tolist()
        self._factor_lists = flat.circuit.terms.factor_lists()
        self._factors = dict(enumerate(self.bits))
        self._binaries = set(np.flatnonzero(~flat.circuit.is_spin).tolist())
        self._continuous: dict[int, float] = {}  # The scale of each.
        self._products: dict[tuple[int, ...], Any] = {}

        factors = flat.circuit.terms.factors
        for factor in np.unique(factors[factors >= problem.size]).tolist():
            self._add_inner_node(factor)
        rows = dict(enumerate(map(self._row, flat.constraint_nodes)))
        for index, row in rows.items():
            self._add_constraint(row, *self._ends(index))
        self._blunt = {index: row for index, row in rows.items() if row.is_discrete}
        self._objective = self._row(flat.objective_node)
        self._is_whole = bool(problem.circuit.is_integral[problem.objective_node])
        self._cost_scale = self._set_objective()
        if start is not None:
            hint = self.scip.createPartialSol()
            for bit, spin in zip(self.bits, start, strict=True):
                self.scip.setSolVal(hint, bit, float(spin > 0))
            self.scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
            self.scip.addSol(hint)

    def least_cost(self) -> Number:
        """A cost that no point of the model is below, even where SCIP's tolerance misled it."""
        dual, row = self.scip.getDualbound(), self._objective
        if self.scip.isInfinity(abs(dual)):
            return math.copysign(math.inf, dual)
        if row.unit:
            varying = math.ceil(dual - _NOISE * (1 + abs(dual))) * Fraction(row.unit)
        else:
            varying = Fraction(dual) * Fraction(self._cost_scale) - Fraction(row.noise)
        least = varying + self._problem.sign * Fraction(row.constant)
        return math.ceil(least) if self._is_whole else math.nextafter(float(least), -math.inf)

    def is_optimum(self, cost: Number) -> bool:
        """Whether SCIP's optimum is this cost, in a row in which it tells any two costs apart."""
        row = self._objective
        if not row.unit or row.terms.sum() > _LARGEST_PLAIN_COST * row.unit:
            return False
        units = (cost - self._problem.sign * row.constant) / row.unit
        return bool(abs(units - self.scip.getDualbound()) < 0.25)

    def exclude(self, point: Spins) -> None:
        changes = (1 - bit if spin > 0 else bit for bit, spin in zip(self.bits, point, strict=True))
        self.scip.addCons(self._sum(changes) >= 1)

    def can_sharpen(self, slacks: Vector) -> bool:
        return any(index in self._blunt for index in np.flatnonzero(slacks < 0).tolist())

    def sharpen(self, slacks: Vector) -> None:
        """Add the constraints that a point breaks again, digit by digit."""
        for index in np.flatnonzero(slacks < 0).tolist():
            if row := self._blunt.pop(index, None):
                self._add_by_digits(row, *self._ends(index))

    def limit_cost(self, cost: Number) -> None:
        """Look no further at points that surely cost more."""
        varying = Fraction(cost) - self._problem.sign * Fraction(self._objective.constant)
        noise = self._objective.noise + RELATIVE_TOLERANCE * abs(cost) * (not self._is_whole)
        self.scip.setObjlimit((float(varying) + 2 * noise) / self._cost_scale + _NOISE)

    def require_less(self, cost: Number) -> None:
        """Rule out the points that cost as much, or nearly all of them, where digits can."""
        row, sign = self._objective, self._problem.sign
        if row.is_discrete:
            end = sign * (Fraction(cost) - self._is_whole)
            self._add_by_digits(row, None if sign > 0 else end, end if sign > 0 else None)

    def _ends(self, index: int) -> tuple[Fraction | None, Fraction | None]:
        """What the constraint allows at most. A whole bound is taken with all its digits."""
        problem, tolerance = self._problem, Fraction(self._tolerances[index])
        ends = [problem.lower[index], problem.upper[index]]
        is_whole = problem.circuit.is_integral[problem.constraint_nodes[index]]
        if is_whole and problem.allowance is None and exact.is_whole(problem.bounds[index]).all():
            ends, tolerance = problem.bounds[index].tolist(), Fraction(0)
        lower, upper = (
            None if abs(end) == math.inf else Fraction(end) + side * tolerance
            for end, side in zip(ends, (-1, 1), strict=True)
        )
        return lower, upper

    def _add_constraint(
        self, row: _NodeTerms, lower: Fraction | None, upper: Fraction | None
    ) -> None:
        from pyscipopt import ExprCons

        scale = row.unit or float(row.terms.max(initial=0)) or 1.0
        reach = math.ceil(row.terms.sum() / scale) + 1  # A bound further out would say no more.
        margin = RELATIVE_TOLERANCE * reach * (scale != 1) if row.unit else row.noise / scale

        def side(end: Fraction | None, outward: int) -> float | None:
            if end is None:
                return None
            place = (end - Fraction(row.constant)) / Fraction(scale) + outward * Fraction(margin)
            place = min(max(place, Fraction(-reach)), Fraction(reach))
            return outward * math.floor(outward * place) if row.unit else float(place)

        least, most = side(lower, -1), side(upper, 1)
        body = self._body(row, scale)
        if least is not None and most is not None and least > most:
            self.scip.addCons(body >= least)
            least = None
        if (least, most) != (None, None):
            self.scip.addCons(ExprCons(body, least, most))

    def _add_by_digits(
        self, row: _NodeTerms, lower: Fraction | None, upper: Fraction | None
    ) -> None:
        terms = [
            (Fraction(weight), self._monomial(factors, is_linear=True), size)
            for weight, factors, size in zip(row.weights, row.monomials, row.sizes, strict=True)
        ]
        lower, upper = (
            None if end is None else end - Fraction(row.constant) for end in (lower, upper)
        )
        add_by_digits(self.scip, terms, lower, upper)

    def _set_objective(self) -> float:
        row = self._objective
        scale = row.unit or scale_of(row.terms)
        if not row.unit and row.is_discrete and max(map(len, row.monomials)) == 1:
            # The LP's tolerance on costs is absolute, so larger ones are told apart more finely.
            scale = max(min(scale, row.terms.max() / _TYPICAL_COST), exact.SMALLEST)
        cost = self._problem.sign * self._body(row, scale)
        if cost.degree() > 1:  # SCIP takes only linear objectives.
            ceiling = self.scip.addVar(vtype="I" if row.unit else "C", lb=None)
            self.scip.addCons(cost <= ceiling)
            cost = ceiling
        self.scip.setObjective(cost)
        return scale

    def _add_inner_node(self, factor: int) -> None:
        node, largest = factor - self._circuit.size, float(self._circuit.largest[factor])
        low, high = (ends[node] for ends in self._circuit.intervals)
        row = self._row(node)
        if self._circuit.is_integral[node] and row.unit and largest <= _LARGEST_PLAIN:
            kind, size = "B" if low >= 0 and high <= 1 else "I", 1.0
        else:
            kind, size = "C", self._continuous.setdefault(factor, largest or 1.0)
        variable = self.scip.addVar(vtype=kind, lb=low / size, ub=high / size)
        self.scip.addCons(self._body(row, size) + row.constant / size == variable)
        self._factors[factor] = variable
        if kind == "B":
            self._binaries.add(factor)

    def _row(self, node: int) -> _NodeTerms:
        terms = slice(*self._circuit.node_starts[node : node + 2])
        weights, monomials = self._coefficients[terms], self._factor_lists[terms]
        constant = 0
        if monomials and not monomials[0]:
            constant, weights, monomials = weights[0], weights[1:], monomials[1:]
        largest = self._circuit.largest
        sizes = np.array(
            [math.prod(largest[factor] for factor in factors) for factors in monomials]
        )
        row = _NodeTerms(constant, weights, monomials, sizes, 0.0, False, 0.0)
        if any(factor in self._continuous for factors in monomials for factor in factors):
            # Each continuous factor is off by the tolerance too.
            count = max(self._circuit.degrees[node], *map(len, monomials))
            return row._replace(noise=_NOISE * (1 + count) * row.terms.sum() + exact.SMALLEST)
        is_discrete = len(sizes) > 0 and sizes.max() <= _LARGEST_BY_DIGITS
        return row._replace(
            unit=_unit(row), is_discrete=is_discrete, noise=_NOISE * row.terms.sum()
        )

    def _body(self, row: _NodeTerms, scale: float) -> Any:
        """The row without its constant, over `scale`."""
        terms = []
        for weight, factors in zip(row.weights, row.monomials, strict=True):
            ratio = (
                weight * math.prod(self._continuous.get(factor, 1) for factor in factors) / scale
            )
            is_rounded = scale == row.unit
            terms.append((round(ratio) if is_rounded else ratio) * self._monomial(factors))
        return self._sum(terms)

    def _monomial(self, factors: list[int], is_linear: bool = False) -> Any:
        """Long products of binaries become AND constraints, and those of spins XOR constraints."""
        size, is_long = self._circuit.size, is_linear or len(factors) > 2
        binaries = tuple(dict.fromkeys(factor for factor in factors if factor in self._binaries))
        others = [factor for factor in factors if factor not in self._binaries]
        spins = tuple(factor for factor in others if factor < size)
        parts = [self._factors[factor] for factor in others if factor >= size]
        for group, is_spin in ((binaries, False), (spins, True)):
            if is_long and len(group) > 1:
                bits = [self._product(group, is_spin)]
            else:
                bits = [self._factors[factor] for factor in group]
            parts += [2 * bit - 1 for bit in bits] if is_spin else bits
        return math.prod(parts)

    def _product(self, group: tuple[int, ...], is_spin: bool) -> Any:
        if group not in self._products:
            self._products[group] = product = self.scip.addVar(vtype="B")
            bits = [self._factors[factor] for factor in group]
            if is_spin:  # With the product, an even number of the spins are −1.
                self.scip.addConsXor([*bits, product], len(bits) % 2 == 0)
            else:
                self.scip.addConsAnd(bits, product)
        return self._products[group]


def _unit(row: _NodeTerms) -> float:
    """The number of which all terms are small whole multiples, such as a cent; or else 0."""
    largest = float(row.terms.max(initial=0))
    if all(isinstance(weight, int) for weight in row.weights) and largest <= _LARGEST_PLAIN:
        return 1.0
    if all(isinstance(weight, int) for weight in row.weights):
        divisor = math.gcd(*map(int, row.weights))
        unit = float(divisor) if float(divisor) == divisor else 0.0
    else:
        sizes = np.unique(np.abs(np.array(row.weights, np.float64)))
        ratios, steps = sizes / sizes[-1], 1
        while (
            is_off := np.abs(ratios * steps - np.rint(ratios * steps)) > 1e-15 * ratios * steps
        ).any():
            ratio = Fraction(ratios[is_off][0]).limit_denominator(int(_LARGEST_PLAIN))
            steps, before = math.lcm(steps, ratio.denominator), steps
            if not before < steps <= _LARGEST_PLAIN:
                return 0.0
        unit = float(sizes[-1]) / steps if min(sizes[0], ratios[0]) > 1e-300 else 0.0
    return unit if largest <= _LARGEST_PLAIN * unit else 0.0
