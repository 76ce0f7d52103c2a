import math
from dataclasses import replace

import numpy as np
import pytest
from cobs import cobs

from bifurq.link import Driver, parsing
from bifurq.link.driver import MiscomputedError
from bifurq.link.selftest import by_twin, differences, self_test
from bifurq_common.errors import DeviceError, InputError
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.framing import DELIMITER
from bifurq_rtl.spec.job import IntegerProblem
from bifurq_rtl.spec.protocol import Command
from tests.links import (
    CLOCK_HZ,
    CONFIG,
    PRICED,
    Cable,
    UartCable,
    assert_equals_twin,
    gateware,
    never,
    priced_trial,
    trial,
)

ENDLESS = (1 << 24) - 1


def after(cable, cycles):
    end = cable.simulator.cycles + cycles
    return lambda: cable.simulator.cycles > end


def commands(cable):
    """The names of the requests in sequence that were sent since the last call."""
    sent, cable.sent = cable.sent, b""
    found = [Command(text[0]) for text in map(cobs.decode, sent.split(DELIMITER)) if text]
    return [command.name for command in found if command >= Command.PROBLEM]


def test_the_device_says_what_it_is():
    driver = Driver(Cable())
    assert (driver.config, driver.clock_hz, driver.simulated) == (CONFIG, CLOCK_HZ, True)


@pytest.mark.parametrize("size", [1, 2, 7, 8, 9, 16, 17, 31, 32])
@pytest.mark.parametrize("extreme", [False, True])
def test_gateware_equals_twin(size, extreme):
    job = trial(size, size, extreme=extreme, steps=15, replicas=size + 2)
    assert_equals_twin(Driver(Cable()), *job)


@pytest.mark.parametrize("bits", range(2, CONFIG.coupling_bits + 1))
def test_couplings_travel_no_wider_than_they_are(bits):
    cable = Cable()
    problem, job = trial(bits, 32, config=replace(CONFIG, coupling_bits=bits), extreme=True)
    assert_equals_twin(Driver(cable), problem, job)
    triangle = 32 * 31 // 2 * bits // 8
    assert triangle < len(cable.sent) < triangle + 300


def test_what_the_device_holds_is_not_sent_again():
    driver, (problem, job) = Driver(cable := Cable()), trial(0)
    driver.load(problem)
    retuned = replace(job, start=None if job.start is not None else -np.ones(12, np.int8))
    counts = []
    for each in (job, replace(job, seed=1), retuned):
        driver.run(each, never)
        counts.append(len(commands(cable)))
    assert counts == [5, 1, 2]


@pytest.mark.parametrize(("size", "forms"), [(1, 1), (7, 4), (9, 5), (16, 8)])
@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("extreme", [False, True])
def test_gateware_equals_twin_on_forms(size, forms, coupled, extreme):
    job = priced_trial(size, size, forms, coupled=coupled, extreme=extreme, replicas=size + 2)
    assert_equals_twin(Driver(Cable(simulator=gateware(PRICED))), *job)


def test_a_later_job_on_forms_sends_only_what_changed():
    driver, (problem, job) = Driver(cable := Cable(simulator=gateware(PRICED))), priced_trial(0)
    driver.load(problem)
    regrouped = replace(job, groups=tuple(group._replace(cost=1) for group in job.groups))
    retuned = replace(regrouped, start=None if job.start is not None else -np.ones(12, np.int8))
    sent = []
    for each in (job, replace(job, seed=1), regrouped, retuned):
        assert not differences(driver.run(each, never), by_twin(PRICED, problem, each))
        sent.append(" ".join(commands(cable)))
    first = "PRICED ROWS ROWS FORMS FORMS TUNE GROUPS RUN"
    assert sent == [first, "RUN", "GROUPS RUN", "TUNE RUN"]


def test_the_fastest_uart_never_overruns_the_device_with_forms():
    driver = Driver(cable := UartCable(protocol.CLOCKS_PER_BYTE, PRICED))
    problem, job = priced_trial(0, 16, 8, coupled=False)
    assert_equals_twin(driver, replace(problem, biases=problem.biases % 2), job)
    assert (cable.overruns, driver.retries) == (0, 0)


@pytest.mark.parametrize("bits", [2, 3, 16])
def test_the_fastest_uart_never_overruns_the_device(bits):
    driver = Driver(cable := UartCable(protocol.CLOCKS_PER_BYTE))
    assert_equals_twin(driver, *trial(0, 32, config=replace(CONFIG, coupling_bits=bits)))
    assert (cable.overruns, driver.retries) == (0, 0)


def test_an_aborted_job_gives_what_it_has_and_leaves_the_device_usable():
    driver, (problem, job) = Driver(cable := Cable()), trial(0, steps=ENDLESS, replicas=40)
    driver.load(problem)
    readout = driver.run(job, after(cable, 20_000))
    assert len(readout.spins) == CONFIG.interleave
    assert np.array_equal(readout.energies, problem.energies(readout.spins))
    assert not cable.simulator.busy
    assert_equals_twin(driver, *trial(1))


@pytest.mark.parametrize("cycles", range(0, 3000, 150))
def test_a_stop_at_any_moment_leaves_the_device_idle_and_usable(cycles):
    driver, (problem, job) = Driver(cable := Cable()), trial(0, steps=ENDLESS)
    driver.load(problem)
    driver.run(job, after(cable, cycles))
    for _ in range(10):
        cable.exchange(b"")
    assert not cable.simulator.busy
    assert_equals_twin(driver, *trial(1))


def test_ctrl_c_leaves_the_device_idle():
    def interrupt():
        if cable.simulator.busy:
            raise KeyboardInterrupt

    driver, (problem, job) = Driver(cable := Cable()), trial(0, steps=ENDLESS)
    driver.load(problem)
    with pytest.raises(KeyboardInterrupt):
        driver.run(job, interrupt)
    for _ in range(10):
        cable.exchange(b"")
    assert not cable.simulator.busy


def test_a_run_may_last_far_longer_than_the_patience():
    cable = Cable()
    cable.latency /= 2
    assert_equals_twin(Driver(cable), *trial(0, size=1, steps=10_000, replicas=1))


def test_a_core_that_is_busy_and_gets_nowhere_is_given_up(monkeypatch):
    parse = parsing.Reply.parse
    stuck = lambda *given: replace(parse(*given), advanced=0)  # noqa: E731
    monkeypatch.setattr(parsing.Reply, "parse", stuck)
    driver, (problem, job) = Driver(Cable()), trial(0, size=1, steps=ENDLESS, replicas=1)
    driver.load(problem)
    with pytest.raises(DeviceError, match="stopped answering"):
        driver.run(job, never)


class Freezing(Cable):
    """Time passes, but from `frozen_at` on the gateware has no clock."""

    frozen_at = math.inf

    def exchange(self, data):
        if self.simulator.cycles < self.frozen_at:
            return super().exchange(data)
        self.simulator.cycles += 256
        return len(data), b""


# The patience is 100,000 cycles, so the last stop comes while the driver connects again.
@pytest.mark.parametrize("stopped_after", [300, 50_000, 150_000])
@pytest.mark.parametrize("frozen_after", [0, 10_000])
def test_a_device_that_is_frozen_at_the_stop_is_reported(frozen_after, stopped_after):
    driver, (problem, job) = Driver(cable := Freezing()), trial(0, size=2, steps=ENDLESS)
    driver.load(problem)
    cable.frozen_at = cable.simulator.cycles + frozen_after
    with pytest.raises(DeviceError, match=r"^the device (does not answer|has stopped answering)"):
        driver.run(job, after(cable, frozen_after + stopped_after))


def test_a_core_that_is_stuck_at_the_stop_is_reported_though_the_link_answers(monkeypatch):
    parse = parsing.Reply.parse
    stuck = lambda *given: replace(parse(*given), advanced=0, finished=0)  # noqa: E731
    monkeypatch.setattr(parsing.Reply, "parse", stuck)
    driver, (problem, job) = Driver(cable := Cable()), trial(0, size=1, steps=ENDLESS, replicas=1)
    driver.load(problem)
    with pytest.raises(DeviceError, match="stopped answering"):
        driver.run(job, after(cable, 60_000))


def miscompute(monkeypatch, times):
    parse, left = parsing.parse_results, iter(range(times))

    def wrong(*given):
        readout, ran = parse(*given)
        return replace(readout, energies=readout.energies + (next(left, None) is not None)), ran

    monkeypatch.setattr(parsing, "parse_results", wrong)


def test_wrong_energies_are_never_passed_on(monkeypatch):
    miscompute(monkeypatch, 1)
    assert_equals_twin(driver := Driver(Cable()), *trial(0))
    assert driver.notes[0].startswith("a batch was lost: the device returns energies")
    miscompute(monkeypatch, 100)
    with pytest.raises(MiscomputedError, match="lower its clock"):
        assert_equals_twin(Driver(Cable()), *trial(0))


def test_wrong_scores_are_never_passed_on(monkeypatch):
    miscompute(monkeypatch, 100)
    with pytest.raises(MiscomputedError, match="lower its clock"):
        assert_equals_twin(Driver(Cable(simulator=gateware(PRICED))), *priced_trial(0))


def test_the_self_test_fails_a_device_that_is_wrong_only_once(monkeypatch):
    miscompute(monkeypatch, 1)
    verdicts = self_test(Driver(Cable()), seed=0)
    assert [next(verdicts).differences for _ in range(2)] == [["energies"], []]


def test_a_device_that_comes_back_as_another_is_refused(monkeypatch):
    driver = Driver(cable := Cable())
    cable.simulator.reset()
    monkeypatch.setattr(protocol.Identity, "from_fields", lambda _: protocol.Identity(CONFIG, 1, 1))
    with pytest.raises(DeviceError, match="other gateware"):
        assert_equals_twin(driver, *trial(0))


@pytest.mark.parametrize(
    ("size", "coupling", "bias", "cause"),
    [(33, 0, 0, "33 spins"), (2, 1 << 15, 0, "16-bit"), (2, 0, 1 << 23, "16-bit")],
)
def test_a_problem_that_does_not_fit_is_refused(size, coupling, bias, cause):
    couplings = (coupling * (1 - np.eye(size))).astype(np.int32)
    with pytest.raises(InputError, match=cause):
        Driver(Cable()).load(IntegerProblem(couplings, np.full(size, bias)))
