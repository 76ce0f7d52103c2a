"""A problem with parameters is the problem that its numbers would have given."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import bifurq as bq

X, THETA = bq.binaries("x", 4), bq.phases("theta", 4, bits=3)
SHAPES = {"a": (4,), "b": (), "m": (3, 4), "h": (2, 4)}
MODELS = {
    "sides": lambda a, b, m, h: bq.minimize(
        X @ a - b + (1 - a) @ X + (np.ones(4) * a - X).sum(), [X.sum() <= b, np.ones(3) >= m @ X]
    ),
    "numpy": lambda a, b, m, h: bq.maximize(
        np.sqrt(a) @ X + np.concatenate([X, a]).sum() * np.linalg.norm(m) + np.exp(-b) * X[0]
    ),
    "quotients": lambda a, b, m, h: bq.maximize((X / a).sum() / b + b / (1 + X.sum()) + 2**b),
    "complex": lambda a, b, m, h: bq.maximize(
        bq.abs2(h.conj() @ THETA).min() + (np.conj(h[0]) * THETA).real.mean(), [h @ THETA == b]
    ),
    "rates": lambda a, b, m, h: bq.maximize(bq.log2(1 + bq.abs2(h @ THETA) / b).sum()),
    "named": lambda a, b, m, h: bq.minimize(
        bq.polynomial({(0, 1): b, (2,): a[3]}, X),
        {"rows": (m @ X).between(0.5, [1, 2, 3]), "both": [a <= X, (a @ X) ** 2 == 1]},
        tolerance=0.25,
    ),
    "loops": lambda a, b, m, h: bq.minimize(sum(w * v for w, v in zip(a, X, strict=True)) * b),
    "sparse": lambda a, b, m, h: bq.minimize((sparse.eye_array(4).tocsr() @ (a * X)).sum()),
}


def parameters():
    kinds = {"h": complex}
    return {k: bq.parameter(k, shape, dtype=kinds.get(k, float)) for k, shape in SHAPES.items()}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_an_instance_scores_as_the_problem_written_with_its_numbers(model):
    rng = np.random.default_rng(0)
    numbers = {name: rng.uniform(0.1, 3, shape)[()] for name, shape in SHAPES.items()}
    numbers["h"] = numbers["h"] + 1j * rng.normal(size=(2, 4))
    problem, written = pickle.loads(pickle.dumps(model(**parameters()))), model(**numbers)
    instance = problem.given(problem.read({p.name: numbers[p.name] for p in problem.parameters}))
    assert instance.constraint_names == written.constraint_names
    for point in rng.choice(np.array([-1, 1], np.int8), (8, written.size)):
        ours, theirs = instance.score(point), written.score(point)
        assert ours.objective == pytest.approx(theirs.objective)
        assert ours.slacks == pytest.approx(theirs.slacks)


def test_a_long_chain_of_sums_needs_no_deep_stack():
    w, x = bq.parameter("w", 1500), bq.binaries("x", 1500)
    problem = bq.maximize(sum(w[k] * x[k] for k in range(1500)))
    instance = problem.given(problem.read({w: np.arange(1500)}))
    assert instance.score(np.ones(1500, np.int8)).objective == 1500 * 1499 / 2


A, B = bq.parameter("a", 4), bq.parameter("b")
PROBLEM = bq.minimize((A @ X - B) ** 2)
MISTAKES = {
    "no values": (lambda: bq.solve(PROBLEM), "no value is given for the parameter 'a'"),
    "no instance": (lambda: PROBLEM.size, "give their values to the solve"),
    "no mapping": (lambda: bq.Solver(PROBLEM).solve([1, 2]), "values come as"),
    "stranger": (lambda: bq.Solver(PROBLEM).solve({"c": 1}), "none of this problem's"),
    "twice": (lambda: bq.Solver(PROBLEM).solve({B: 1, "b": 2}), "'b' is given twice"),
    "shape": (lambda: bq.Solver(PROBLEM).solve({A: [1, 2], B: 1}), r"shape \(4,\), but"),
    "complex": (lambda: bq.Solver(PROBLEM).solve({B: 1j}), "dtype=complex"),
    "text": (lambda: bq.Solver(PROBLEM).solve({B: "1"}), "must be numbers"),
    "nan": (lambda: bq.Solver(PROBLEM).solve({A: [1, 2, np.nan, 4]}), r"infinite at \[2\]"),
    "no axis": (lambda: bq.Solver(PROBLEM).solve_batch({A: [1] * 4, B: 1}), "no value has such"),
    "counts": (
        lambda: bq.Solver(PROBLEM).solve_batch({A: np.ones((3, 4)), B: [1, 2]}),
        "'a' has 3, 'b' has 2",
    ),
    "none taken": (lambda: bq.Solver(bq.minimize(X.sum())).solve({B: 1}), "takes no values"),
    "one name": (lambda: bq.minimize(B * X[0] + bq.parameter("b")), "two different parameters"),
    "dtype": (lambda: bq.parameter("c", dtype=str), "float or complex"),
    "mismatch": (lambda: A[:3] @ X, "do not match"),
    "array": (lambda: bq.minimize(A * X), "must be one expression"),
    "order": (lambda: bq.parameter("c", dtype=complex) >= X[0], "no order"),
    "list": (lambda: X[:2] @ [B, B], "numpy.stack"),
    "evaluate": (lambda: (A @ X).evaluate({}), "read it from a result"),
}


@pytest.mark.parametrize(("mistake", "message"), MISTAKES.values(), ids=MISTAKES)
def test_a_mistake_is_named(mistake, message):
    with pytest.raises(bq.InputError, match=message):
        mistake()


def test_sense_and_tolerance_change_as_in_a_problem_of_numbers():
    x, p = bq.binaries("x", 2), bq.parameter("p")
    problem = bq.minimize(x.sum(), [p * x.sum() <= 1], tolerance=0.5)
    changed = problem.with_tolerance(None).with_sense("max")
    assert bq.Solver(changed, method="exhaustive").solve({p: 0.7}).objective == 2
    assert bq.solve(problem.given({"p": np.array(0.7)}).with_sense("max")).objective == 2
    with pytest.raises(bq.InputError, match="tolerance"):
        problem.with_tolerance(-1)
    for each in (problem, bq.minimize(x.sum())):
        with pytest.raises(bq.InputError, match="'min' or 'max'"):
            each.with_sense("minimize")
