"""`auto` by kind of problem. No test has a time limit, so each seed fixes its outcome."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import bifurq as bq
from bifurq.engines.fixed import FixedPointEngine
from bifurq.methods.auto import taylor_loop
from bifurq.methods.auto.trust import TrustRegion
from bifurq.model.compiled import Compiled
from bifurq.model.taylor import TaylorModel
from bifurq.search.options import MEMETIC
from bifurq.search.walker import Walker
from tests.isings import torus
from tests.polynomials import every_point, random_plain

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SMALL_BOARD = "icebreaker,spins=32"


def labs(size):
    s = bq.spins("s", size)
    return bq.minimize(sum((s[:-lag] @ s[lag:]) ** 2 for lag in range(1, size)))


def glass(size, seed=0):
    s = bq.spins("s", size)
    return bq.minimize(s @ np.random.default_rng(seed).integers(-9, 10, (size, size)) @ s)


def quadratic_knapsack(size):
    rng, x = np.random.default_rng(0), bq.binaries("x", size)
    profits = np.triu(rng.integers(1, 100, (size, size)) * (rng.random((size, size)) < 0.3))
    weights = rng.integers(1, 50, size)
    return bq.maximize(x @ profits @ x, [weights @ x <= weights.sum() // 3])


def quadratic_assignment(size):
    flows, distances = np.random.default_rng(0).integers(10, size=(2, size, size))
    x = bq.binaries("x", (size, size))
    cost = x.reshape(-1) @ np.kron(flows, distances) @ x.reshape(-1)
    orders = map(list, itertools.permutations(range(size)))
    least = min((flows * distances[order][:, order]).sum() for order in orders)
    return bq.minimize(cost, [x.sum(axis=0) == 1, x.sum(axis=1) == 1]), least


def independent_set(size):
    x, pairs = bq.binaries("x", size), np.random.default_rng(0).integers(size, size=(3 * size, 2))
    left, right = pairs[pairs[:, 0] != pairs[:, 1]].T
    return bq.maximize(x.sum(), [x[left] + x[right] <= 1])


def max_sat(size):
    rng, x, shape = np.random.default_rng(0), bq.binaries("x", size), (5 * size, 3)
    literals = np.stack([x, 1 - x])[rng.integers(2, size=shape), rng.integers(size, size=shape)]
    return bq.minimize(literals.prod(axis=1).sum())


def hidden_ferromagnet(weights, left, right):
    """A hidden point satisfies all couplings at once, so the optimum is the sum of the weights."""
    size = max(left.max(), right.max()) + 1
    x, hidden = bq.binaries("x", size), np.random.default_rng(5).choice([-1, 1], size)
    aligned = hidden * (2 * x - 1)
    return bq.maximize(weights @ (aligned[left] * aligned[right]))


@pytest.fixture
def loaded(monkeypatch):
    """Gathers the problems that reach the machine."""
    problems, load = [], FixedPointEngine.load
    monkeypatch.setattr(FixedPointEngine, "load", lambda e, p: problems.append(p) or load(e, p))
    return problems


@pytest.mark.parametrize("seed", range(40))
def test_small_problems_match_trying_every_point(seed):
    kinds = ((0, 1), (-1, 1), (0, 1), (2, 3, 4))
    plain = random_plain(seed, size=5 + seed % 4, degree=5, terms=14, rows=seed % 5, kinds=kinds)
    result = bq.solve(plain.problem(), seed=seed)
    assert result.feasible
    assert plain.is_feasible([result[f"v{k}"] for k in range(len(plain.domains))])
    assert result.objective == plain.optimum()


def test_with_no_feasible_point_the_least_violated_one_is_given():
    x = bq.binaries("x", 6)
    result = bq.solve(bq.minimize(x[0], [[4, 6, 8, 10, 12, 14] @ x == 27]), seed=1)
    assert (result.feasible, result.violation) == (False, 1)


def test_a_constant_row_that_fails_is_reported():
    x = bq.binaries("x", 3)
    result = bq.solve(bq.minimize(x.sum(), [0 * x[0] + 1 <= 0]), seed=1)
    assert (result.feasible, result.violation) == (False, 1)


@pytest.mark.parametrize("scale", [2.0**-460, 2.0**460])
def test_the_cost_and_a_row_may_be_of_any_two_sizes(scale):
    x, gains, weights = bq.binaries("x", 5), np.array([6, 5, 8, 9, 6]), np.array([2, 3, 6, 7, 5])
    problem = bq.maximize(gains * scale @ x, [weights / scale @ x <= 12.5 / scale])
    assert bq.solve(problem, seed=1)[x].tolist() == [1, 1, 0, 1, 0]


def test_labs():
    assert bq.solve(labs(24), seed=1).objective == 36


def test_a_quadratic_assignment():
    problem, least = quadratic_assignment(7)
    result = bq.solve(problem, seed=1)
    assert (result.feasible, result.objective) == (True, least)


def test_a_chain_of_products_modulo_a_power_of_two():
    a, b, c, low, high, carry = (bq.integers(name, upper=255) for name in "abclhk")
    rows = [a * b == low + 256 * high, low * c == 167 + 256 * carry, a >= 2, b >= 2, c >= 2]
    result = bq.solve(bq.minimize(a, rows), seed=1)
    assert (result.feasible, result.objective) == (True, 3)


def test_integers_past_floating_point_are_never_called_feasible_wrongly():
    x = bq.binaries("x", 3)
    row = 2**60 * x[0] + (2**60 + 1) * x[1] + x[2] <= 2**60
    result = bq.solve(bq.maximize([2, 3, 1] @ x, [row]), seed=1)
    assert (result.feasible, result[x].tolist()) == (True, [1, 0, 0])


def test_small_terms_count_beside_huge_ones():
    x = bq.binaries("x", 21)
    result = bq.solve(bq.maximize(2**70 * x[0] + x[1:11].sum() - x[11:].sum()), seed=1)
    assert result.objective == 2**70 + 10
    result = bq.solve(bq.maximize(2**70 + x[:10].sum() - x[10:].sum()), seed=1)
    assert (result.objective, result.bound) == (2**70 + 10, None)


@pytest.mark.parametrize(
    "make",
    [
        lambda: glass(60),
        lambda: quadratic_knapsack(30),
        lambda: quadratic_assignment(6)[0],
        lambda: independent_set(36),
        lambda: max_sat(40),
        lambda: labs(44),
    ],
    ids=["glass", "knapsack", "assignment", "independent set", "MaxSAT", "LABS"],
)
def test_without_polish_the_machine_beats_random_spins(make, monkeypatch):
    monkeypatch.setattr(Walker, "search", lambda *_: pytest.fail("the host searched"))
    problem, totals = make(), {}
    for engine in ("twin", "random"):
        results = [bq.solve(problem, engine=engine, polish=False, seed=seed) for seed in range(2)]
        totals[engine] = [sum(r.violation for r in results), sum(r.objective for r in results)]
        totals[engine][1] *= problem.sign
    assert totals["twin"][0] == 0
    assert totals["twin"] < totals["random"]


@pytest.mark.parametrize("make", [glass, quadratic_knapsack, labs])
def test_a_seed_fixes_the_whole_search_on_any_number_of_threads(make, monkeypatch):
    monkeypatch.setattr("bifurq.search.polish.MEMETIC", MEMETIC._replace(worth_a_thread=0))
    one, three = (bq.solve(make(30), seed=4, threads=threads) for threads in (1, 3))
    assert [each.solution for each in one.solutions] == [each.solution for each in three.solutions]
    assert [step[1:] for step in one.history] == [step[1:] for step in three.history]
    assert (one.steps, one.cycles) == (three.steps, three.cycles)


def test_offspring_beat_every_replica_of_the_first_batch_on_a_lattice():
    s = bq.spins("s", 30**2)
    problem = bq.maximize(s @ torus(0, 30).couplings @ s)

    def best_of_first_batch(polish):
        history = bq.solve(problem, seed=1, polish=polish).history
        return max(step.objective for step in history if step.steps == history[0].steps)

    assert best_of_first_batch(polish=True) > best_of_first_batch(polish=False)


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("size", [7, 200])
def test_the_ising_problem_has_the_costs_as_energies(size, mixed):
    rng, x = np.random.default_rng(size), bq.binaries("x", 3 if mixed else size)
    if mixed:
        x = np.concatenate([x, bq.spins("s", size - 3)])
    matrix = sparse.random_array((size, size), density=5 / size, rng=rng)
    problem = bq.maximize(x @ matrix @ x + rng.normal(size=size) @ x + 3)
    points = rng.choice(np.int8([-1, 1]), (20, size))
    assert Compiled(problem).ising.energies(points) == pytest.approx(problem.estimate(points)[0])


@pytest.mark.parametrize("make", [independent_set, max_sat])
def test_sparse_problems_stay_sparse(make, loaded):
    bq.solve(make(1000), seed=1, callback=lambda _: len(loaded) >= 2)
    assert loaded
    assert all(sparse.issparse(model.couplings) for model in loaded)


def test_a_problem_larger_than_the_board_is_split_and_says_so(loaded):
    pairs = np.random.default_rng(0).integers(150, size=(2, 900))
    problem = hidden_ferromagnet(np.ones(900), *pairs)
    result = bq.solve(problem, board=SMALL_BOARD, polish=False, seed=1, target=900)
    assert result.objective == 900
    assert max(model.size for model in loaded) == 32
    assert "150 spins and the machine 32: it was solved by decomposition" in result.notes[0]


def test_a_constrained_problem_is_split_too(loaded):
    problem = quadratic_knapsack(40)
    result = bq.solve(problem, board=SMALL_BOARD, polish=False, seed=1)
    assert max(model.size for model in loaded) == 32
    assert "decomposition" in result.notes[-1]
    assert result.feasible
    assert result.objective >= 0.98 * bq.solve(problem, seed=1).objective


def test_a_problem_that_fits_has_no_note():
    assert bq.solve(glass(32), board=SMALL_BOARD, seed=1).notes == ()


def test_couplings_far_below_the_machines_last_bit_are_satisfied():
    weights = 4 ** np.random.default_rng(0).integers(12, size=59)
    problem = hidden_ferromagnet(weights, np.arange(59), np.arange(1, 60))
    result = bq.solve(problem, board="icebreaker,coupling-bits=4", polish=False, seed=1)
    assert result.objective == weights.sum()
    assert "more than the 4 bits" in result.notes[0]


def test_a_large_product_of_sums_is_modelled_in_parts(loaded, monkeypatch):
    options = taylor_loop.TAYLOR._replace(widest_dense_model=40, partial_model=30)
    monkeypatch.setattr(taylor_loop, "TAYLOR", options)
    monkeypatch.setattr(Compiled, "structure", None)
    s, weights = bq.spins("s", 60), np.random.default_rng(0).integers(-9, 10, 60)
    most = int(np.abs(weights).sum()) ** 4
    result = bq.solve(bq.maximize((weights @ s) ** 4), polish=False, seed=1, target=most)
    assert result.objective == most
    assert {model.size for model in loaded} == {30}


@pytest.mark.parametrize("is_dense", [True, False])
def test_the_trust_region_charges_for_distance_alone(is_dense):
    points, region = every_point(5), TrustRegion()
    plain = None if is_dense else sparse.csr_array((5, 5))
    flat = TaylorModel(1.0 * points[9], 0, np.zeros(5), plain, np.empty((5, 0)), np.empty((0, 5)))
    region.charged(flat)
    region.learn(np.array([2, 3]), np.array([1.0, 3.0]))
    charges = region.charged(flat).ising().energies(points)
    charges -= charges[9]
    distances = (points != points[9]).sum(axis=1)
    growth = distances * (distances - 1) if is_dense else distances
    assert charges.max() > 0
    assert charges / charges.max() == pytest.approx(growth / growth.max())
