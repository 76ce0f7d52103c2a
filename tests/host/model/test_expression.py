from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import bifurq as bq

RNG = np.random.default_rng(0)
VALUES = RNG.integers(-3, 4, (2, 3, 4))
A, B = RNG.integers(-5, 6, (5, 3)), RNG.integers(-5, 6, (4, 2))

LIKE_NUMPY = [
    lambda x: x.sum(),
    lambda x: x.sum(axis=1),
    lambda x: np.sum(x, axis=(0, -1)),
    lambda x: x.prod(axis=0),
    lambda x: x[1, ::2, [0, 3]],
    lambda x: x[VALUES > 0],
    lambda x: x[0].T.reshape(2, 6).ravel(),
    lambda x: 2 - x * VALUES + (-x) ** 3,
    lambda x: x / 4 + np.float32(0.5) * x[0, 0],
    lambda x: x[0, 0][:, None] * x[1, 0][None, :],
    lambda x: A @ x[0] @ B,
    lambda x: A.tolist() @ x[0, :, 0],
    lambda x: x @ B,
    lambda x: x[0] @ x[1].T,
    lambda x: x[0, 0] @ x[1, 1],
    lambda x: sparse.csr_array(A) @ x[0],
    lambda x: sparse.csc_matrix(A) @ x[0, :, 1],
    lambda x: x[0, 0] @ sparse.coo_array(B),
    lambda x: np.concatenate([x[0], VALUES[0], x[1]]).sum(axis=0),
    lambda x: np.roll(x, 1, axis=2) * x,
    lambda x: np.einsum("ijk,ljk->il", x, VALUES),
    lambda x: np.trace(np.outer(x[0, 0], x[1, 0])),
    lambda x: np.cumsum(x[0, 0]),
    lambda x: sum(row[0] * row[1] for row in x[0]),
    lambda x: [x[0, 0, 0], 3, x[0, 0, 1]] @ x[1],
    lambda x: x[:, :0].sum(axis=1) + x[:, 0],
]


@pytest.mark.parametrize("formula", LIKE_NUMPY)
def test_arrays_behave_as_in_numpy(formula):
    x = bq.integers("x", (2, 3, 4), lower=-3, upper=3)
    expression, expected = formula(x), formula(VALUES)
    assert expression.shape == np.shape(expected)
    solution = dict(zip(x.names.flat, VALUES.flat, strict=True))
    assert np.array_equal(expression.evaluate(solution), expected)


def test_a_sparse_matrix_stays_sparse():
    size = 20_000
    x = bq.spins("x", size)
    problem = bq.minimize(x @ sparse.eye_array(size, k=1) @ x)
    assert len(problem.circuit.terms) == size - 1


def test_repeated_sparse_entries_do_not_overflow():
    matrix = sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])))
    x = bq.binaries("x", 1)
    assert (matrix @ x).evaluate({"x[0]": 1}) == (x * matrix).evaluate({"x[0]": 1}) == 200


def test_changing_an_operand_afterwards_changes_nothing():
    x, weights = bq.binaries("x", 2), np.ones((1, 2))
    row = weights @ x <= weights[:, 0]
    weights *= 5
    assert bq.minimize(0, row).score(np.ones(2, np.int8)).slacks.tolist() == [-1]


def test_formulas_print_as_written():
    x = bq.binaries("x", 2)
    assert repr(2 * x[0] * (x[1] - 3) + Fraction(1, 2)) == "2*x[0]*(x[1] - 3) + 0.5"
    assert repr(x) == "[x[0], x[1]]"


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x: x + np.nan, "NaN"),
        (lambda x: x @ np.full((3, 3), np.inf), "infinite"),
        (lambda x: x + "1", "real numbers"),
        (lambda x: x * [[1, 2], [3]], "differ in length"),
        (lambda x: x + [1, 2], "do not match"),  # noqa: RUF005
        (lambda x: x**-1, "whole number"),
        (lambda x: x**0.5, "whole number"),
        (lambda x: x / 0, "other than zero"),
        (lambda x: 2**x, "whole powers"),
        (lambda x: ~x, "1 - a"),
        (lambda x: x < 1, "<= b - 1"),
        (lambda x: x != 1, "uses ==, <= or >="),
        (lambda x: x[0] and x[1], "no truth value"),
        (lambda x: x[3], "out of bounds"),
        (lambda x: x.sum(axis=1), "no axis 1"),
        (lambda x: x.reshape(2, 2), "cannot reshape"),
        (lambda x: np.sort(x), "numpy.sort"),
        (lambda x: np.stack([x, x[:2]]), "same shape"),
        (lambda x: x * sparse.csr_matrix(np.eye(3)), "ambiguous"),
        (lambda x: x.between(0, x), "takes numbers"),
        (lambda x: x.sum().evaluate({"x[0]": 1}), r"no value is given for the variable 'x\[1\]'"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(bq.InputError, match=message):
        mistake(bq.binaries("x", 3))


def test_a_long_loop_of_terms_may_branch_and_mix_families():
    x, s = bq.binaries("x", 40), bq.spins("s", (5, 8))
    rng = np.random.default_rng(0)
    bits, signs = rng.integers(2, size=40), rng.choice([-1, 1], (5, 8))
    solution = dict(zip(x.names, bits, strict=True))
    solution |= zip(s.names.flat, signs.flat, strict=True)

    def sums(x, s):
        total, kept = 0, []
        for k in range(700):
            i, j = k % 40, k * 7 % 40
            total = total + k / 4 * x[i] * s[j // 8, j % 8] - x[-1 - j] * 3 + -s[0, k % 8]
            kept += [total, total + 5 * x[j], 2 * total] if k % 230 == 0 else []
        return [*kept, total]

    assert [total.evaluate(solution) for total in sums(x, s)] == sums(bits, signs)


def test_an_entry_is_the_same_key_however_it_is_reached():
    x = bq.binaries("x", 3)
    assert {x[2]: "last"}[x[1:][-1]] == {next(iter(x[::-1])): "last"}[x[2]] == "last"
    with pytest.raises(IndexError, match="shape"):
        x[3]
