"""The device's end of the protocol, spoken to in raw frames."""

import random

import pytest
from cobs import cobs
from hypothesis import given, settings
from hypothesis import strategies as st

from bifurq.link import Driver, packing, parsing
from bifurq.link.packing import Request
from bifurq.link.parsing import Reply
from bifurq.link.selftest import by_twin, differences
from bifurq_rtl.spec.batches import ReplicaBatch
from bifurq_rtl.spec.framing import DELIMITER, frame_request, unframe_reply
from bifurq_rtl.spec.protocol import Command
from tests.links import CONFIG, PRICED, Cable, assert_equals_twin, gateware, priced_trial, trial

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)
PROBLEM, JOB = trial(0, size=9, steps=(1 << 24) - 1)
HELLO, POLL, ABORT = map(Request, (Command.HELLO, Command.POLL, Command.ABORT))
SHAPE, *ROWS = packing.problem_requests(CONFIG, PROBLEM)
TUNE = packing.tune_request(JOB, PROBLEM.size)
RUN = packing.run_request(CONFIG, JOB, ReplicaBatch(0, JOB.replicas))
SCRIPT = [HELLO, SHAPE, *ROWS, TUNE, RUN]

BORDERED, PRICED_JOB = priced_trial(0, size=9, forms=5, coupled=False)
PRICED_SHAPE, BIASES, *FORMS = packing.problem_requests(PRICED, BORDERED)
GROUPS = packing.groups_request(PRICED_JOB.groups)
PRICED_TUNE = packing.tune_request(PRICED_JOB, BORDERED.size)
PRICED_BATCH = ReplicaBatch(0, PRICED_JOB.replicas)
PRICED_RUN = packing.run_request(PRICED, PRICED_JOB, PRICED_BATCH)
PRICED_SCRIPT = [HELLO, PRICED_SHAPE, BIASES, *FORMS, PRICED_TUNE, GROUPS, PRICED_RUN]


def feed(device, data, *, room=4096):
    """Returns what came back by the time that the device fell silent."""
    heard, given = b"", b""
    while data or given:
        taken, given = device.exchange(data, cycles=1000, room=room)
        assert taken or given or not data, "the device takes no more bytes"
        data, heard = data[taken:], heard + given
    return heard


def replies(heard):
    return [Reply.parse(unframe_reply(frame), 0) for frame in heard.split(DELIMITER) if frame]


def ask(device, request, sequence):
    return replies(feed(device, request.frame(sequence)))[-1]


def device_after(requests, first=0, config=CONFIG):
    device = gateware(config)
    for sequence, request in enumerate(requests, first):
        assert ask(device, request, sequence).answers == request.command.code
    return device


@st.composite
def rubbish(draw):
    """Part of a good conversation, then noise, and sound frames in sequence with any content."""
    good = draw(st.integers(0, len(SCRIPT)))
    data = b"".join(request.frame(k) for k, request in enumerate(SCRIPT[:good]))
    data = data[: len(data) - draw(st.sampled_from([0, 0, 1, 5]))]
    for _ in range(draw(st.integers(0, 6))):
        payload = draw(st.binary(max_size=40) | st.binary(min_size=200, max_size=300))
        frame = Request(draw(st.integers(0, 8)), payload).frame(good)
        data += draw(st.sampled_from([frame, frame, frame[:-2], payload]))
        good += draw(st.booleans())
    return data


@seeded
@given(rubbish(), st.sampled_from([0, 4096]))
def test_after_any_bytes_the_next_host_gets_right_answers(data, room):
    device = gateware()
    feed(device, data, room=room)
    assert_equals_twin(Driver(Cable(simulator=device)), *trial(len(data) % 3, size=3))
    assert not device.busy


@seeded
@given(st.integers(1, len(SCRIPT) - 1), st.data())
def test_a_frame_with_any_byte_changed_is_refused_and_can_be_sent_again(step, data):
    device, content = device_after(SCRIPT[:step]), SCRIPT[step].frame(step).strip(DELIMITER)
    content = bytearray(cobs.decode(content))
    content[data.draw(st.integers(0, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    answers = replies(feed(device, cobs.encode(content) + DELIMITER))
    assert {(each.answers, each.expected, each.busy) for each in answers} == {(0, step, 0)}
    if SCRIPT[step] != RUN or answers[-1].ready:  # Damage can turn a RUN into a bad TUNE.
        assert ask(device, SCRIPT[step], step).expected == step + 1


@pytest.mark.parametrize(
    ("before", "request_", "sequence"),
    [
        pytest.param(0, SHAPE, 0, id="before a greeting"),
        pytest.param(1, SHAPE, 2, id="ahead of its turn"),
        pytest.param(2, SHAPE, 1, id="repeated"),
        pytest.param(1, ROWS[0], 1, id="rows of no problem"),
        pytest.param(3, TUNE, 3, id="tuning before the last rows"),
        pytest.param(4, ROWS[1], 4, id="rows beyond the last"),
        pytest.param(4, RUN, 4, id="a run before its tuning"),
        pytest.param(6, SHAPE, 6, id="a problem during a run"),
        pytest.param(6, RUN, 6, id="a run during a run"),
        pytest.param(2, Request(Command.ROWS, ROWS[0].payload[:-1]), 2, id="too short"),
        pytest.param(1, Request(Command.REFUSED), 1, id="command 0"),
        pytest.param(1, Request(8 + Command.HELLO), 1, id="an unknown command"),
        pytest.param(1, PRICED_SHAPE, 1, id="forms on a machine without them"),
    ],
)
def test_a_sound_request_out_of_place_is_refused(before, request_, sequence):
    reply = ask(device_after(SCRIPT[:before]), request_, sequence)
    assert (reply.answers, reply.expected) == (Command.REFUSED, before)


@pytest.mark.parametrize(
    ("before", "request_"),
    [
        pytest.param(PRICED_SCRIPT[:2], FORMS[0], id="forms before the rows"),
        pytest.param(PRICED_SCRIPT[:3], BIASES, id="rows in place of forms"),
        pytest.param(PRICED_SCRIPT[:4], PRICED_TUNE, id="tuning before the last forms"),
        pytest.param(PRICED_SCRIPT[:4], GROUPS, id="groups before the last forms"),
        pytest.param(PRICED_SCRIPT[:5], FORMS[0], id="forms beyond the last"),
        pytest.param(PRICED_SCRIPT[:6], PRICED_RUN, id="a run before its groups"),
        pytest.param([*PRICED_SCRIPT[:5], GROUPS], PRICED_RUN, id="a run before its tuning"),
        pytest.param([*PRICED_SCRIPT[:7], *PRICED_SCRIPT[1:6]], PRICED_RUN, id="stale groups"),
        pytest.param(SCRIPT[:4], FORMS[0], id="forms of a plain problem"),
        pytest.param(SCRIPT[:5], GROUPS, id="groups of a plain problem"),
        pytest.param(
            PRICED_SCRIPT[:7], Request(8 + Command.RUN, RUN.payload), id="a batch with no queue"
        ),
        pytest.param(PRICED_SCRIPT[:7], Request(16 + Command.POLL), id="a higher escape"),
    ],
)
def test_a_sound_request_out_of_place_among_forms_is_refused(before, request_):
    reply = ask(device_after(before, config=PRICED), request_, len(before))
    assert (reply.answers, reply.expected) == (Command.REFUSED, len(before))


@pytest.mark.parametrize("step", range(1, len(PRICED_SCRIPT)))
@pytest.mark.parametrize("command", [each for each in Command if each >= Command.PROBLEM])
def test_no_damaged_frame_leaves_the_device_ready_with_wrong_tables(step, command):
    device = device_after(PRICED_SCRIPT[:step], config=PRICED)
    noise = bytes([command, 0, step]) + random.Random(step).randbytes(400)
    assert replies(feed(device, cobs.encode(noise) + DELIMITER))[-1].answers == Command.REFUSED
    for sequence, request in enumerate(PRICED_SCRIPT[step:-1], step):
        assert ask(device, request, sequence).answers == request.command.code

    # Only a tuning or groups that were already there can have been spoilt.
    spoilable = {each.command for each in PRICED_SCRIPT[:step]} & {Command.TUNE, Command.GROUPS}
    assert ask(device, POLL, 0).ready == (command not in spoilable)
    ask(device, PRICED_RUN, len(PRICED_SCRIPT) - 1)
    while (reply := ask(device, POLL, 0)).busy:
        pass
    assert reply.finished == reply.ready
    if reply.finished:
        readout, _ = parsing.parse_results(reply.body, PRICED, BORDERED.extent, PRICED_BATCH)
        assert not differences(readout, by_twin(PRICED, BORDERED, PRICED_JOB))


def test_empty_frames_are_ignored_and_a_headless_one_is_refused():
    assert feed(gateware(), DELIMITER * 5) == b""
    assert replies(feed(gateware(), frame_request(b"")))[0].answers == Command.REFUSED


def test_sequence_numbers_wrap():
    assert ask(device_after(SCRIPT, first=packing.SEQUENCES - 3), POLL, 0).expected == 3


def test_an_abort_brings_the_results_and_a_poll_repeats_them():
    device = device_after(SCRIPT)
    assert ask(device, POLL, 0).busy
    first, again = ask(device, ABORT, 0), ask(device, POLL, 0)
    assert (first.finished, again.finished, first.body) == (1, 1, again.body)
