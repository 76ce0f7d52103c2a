import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from bifurq.link.selftest import differences
from bifurq_common.errors import InputError
from bifurq_rtl.spec.job import IntegerProblem, Job, Schedule
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.reference import run_job
from bifurq_sim.trials import random_job, random_problem, with_random_forms
from bifurq_sim.twin import Twin, machine
from bifurq_sim.twin.bit_rows import BitRows
from bifurq_sim.twin.rows import DenseRows, SmallRows, SparseRows
from bifurq_sim.twin.tables import tabulate_problem


def run(config, problem, job, *, threads=1, stop=lambda: False):
    twin = Twin(config, threads)
    twin.load(problem)
    try:
        return twin.run(job, stop)
    finally:
        twin.close()


def assert_equals_reference(config, problem, job):
    readout = run(config, problem, job)
    assert not differences(readout, run_job(config, problem, job))


def config_of(**widths):
    return replace(MachineConfig.sized_for(1024), **widths)


@pytest.mark.parametrize(
    ("widths", "size", "density", "form", "field_bits"),
    [
        ({"coupling_bits": 8}, 70, 1, DenseRows, 16),
        ({"coupling_bits": 4, "state_bits": 4}, 64, 1, SmallRows, 16),
        ({"coupling_bits": 8, "state_bits": 9}, 1, 1, SmallRows, 16),
        ({"coupling_bits": 5}, 140, 1, DenseRows, 16),
        ({"coupling_bits": 4}, 140, 1, SmallRows, 16),
        ({"coupling_bits": 16}, 131, 1, DenseRows, 32),
        ({"coupling_bits": 24, "state_bits": 16}, 300, 1, DenseRows, 32),
        ({"coupling_bits": 8}, 400, 0.005, SparseRows, 16),
    ],
)
def test_equals_the_reference(widths, size, density, form, field_bits):
    rng, config = np.random.default_rng(size), config_of(**widths)
    for _ in range(4):
        problem = random_problem(rng, config, size, density=density)
        tables = tabulate_problem(config, problem)
        assert (type(tables.rows), 8 * tables.field_type.itemsize) == (form, field_bits)
        assert_equals_reference(config, problem, random_job(rng, problem, steps=30, replicas=2))


@pytest.mark.parametrize(
    ("size", "values", "planes"),
    [
        (300, (-1, 0, 1), 2),
        (530, (-1, 0, 1), 2),
        (530, (-1, 1), 1),
        (300, (-1, 0), 1),
        (530, (1,), 1),
    ],
)
def test_rows_of_bits_equal_the_reference(size, values, planes):
    rng, config = np.random.default_rng(size), config_of()
    upper = np.triu(rng.choice(np.array(values, np.int32), (size, size)), 1)
    for couplings in (upper + upper.T, sparse.csr_array(upper + upper.T)):
        problem = IntegerProblem(couplings, rng.integers(-2, 3, size))
        rows = tabulate_problem(config, problem).rows
        assert isinstance(rows, BitRows)
        assert rows.levels.planes == planes
        assert_equals_reference(config, problem, random_job(rng, problem, replicas=2))


def test_a_lattice_of_both_signs_has_too_few_neighbours_for_rows_of_bits():
    ring = np.eye(800, k=1, dtype=np.int32) - np.eye(800, k=2, dtype=np.int32)
    problem = IntegerProblem(sparse.csr_array(ring + ring.T), np.zeros(800, np.int64))
    assert isinstance(tabulate_problem(config_of(), problem).rows, SparseRows)


@pytest.mark.parametrize("widths", [{"coupling_bits": 4}, {"coupling_bits": 24, "state_bits": 16}])
def test_extreme_couplings_and_gains_equal_the_reference(widths):
    rng, config = np.random.default_rng(0), config_of(**widths)
    problem = random_problem(rng, config, 67, extreme=True)
    for _ in range(6):
        job = random_job(rng, problem, replicas=1)
        shifts = rng.integers(0, 64, problem.size + 1, dtype=np.uint8)
        job = replace(job, schedule=replace(job.schedule, gain_shifts=shifts))
        assert_equals_reference(config, problem, job)


def test_the_energy_of_many_strong_narrow_fields_does_not_overflow():
    size, config = 600_000, MachineConfig.sized_for(600_000)
    problem = IntegerProblem(sparse.csr_array((size, size), dtype=np.int32), np.full(size, 32_000))
    no_gain = np.zeros(size + 1, np.uint8)
    schedule = Schedule(
        steps=1,
        pump_start=0,
        pump_decrement=0,
        drag=0,
        gain_shifts=no_gain,
        gain_mantissas=no_gain,
        pin_ancilla=True,
    )
    job = Job(schedule=schedule, replicas=1, seed=0, start=np.ones(size, np.int8))
    assert run(config, problem, job).energies.tolist() == [-32_000 * size]


def test_threads_and_parts_do_not_change_the_result(monkeypatch):
    rng, config = np.random.default_rng(1), config_of(coupling_bits=8)
    problem = random_problem(rng, config, 70)
    job = random_job(rng, problem, steps=2000, replicas=41)
    whole = run(config, problem, job)
    monkeypatch.setattr(machine, "_MOST_TRACED_STEPS", 1)
    split = run(config, problem, job, threads=3)
    assert np.array_equal(split.spins, whole.spins)
    assert (split.steps, split.cycles) == (whole.steps, whole.cycles)


def test_abort_returns_the_best_so_far():
    rng, config = np.random.default_rng(2), config_of(coupling_bits=8)
    problem = random_problem(rng, config, 70)
    run(config, problem, random_job(rng, problem))  # compiled before the clock starts
    deadline = time.monotonic() + 0.2
    job = random_job(rng, problem, steps=10**7, replicas=1000)
    readout = run(config, problem, job, stop=lambda: time.monotonic() > deadline)
    assert 0 < len(readout.spins) < 1000
    assert np.array_equal(problem.energies(readout.spins), readout.energies)


def test_refuses_a_problem_larger_than_the_machine():
    config = MachineConfig.sized_for(32)
    with pytest.raises(InputError, match="33 spins, the machine 32"):
        Twin(config).load(random_problem(np.random.default_rng(0), config, 33))


@pytest.mark.parametrize("coupled", [False, True])
def test_forms_equal_the_reference(coupled):
    config, feasible = config_of(coupling_bits=8, forms=16), set()
    for count in range(1, 17):
        rng = np.random.default_rng(count)
        plain = random_problem(rng, config, 9 * count)
        problem = with_random_forms(
            rng, config, plain, count, coupled=coupled, extreme=count % 4 == 0
        )
        job = random_job(rng, problem, steps=30, replicas=2)
        assert_equals_reference(config, problem, job)
        feasible |= set(run(config, problem, job).energies < config.infeasible_score)
    assert feasible == {False, True}


@pytest.mark.parametrize("largest", [15, 16])
def test_sums_in_bytes_do_not_overflow(largest):
    rng, config = np.random.default_rng(0), config_of()
    signs = rng.choice(np.int32([-1, 1]), 40)
    couplings = largest * (np.diag(signs**2) - np.outer(signs, signs))
    problem = IntegerProblem(couplings, np.zeros(40, np.int64))
    for _ in range(4):
        assert_equals_reference(config, problem, random_job(rng, problem, steps=30, replicas=2))


@pytest.mark.parametrize("threads", [1, 3])
def test_a_job_ends_at_its_goal(threads):
    rng, config = np.random.default_rng(0), config_of(coupling_bits=8)
    problem = random_problem(rng, config, 60)
    job = random_job(rng, problem, steps=100, replicas=900)
    whole = run(config, problem, job)
    goal = int(np.sort(whole.energies)[90])
    readout = run(config, problem, replace(job, goal=goal), threads=threads)
    assert readout.energies.min() <= goal
    assert readout.steps < whole.steps / 2
    assert np.array_equal(readout.energies, problem.energies(readout.spins))
    assert not differences(run(config, problem, replace(job, goal=whole.energies.min() - 1)), whole)
