"""The real driver and the gateware of a machine with a queue."""

import logging
import random
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from bifurq.link import Driver, meter, session
from bifurq.link.meter import Metered, Speeds
from bifurq.link.parsing import parse_identity
from bifurq.link.selftest import by_twin, differences, self_test
from bifurq_common.errors import DeviceError
from bifurq_rtl.spec.framing import DELIMITER
from bifurq_rtl.spec.protocol import CLOCKS_PER_BYTE
from bifurq_sim.twin import Twin
from tests.host.link.test_driver import ENDLESS, after, commands
from tests.host.link.test_faults import KINDS, HostKilled, seeded_greetings  # noqa: F401
from tests.links import (
    CLOCK_HZ,
    QUEUED,
    Cable,
    UartCable,
    assert_equals_twin,
    gateware,
    never,
    priced_trial,
    trial,
)


def connected(faults=()):
    return Driver(cable := Cable(faults, gateware(QUEUED))), cable


def plain(seed, size=9, **job):
    return trial(seed, size, config=QUEUED, **job)


def stream(seed):
    """Problems with forms and without, one that is repeated, and one with new biases."""
    problem, job = plain(seed, replicas=9)
    rebiased = replace(problem, biases=~problem.biases)
    priced = priced_trial(seed, 5, 2, config=QUEUED, coupled=seed % 2 == 0, replicas=5)
    best = replace(job, best=1, scored=4)
    return [(problem, job), (problem, best), (rebiased, best), priced, plain(seed + 1, 3)]


def assert_runs(driver, pairs):
    for readout, pair in zip(driver.run_queue(pairs, never), pairs, strict=True):
        assert not differences(readout, by_twin(QUEUED, *pair))
    assert driver.wrong_results == 0


def test_the_self_test_covers_the_queue():
    verdicts = list(self_test(connected()[0], seed=0))
    assert not any(verdict.differences for verdict in verdicts)
    assert any(verdict.check.best for verdict in verdicts)


@pytest.mark.parametrize("size", [1, 2, 16])  # Few spins give many equal scores.
@pytest.mark.parametrize("best", [1, 2, 3, 4, 300])
def test_the_best_of_each_batch_come_back_in_order(size, best):
    problem, job = plain(size, size, replicas=15, steps=2)
    every = by_twin(QUEUED, problem, job)
    driver, _ = connected()
    driver.load(problem)
    readout = driver.run(replace(job, best=best, whole=4, scored=8), never)
    rows = [0, 1, 2, 3]
    for batch in (np.arange(4, 8), np.arange(8, 12), np.arange(12, 15)):
        ranked = batch[np.argsort(every.energies[batch], kind="stable")]
        rows += list(ranked[:best] if best < len(batch) else batch)
    assert np.array_equal(readout.spins, every.spins[rows])
    assert np.array_equal(readout.scores, every.energies[:8])
    assert (readout.steps, readout.cycles) == (every.steps, every.cycles)


def test_a_stream_takes_one_round_trip_and_sends_only_what_changed():
    driver, cable = connected()
    assert_runs(driver, stream(0))
    sent = " ".join(commands(cable)).replace("BATCH BATCH BATCH", "BATCH*3")
    assert sent.startswith("PROBLEM ROWS ROWS TUNE BATCH*3 BATCH*3 BIASES BATCH*3 PRICED")
    with closing(Metered(Twin(QUEUED), Speeds(CLOCK_HZ, cable.byte_seconds))) as twin:
        assert not differences(twin.run_queue(stream(0), never)[1], by_twin(QUEUED, *stream(0)[1]))
        assert driver.traffic == twin.traffic
    assert (driver.traffic.round_trips, driver.retries) == (1, 0)


@pytest.mark.parametrize(
    "pairs",
    [
        pytest.param([plain(0, 16, replicas=80, steps=50)], id="the core is slowest"),
        pytest.param([plain(0, 16, replicas=160, steps=2)], id="the line back is slowest"),
        pytest.param([plain(k, 12, steps=20) for k in range(9)], id="the line out is slowest"),
    ],
)
@pytest.mark.parametrize("best", [0, 1])
def test_the_modelled_time_is_what_a_uart_takes(monkeypatch, pairs, best):
    monkeypatch.setattr(meter, "ROUND_TRIP_SECONDS", 0)  # This cable has no delay.
    driver = Driver(cable := UartCable(CLOCKS_PER_BYTE, QUEUED))
    cable.latency *= 100  # No run lasts long enough for a nudge.
    assert_runs(driver, [(problem, replace(job, best=best)) for problem, job in pairs])
    assert (cable.overruns, driver.retries) == (0, 0)
    # Where the line back is full, some statuses share a reply, and the model counts them all.
    assert 0.9 < driver.traffic.waited / driver.traffic.seconds < 1.02


def test_a_host_that_knows_only_version_0_1_0_is_served_as_then(monkeypatch):
    def parse(body, name):
        assert (len(body), body[0]) == (25, 1), "0.1.0 refuses any other identity"
        return parse_identity(body, name)

    monkeypatch.setattr(session, "parse_identity", parse)
    monkeypatch.setattr(session, "parse_extensions", lambda _: {})
    driver, cable = connected()
    assert (driver.config.forms, driver.config.queue_bytes) == (0, 0)
    problem, job = plain(0, 16, replicas=9, extreme=True)
    driver.load(problem)
    assert not differences(driver.run(job, never), by_twin(QUEUED, problem, job))
    assert commands(cable).count("RUN") == 3


def test_long_batches_are_watched_without_losing_the_queue():
    driver, cable = connected()
    cable.latency /= 2
    assert_runs(driver, [plain(0, 1, steps=2000, replicas=9)])
    assert (driver.retries, commands(cable).count("BATCH")) == (0, 3)


@pytest.mark.parametrize("steps", [3, ENDLESS])
@pytest.mark.parametrize("cycles", range(0, 12_000, 750))
def test_a_stop_at_any_moment_empties_the_queue(steps, cycles):
    (driver, cable), pairs = connected(), [plain(k, steps=steps, replicas=12) for k in range(4)]
    readouts = driver.run_queue(pairs, after(cable, cycles))
    assert len(readouts) < len(pairs)
    for readout, (problem, _) in zip(readouts, pairs, strict=False):
        assert np.array_equal(readout.energies, problem.energies(readout.spins))
    for _ in range(20):
        cable.exchange(b"")
    assert not cable.simulator.busy
    assert_runs(driver, [plain(len(readouts))])


@pytest.mark.parametrize("room", [0, 4096])
@pytest.mark.parametrize("seed", range(5))
def test_an_overfull_queue_takes_every_byte_and_the_next_host_is_heard(seed, room):
    def die():
        if cable.simulator.busy:
            raise HostKilled

    driver, cable = connected()
    with pytest.raises(HostKilled):
        driver.run_queue([plain(0, steps=ENDLESS, replicas=40)], die)
    for byte in random.Random(seed).randbytes(600).replace(DELIMITER, b"x" if seed else DELIMITER):
        waiting, end = bytes([byte]), cable.simulator.cycles + CLOCKS_PER_BYTE
        while waiting and (left := end - cable.simulator.cycles):
            waiting = waiting[
                cable.simulator.exchange(waiting, cycles=min(left, 8), room=room)[0] :
            ]
        assert not waiting
    assert_equals_twin(Driver(Cable(simulator=cable.simulator)), *plain(1))


def test_seeded_faults_give_no_wrong_answer_and_no_hang():
    streams, lost = [stream(0), stream(1)], 0
    driver, cable = connected()
    assert_runs(driver, streams[0])
    for seed in range(100):
        rng, kind = random.Random(seed), list(KINDS)[seed % len(KINDS)]
        direction, pairs = rng.choice(["out", "in"]), rng.choice(streams)
        place = rng.randrange(cable.passed[direction] * 9 // 10)
        faulty = Cable({(direction, place): KINDS[kind](rng)}, gateware(QUEUED))
        try:
            if kind in ("unplugged", "killed host"):
                with pytest.raises((DeviceError, HostKilled)), closing(Driver(faulty)) as driver:
                    driver.run_queue(pairs, never)
                assert_runs(Driver(Cable(simulator=faulty.simulator)), pairs[-1:])
            else:
                assert_runs(driver := Driver(faulty), pairs)
                lost += any("loses results" in note for note in driver.notes)
            assert not faulty.faults, "the fault never struck"
        except BaseException as error:
            error.add_note(f"seed {seed}: {kind} at byte {place} {direction}")
            raise
    assert lost > 5


@pytest.mark.parametrize("seed", range(3))
def test_a_line_that_damages_one_byte_in_200_still_gives_right_answers(seed):
    rng, damage = random.Random(seed), list(KINDS.values())[:6]
    places = [(way, k) for way in ("out", "in") for k in range(50_000) if rng.random() < 1 / 200]
    driver, _ = connected({place: rng.choice(damage)(rng) for place in places})
    assert_runs(driver, stream(seed))
    assert driver.retries or driver.notes


def test_each_frame_is_logged(caplog):
    with caplog.at_level(logging.DEBUG, "bifurq.link"):
        assert_runs(connected()[0], [plain(0, 3)])
    words = [" ".join(message.split()[:2]) for message in caplog.messages]
    requests = [each[2:] for each in words if each[0] == ">"]
    assert requests[:6] == ["HELLO", "POLL", "PROBLEM", "ROWS", "TUNE", "BATCH"]
    assert words[1] == "< HELLO"
    assert "finished" in caplog.messages[-1]
