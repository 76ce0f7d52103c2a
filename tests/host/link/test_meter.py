"""The count of a link's traffic, against the frames and against the wire."""

import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from bifurq.link import Driver, packing
from bifurq.link.meter import ROUND_TRIP_SECONDS, Metered, Speeds
from bifurq.link.plan import CheckedProblem, Planner
from bifurq_boards.catalog import BOARDS
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.batches import ReplicaBatch
from bifurq_rtl.spec.framing import frame_bytes
from bifurq_sim.twin import Twin
from tests.links import (
    CLOCK_HZ,
    CONFIG,
    PRICED,
    QUEUED,
    Cable,
    UartCable,
    gateware,
    never,
    priced_trial,
    traffic_of,
    trial,
)

ICEBREAKER = BOARDS["icebreaker"].config


def most_bytes(request):
    return frame_bytes(protocol.width(protocol.REQUEST) // 8 + len(request.payload))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 100, 240])
@pytest.mark.parametrize(("forms", "coupled"), [(0, True), (1, True), (5, False), (8, False)])
def test_counted_lengths_are_those_of_the_packed_frames(size, forms, coupled):
    if forms:
        problem, job = priced_trial(size, size, forms, config=ICEBREAKER, coupled=coupled)
    else:
        problem, job = trial(size, size, config=replace(ICEBREAKER, coupling_bits=3))
    config, planner = replace(ICEBREAKER, queue_bytes=128 * (size % 2)), Planner()
    requests, counted = [packing.run_request(config, job, ReplicaBatch(0, 1))], []
    for each in (problem, replace(problem, biases=~problem.biases)):
        plan = planner.plan(CheckedProblem(config, each), job)
        requests, counted = requests + plan.requests(), counted + plan.frame_bytes()
    assert [packing.run_frame_bytes(config), *counted] == list(map(most_bytes, requests))
    for request in requests:
        assert 0 <= most_bytes(request) - len(request.frame(0)) <= len(request.payload) // 240


def test_a_sparse_matrix_costs_what_a_dense_one_does():
    problem, job = trial(0, config=replace(CONFIG, coupling_bits=5))
    thin = replace(problem, couplings=sparse.csr_array(problem.couplings))
    assert traffic_of(CONFIG, thin, job) == traffic_of(CONFIG, problem, job)


def test_a_small_surface_takes_under_5_ms_of_the_line():
    problem, job = priced_trial(0, 64, 8, config=ICEBREAKER, coupled=False, replicas=8)
    traffic = traffic_of(ICEBREAKER, replace(problem, biases=np.zeros(64, np.int64)), job)
    assert traffic.seconds - ROUND_TRIP_SECONDS < 1300 * Cable.byte_seconds
    assert traffic.round_trips == 1


def variations(problem, job):
    """Jobs that change nothing, the tuning, and the groups, and one of several batches."""
    start = None if job.start is not None else -np.ones(problem.size, np.int8)
    groups = tuple(group._replace(weight=group.weight // 2 + 1) for group in job.groups)
    retuned = replace(job, start=start)
    return job, replace(job, seed=1), retuned, replace(retuned, groups=groups, replicas=35)


TRIALS = [
    pytest.param(CONFIG, *trial(0, 8, replicas=4, steps=20), id="small"),
    pytest.param(CONFIG, *trial(0, 32, replicas=16, steps=20), id="full"),
    pytest.param(PRICED, *priced_trial(0, 16, 8, replicas=16), id="forms and couplings"),
    pytest.param(PRICED, *priced_trial(0, 13, 5, coupled=False, replicas=8), id="forms alone"),
    pytest.param(QUEUED, *priced_trial(0, 12, 2, config=QUEUED, steps=20), id="queued"),
]


@pytest.mark.parametrize(("config", "problem", "job"), TRIALS)
def test_the_twin_is_metered_exactly_as_the_gateware(config, problem, job):
    def traffics(machine):
        for _ in range(2):
            machine.load(problem)
            for each in variations(problem, job):
                machine.run(each, never)
                yield machine.traffic

    with closing(Metered(Twin(config), Speeds(CLOCK_HZ, Cable.byte_seconds))) as twin:
        expected = list(traffics(twin))
    assert list(traffics(Driver(Cable(simulator=gateware(config))))) == expected
    assert expected[0] == traffic_of(config, problem, job)
    trips = [*range(1, 9)] if config.queue_bytes else [1, 2, 3, 6, 7, 8, 9, 12]
    assert [each.round_trips for each in expected] == trips


@pytest.mark.parametrize(("config", "problem", "job"), TRIALS[:-1])
def test_the_count_is_what_a_uart_carries(config, problem, job):
    driver = Driver(cable := UartCable(protocol.CLOCKS_PER_BYTE, config))
    cable.latency *= 100  # No run lasts long enough for a poll.
    greeting = sum(cable.passed.values())
    driver.load(problem)
    for each in variations(problem, job):
        driver.run(each, never)
    traffic = driver.traffic
    assert 0.99 * traffic.bytes <= sum(cable.passed.values()) - greeting <= traffic.bytes
    on_the_line = traffic.seconds - traffic.round_trips * ROUND_TRIP_SECONDS
    assert traffic.waited == pytest.approx(on_the_line, rel=0.05)


@pytest.mark.parametrize(("way", "place"), [("out", 200), ("in", 200)])
def test_what_a_fault_costs_is_added(way, place):
    problem, job = trial(0, 20, replicas=16)
    cable = Cable({(way, place): lambda cable, byte: bytes([byte % 255 + 1])})
    driver = Driver(cable)
    greeting = sum(cable.passed.values())
    driver.load(problem)
    driver.run(job, never)
    carried, planned = sum(cable.passed.values()) - greeting, traffic_of(CONFIG, problem, job)
    assert planned.bytes + 100 < driver.traffic.bytes <= carried


def test_the_meter_needs_neither_pyserial_nor_amaranth():
    script = "import sys, bifurq.link.meter; print({'serial', 'amaranth'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
