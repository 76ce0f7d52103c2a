"""The host's end of the protocol, against a device that says anything at all."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from bifurq.link import Driver, packing
from bifurq_common.errors import DeviceError, InputError
from bifurq_rtl.spec import protocol
from bifurq_rtl.spec.framing import DELIMITER, crc
from bifurq_rtl.spec.protocol import Command, Identity
from tests.links import CONFIG, QUEUED, never, trial

seeded = settings(derandomize=True, database=None, deadline=None)
LAYOUTS = [protocol.REQUEST, protocol.STATUS, protocol.IDENTITY, protocol.RUN, protocol.TOTALS]


def values_of(layout):
    return st.fixed_dictionaries({k: st.integers(0, (1 << n) - 1) for k, n in layout.items()})


def encoded(layout, values):
    return protocol.pack(layout, values).to_bytes(protocol.width(layout) // 8)


def frame_reply(message):
    runs = (message + crc(message)).split(DELIMITER)
    return DELIMITER + b"".join(run + bytes([len(run) + 1]) for run in runs) + DELIMITER


class Babbler:
    """Greets with `identity`, and answers each other request with the next of `answers`."""

    name, latency, byte_seconds = "the device", 1, 0.001

    def __init__(self, identity, answers, extensions=None):
        self._identity, self._answers, self._clock = identity, iter(answers), 0
        self._extensions, self._greeted = extensions, b""

    def now(self):
        return self._clock

    def exchange(self, data):
        self._clock += 5
        assert self._clock < 50_000, "the driver hangs"
        heard = b""
        for request in map(cobs.decode, filter(None, data.split(DELIMITER))):
            expected = ((int.from_bytes(request[1:3]) + 1) % packing.SEQUENCES).to_bytes(2)
            if request[0] == Command.HELLO:
                flags, self._greeted = b"\x32" if self._extensions else b"\x30", expected
                heard += frame_reply(flags + expected + self._identity)
            elif request[0] == Command.POLL and self._extensions:
                heard += frame_reply(b"\x50" + self._greeted + self._extensions)
            elif answer := next(self._answers, None):
                flags, body, is_framed = answer
                heard += frame_reply(bytes([flags]) + expected + body) if is_framed else body
        return len(data), heard

    def prepare(self, attempt):
        pass

    def close(self):
        pass


IDENTITY = encoded(protocol.IDENTITY, Identity(CONFIG, 1_000_000, 1).to_fields())
PROBLEM, JOB = trial(0, size=3, replicas=1)
RECORD = st.binary(min_size=5, max_size=5)
ONE_RESULT = st.builds(
    lambda totals, record: encoded(protocol.TOTALS, totals | {"replicas": 1}) + record,
    values_of(protocol.TOTALS),
    RECORD,
)
ANSWER = st.tuples(
    st.integers(0, 255) | st.just(0xF9), st.binary(max_size=30) | ONE_RESULT, st.booleans()
)


@seeded
@given(st.lists(ANSWER, min_size=4, max_size=20))
def test_any_replies_end_in_a_device_error_or_in_true_energies(answers):
    driver = Driver(Babbler(IDENTITY, answers))
    driver.load(PROBLEM)
    with suppress(DeviceError):
        readout = driver.run(JOB, never)
        assert np.array_equal(readout.energies, PROBLEM.energies(readout.spins))


@seeded
@given(st.integers(0, len(IDENTITY) - 1), st.binary(min_size=1, max_size=8), st.booleans())
def test_any_identity_is_refused_or_can_be_worked_with(place, patch, zeroed):
    patch = bytes(len(patch)) if zeroed else patch
    identity = IDENTITY[:place] + patch + IDENTITY[place + len(patch) :]
    with suppress(DeviceError):
        driver = Driver(Babbler(identity, []))
        assert driver.clock_hz > 0
        assert driver.config.capacity % driver.config.lanes == 0


@seeded
@given(st.sampled_from(LAYOUTS).flatmap(lambda each: st.tuples(st.just(each), values_of(each))))
def test_fields_survive_packing(drawn):
    layout, values = drawn
    assert protocol.unpack(layout, protocol.pack(layout, values)) == values


def test_a_value_too_wide_for_its_field_is_refused():
    with pytest.raises(InputError, match="sequence from 0 to 65535, not 65536"):
        protocol.pack(protocol.REQUEST, {"command": 1, "sequence": 1 << 16})


def test_a_clock_of_zero_is_refused():
    identity = encoded(protocol.IDENTITY, Identity(CONFIG, 0, 1).to_fields())
    with pytest.raises(DeviceError, match="impossible machine"):
        Driver(Babbler(identity, []))


def described(config, **changes):
    return encoded(protocol.IDENTITY, Identity(config, 1_000_000, 1).to_fields() | changes)


def extended(config, **changes):
    return encoded(protocol.EXTENSIONS, Identity(config, 1_000_000, 1).to_fields() | changes)


@pytest.mark.parametrize(
    ("extensions", "changes"),
    [
        pytest.param(extended(QUEUED), {}, id="as it is"),
        pytest.param(extended(QUEUED) + b"more", {}, id="with later fields"),
        pytest.param(extended(QUEUED)[:3], {"queue_bytes": 0}, id="with fewer fields"),
        pytest.param(None, {"forms": 0, "queue_bytes": 0}, id="as in 0.1.0"),
    ],
)
def test_an_identity_is_read_as_far_as_it_is_known(extensions, changes):
    assert Driver(Babbler(described(QUEUED), [], extensions)).config == replace(QUEUED, **changes)


@pytest.mark.parametrize(
    ("identity", "extensions", "cause"),
    [
        (described(CONFIG, version=3), None, "speaks protocol 3, and this Bifurq 1: upgrade"),
        (described(CONFIG)[:-1], None, "describes only a part of itself"),
        (described(QUEUED), extended(QUEUED, forms=3), "impossible machine"),
        (described(QUEUED), extended(QUEUED, queue_bytes=100), "impossible machine"),
    ],
    ids=["later", "short", "forms", "queue"],
)
def test_an_identity_that_cannot_be_read_is_refused(identity, extensions, cause):
    with pytest.raises(DeviceError, match=cause):
        Driver(Babbler(identity, [], extensions))
