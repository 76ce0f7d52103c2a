"""The real driver and the real gateware, with a bad cable between them."""

import math
import random
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from bifurq.link import Driver, session
from bifurq.link.selftest import by_twin, differences
from bifurq_common.errors import DeviceError
from bifurq_sim.trials import random_job
from tests.links import (
    CONFIG,
    PRICED,
    Cable,
    assert_equals_twin,
    gateware,
    never,
    priced_trial,
    trial,
)

FAULTS = 1000


class HostKilled(BaseException):
    """Unlike Ctrl-C, this leaves the driver no last word."""


def reset(cable, byte):
    cable.simulator.reset()
    return b""


def unplug(latencies, *, loses_power):
    def fault(cable, byte):
        cable.unplugged_until = cable.now() + latencies * cable.latency
        return reset(cable, byte) if loses_power else b""

    return fault


def kill(cable, byte):
    raise HostKilled


def instead(change):
    return lambda cable, byte: bytes(change(byte))


KINDS = {
    "flipped bit": lambda rng: instead(lambda byte: [byte ^ 1 << rng.randrange(8)]),
    "other byte": lambda rng: instead(lambda byte: [byte ^ rng.randrange(1, 256)]),
    "delimiter": lambda rng: instead(lambda byte: [0 if byte else 1]),
    "dropped byte": lambda rng: instead(lambda byte: []),
    "repeated byte": lambda rng: instead(lambda byte: [byte, byte]),
    "burst": lambda rng: instead(lambda byte: rng.randbytes(rng.randrange(2, 60))),
    "reset": lambda rng: reset,
    "replugged": lambda rng: unplug(rng.uniform(1, 50), loses_power=rng.random() < 0.5),
    "unplugged": lambda rng: unplug(math.inf, loses_power=False),
    "killed host": lambda rng: kill,
}


@pytest.fixture(autouse=True)
def seeded_greetings(monkeypatch):
    monkeypatch.setattr(session, "secrets", SimpleNamespace(randbelow=random.Random(0).randrange))


class Conversation:
    """A greeting, a problem of several frames, and two jobs."""

    def __init__(self, config, problem, jobs):
        self.config, self.problem, self.jobs = config, problem, jobs
        self.expected = [by_twin(config, problem, job) for job in jobs]
        self.hold(cable := Cable(simulator=gateware(config)))
        self.lengths = cable.passed

    def hold(self, cable):
        driver = Driver(cable)
        driver.load(self.problem)
        for job, expected in zip(self.jobs, self.expected, strict=True):
            assert not differences(driver.run(job, never), expected)
        # A damaged frame is to be caught by its CRC, and not as late as by its energies.
        assert driver.wrong_results == 0
        return driver


def plain_conversation(seed):
    problem, job = trial(seed, size=9, config=replace(CONFIG, coupling_bits=2 + seed))
    return Conversation(CONFIG, problem, [job, replace(job, seed=seed, replicas=1)])


def priced_conversation(seed):
    """It has two FORMS frames, and its second job has other groups."""
    problem, job = priced_trial(seed, size=4, forms=5, coupled=seed % 2 == 0, steps=2)
    groups = random_job(np.random.default_rng(seed), problem).groups
    return Conversation(PRICED, problem, [job, replace(job, groups=groups, replicas=1)])


def test_a_thousand_seeded_faults_give_no_wrong_answer_and_no_hang():
    conversations = [*map(plain_conversation, range(4)), *map(priced_conversation, range(4))]
    retried = Counter()
    for seed in range(FAULTS):
        rng, kind = random.Random(seed), list(KINDS)[seed % len(KINDS)]
        conversation, direction = rng.choice(conversations), rng.choice(["out", "out", "in"])
        place = rng.randrange(conversation.lengths[direction] - 1)
        cable = Cable({(direction, place): KINDS[kind](rng)}, gateware(conversation.config))
        try:
            if kind in ("unplugged", "killed host"):
                with pytest.raises(DeviceError if kind == "unplugged" else HostKilled):
                    conversation.hold(cable)
                conversation.hold(Cable(simulator=cable.simulator))
            else:
                retried[kind] += conversation.hold(cable).retries
            assert not cable.faults, "the fault never struck"
        except BaseException as error:
            error.add_note(f"seed {seed}: {kind} at byte {place} {direction}")
            raise
    assert min(retried[kind] for kind in list(KINDS)[:6]) > 20


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("config", [CONFIG, PRICED], ids=["plain", "with forms"])
def test_a_line_that_damages_one_byte_in_200_still_gives_right_answers(config, seed):
    rng = random.Random(seed)
    places = [(way, k) for way in ("out", "in") for k in range(50_000) if rng.random() < 1 / 200]
    damage = list(KINDS.values())[:6]
    driver = Driver(Cable({place: rng.choice(damage)(rng) for place in places}, gateware(config)))
    drawn = priced_trial(seed, 16, 8, replicas=20) if config.forms else trial(seed, 20, replicas=20)
    assert_equals_twin(driver, *drawn)
    assert driver.retries > 0


def test_a_line_that_damages_every_long_frame_is_given_up():
    noise = instead(lambda byte: [byte ^ 1])
    cable = Cable({("out", k): noise for k in range(40, 400_000, 40)})
    driver, (problem, job) = Driver(cable), trial(0, size=5)
    driver.load(problem)
    with pytest.raises(DeviceError, match="too noisy"):
        driver.run(job, never)


def test_a_device_that_keeps_resetting_is_given_up():
    driver = Driver(Cable({("out", k): reset for k in range(100, 100_000, 100)}))
    with pytest.raises(DeviceError, match="keeps resetting"):
        assert_equals_twin(driver, *trial(0))


@pytest.mark.parametrize("then", ["run", "close"])
def test_a_device_lost_in_a_job_gives_the_batches_that_it_finished(then):
    problem, job = trial(0, size=5, replicas=5 * CONFIG.replica_slots)
    driver = Driver(Cable({("in", 300): unplug(math.inf, loses_power=True)}))
    driver.load(problem)
    spins = driver.run(job, never).spins
    assert 0 < len(spins) < job.replicas
    assert np.array_equal(spins, by_twin(CONFIG, problem, job).spins[: len(spins)])
    with pytest.raises(DeviceError, match="the device is out of reach"):
        driver.run(job, never) if then == "run" else driver.close()
