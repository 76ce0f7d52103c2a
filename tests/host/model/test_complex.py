"""Complex expressions, phases and QAM, against the same formulas in numpy."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

import bifurq as bq

RNG = np.random.default_rng(0)
A, B = (RNG.normal(size=(*shape, 2)) @ [1, 1j] for shape in ((3, 4), (4,)))
DECLARED = {
    **{f"{bits} bits": (bq.phases, {"bits": bits}) for bits in (1, 2, 3, 4)},
    **{f"{order}-QAM": (bq.qam, {"order": order}) for order in (4, 16, 64)},
}
FORMULAS = {
    "itself": lambda z: z,
    "affine": lambda z: B[:3] + A @ z,
    "from the left": lambda z: z @ A.T - 2j,
    "real matrix": lambda z: A.real @ z,
    "real entries": lambda z: A @ z.imag,
    "sparse": lambda z: sparse.csr_array(A) @ z,
    "lists": lambda z: [1j, 2, 3, 4] * z + [[1, 2j, 0, 1]] @ z.reshape(4, 1)[:, 0] @ [1],
    "two columns": lambda z: A[:, :2] @ z.reshape(2, 2),
    "inner": lambda z: B.conj() @ z,
    "Hermitian form": lambda z: (z.conj() @ (A.conj().T @ A) @ z).real,
    "entry by entry": lambda z: (A * z).sum(axis=1) / (2 - 1j),
    "powers": lambda z: bq.abs2(1 - A @ z).mean() + z**3 + z.prod(),
    "mean": lambda z: np.mean(A * z, axis=0),
    "numpy": lambda z: np.real(np.einsum("kn,n->k", A, z)) - np.imag(np.dot(B, z)),
    "diagonal": lambda z: A @ np.diag(z) @ B,
    "with real entries": lambda z: np.concatenate([z[:2], z[2:].real, [1j]]).conj(),
}


def points_of(options):
    if "bits" in options:
        return np.exp(2j * np.pi * np.arange(2 ** options["bits"]) / 2 ** options["bits"])
    levels = np.arange(1 - options["order"] ** 0.5, options["order"] ** 0.5, 2)
    return (levels[:, None] + 1j * levels).ravel()


def at(z, values):
    problem = bq.minimize(z.real.sum())
    return bq.Solution(problem, problem.encode({z: values}))


@pytest.mark.parametrize("kind", DECLARED)
def test_each_code_is_another_point_of_the_constellation(kind):
    declare, options = DECLARED[kind]
    z = declare("z", **options)
    problem = bq.minimize(z.real)
    codes = np.array(list(itertools.product([-1, 1], repeat=problem.size)), np.int8)
    looked_up = np.array([bq.Solution(problem, code)[z] for code in codes])
    summed = np.array([bq.Solution(problem, code)[z * 1] for code in codes])
    assert summed == pytest.approx(looked_up, abs=1e-15)
    distances = np.abs(looked_up[:, None] - points_of(options))
    assert sorted(distances.argmin(axis=1)) == list(range(len(codes)))
    assert distances.min(axis=1).max() < 1e-15


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("kind", ["1 bits", "2 bits", "4 bits", "16-QAM"])
def test_a_formula_has_the_value_that_numpy_gives_it(kind, formula):
    declare, options = DECLARED[kind]
    z, values = declare("z", 4, **options), np.random.default_rng(1).choice(points_of(options), 4)
    found, expected = at(z, values)[FORMULAS[formula](z)], FORMULAS[formula](values)
    assert np.iscomplexobj(found) == np.iscomplexobj(expected)
    assert found == pytest.approx(expected, rel=1e-13, abs=1e-13)


@pytest.mark.parametrize("kind", ["1 bits", "2 bits", "3 bits", "4 bits", "4-QAM", "16-QAM"])
def test_a_least_squares_fit_is_solved(kind):
    declare, options = DECLARED[kind]
    z = declare("z", 4, **options)
    result = bq.solve(bq.minimize(bq.abs2(B[:3] - A @ z).sum()), seed=1)
    grid = np.array(list(itertools.product(points_of(options), repeat=4)))
    assert result.objective == pytest.approx(bq.abs2(B[:3] - grid @ A.T).sum(axis=1).min())
    assert result.objective == pytest.approx(bq.abs2(B[:3] - A @ result[z]).sum(), rel=1e-12)


def test_a_complex_equality_binds_both_parts():
    z = bq.qam("z", 2, order=16)
    result = bq.solve(bq.maximize(z[0].real + z[0].imag, [z.sum() == -2 + 4j]), seed=1)
    assert result.feasible
    assert result[z].tolist() == [1 + 3j, -3 + 1j]


def test_a_complex_expression_prints_and_pickles():
    z = bq.phases("z", (2, 2), bits=3)
    assert (repr(z[1]), repr(bq.qam("x"))) == ("[z[1,0], z[1,1]]", "x")
    assert repr(1j * bq.spins("s")) == "0 + 1j*(s)"
    solution = at(z, [[1, 1j], [-1, 1]]).solution
    assert pickle.loads(pickle.dumps(z.sum())).evaluate(solution) == pytest.approx(1 + 1j)


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda z: bq.maximize(z.sum()), "objective must be real"),
        (lambda z: z <= 1, "no order"),
        (lambda z: z.real >= 1j, "no order"),
        (lambda z: z.between(0, 1), "no order"),
        (lambda z: z * complex("nan"), "NaN"),
        (lambda z: np.full((2, 2), complex("inf")) @ z, "infinite"),
        (lambda z: z / 0j, "zero"),
        (lambda z: z[:0].mean(), "no entries"),
        (lambda z: at(z, [1, 0.5]), r"'z\[1\]' is one of 4 points, and cannot be 0.5"),
        (lambda z: at(z, [1, 1, 1]), "shape"),
        (lambda z: z.evaluate({}), "no value is given"),
        (lambda z: bq.phases("t", 3, bits=5), "1 to 4 bits"),
        (lambda z: bq.phases("t", 3, bits=2.0), "1 to 4 bits"),
        (lambda z: bq.qam("x", 3, order=8), "one of 4, 16"),
    ],
)
def test_a_mistake_is_named(mistake, cause):
    with pytest.raises(bq.InputError, match=cause):
        mistake(bq.phases("z", 2, bits=2))


def test_a_complex_factor_of_zero_keeps_its_variables():
    theta = bq.phases("theta", 2, bits=2)
    for heard in (np.zeros(2, complex) @ theta, (theta * 0).sum(), (0j * theta).sum()):
        result = bq.solve(bq.maximize(bq.abs2(heard + 2)), method="exhaustive")
        assert result.objective == 4
        assert np.abs(result[theta]).tolist() == [1, 1]
