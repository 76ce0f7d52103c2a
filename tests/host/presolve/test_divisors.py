"""Integer rows are divided by their greatest common divisor, and keep their integer points."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import bifurq as bq
from bifurq.presolve.divisors import divide_rows
from bifurq.presolve.extraction import program_of
from bifurq.presolve.program import InfeasibleError


def program_with(row):
    x, y = (bq.integers(name, lower=-4, upper=4) for name in "xy")
    return program_of(bq.minimize(6 * x + 9 * y, [row(x, y)]))


@pytest.mark.parametrize(
    ("row", "weights", "sides"),
    [
        (lambda x, y: 4 * x + 6 * y <= 9, [2, 3], [-np.inf, 4]),
        (lambda x, y: 4 * x - 6 * y >= -9, [2, -3], [-4, np.inf]),
        (lambda x, y: (5 * x + 10 * y).between(-14, -1), [1, 2], [-2, -1]),
        (lambda x, y: 3 * x + 3 * y == 6, [1, 1], [2, 2]),
        (lambda x, y: 2 * x + 3 * y <= 4.5, [2, 3], [-np.inf, 4]),
    ],
    ids=["upper", "lower", "range", "equality", "coprime"],
)
def test_a_row_is_divided_once_and_the_cost_never(row, weights, sides):
    program = divide_rows(program_with(row))
    assert program.entries.weights.tolist() == [6, 9, *weights]
    assert program.sides[1].tolist() == sides
    assert divide_rows(program) is program


@pytest.mark.parametrize(
    "row",
    [
        lambda x, y: 2 * x + 4.5 * y <= 7,
        lambda x, y: 2 * x + 4 * y + 2 * bq.reals("z") <= 7,
        lambda x, y: 2e19 * x + 4e19 * y <= 7,
    ],
    ids=["fraction", "continuous", "huge"],
)
def test_other_rows_are_left_alone(row):
    program = program_with(row)
    assert divide_rows(program) is program


def test_a_side_that_may_stand_for_the_next_multiple_is_not_rounded_down():
    program = program_with(lambda x, y: 2 * x + 4 * y <= 5.999999999)
    assert divide_rows(program).sides[1, 1] == 2
    tolerant = replace(program, uncertainties=np.array([[0, 0], [5e-9, 0]]))
    assert divide_rows(tolerant) is tolerant


def test_an_equality_between_two_multiples_is_a_conflict():
    with pytest.raises(InfeasibleError):
        divide_rows(program_with(lambda x, y: 2 * x + 4 * y == 3))


def test_the_integer_points_stay_the_same():
    rng, points = np.random.default_rng(0), np.array([*itertools.product(range(-4, 5), repeat=2)])

    def feasible(program):
        values, (lower, upper) = points @ program.entries.weights[2:], program.sides[1]
        return ((lower <= values) & (values <= upper)).tolist()

    for _ in range(50):
        a, b = (rng.integers(2, 5) * rng.choice([-3, -2, -1, 1, 2, 3], 2)).tolist()
        lower = int(rng.integers(-60, 30)) / 2
        program = program_with(lambda x, y, a=a, b=b, c=lower: (a * x + b * y).between(c, c + 13))
        assert divide_rows(program) is not program
        assert feasible(divide_rows(program)) == feasible(program)
