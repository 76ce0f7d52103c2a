"""The serial pipe, on pseudo-terminals of the tests' own."""

import os
from contextlib import closing

import pytest
import serial

from bifurq.link import open_serial, session
from bifurq_common.errors import DeviceError, InputError
from tests.links import assert_equals_twin, trial, virtual_board


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(session, "_TIMEOUT", 6)


class Bridge(serial.Serial):
    """Its board hears one rate only, and it cannot make 6 Mbaud."""

    rate = 3_000_000

    def _reconfigure_port(self, force_update=False):
        if self.baudrate == 6_000_000:
            raise ValueError("no such divisor")
        super()._reconfigure_port(force_update)

    def write(self, data):
        self.tried.append(self.baudrate)
        return super().write(data if self.baudrate == self.rate else b"\xff" * len(data))


@pytest.mark.parametrize(("hint", "first"), [(None, 12_000_000), (3_000_000, 3_000_000)])
def test_the_boards_rate_is_found(monkeypatch, hint, first):
    monkeypatch.setattr(Bridge, "tried", [], raising=False)
    monkeypatch.setattr(serial, "Serial", Bridge)
    with virtual_board() as port, closing(open_serial(port, hint)) as driver:
        assert_equals_twin(driver, *trial(0))
    assert (Bridge.tried[0], Bridge.tried[-1]) == (first, Bridge.rate)


def test_a_board_that_is_plugged_in_again_is_picked_up(tmp_path):
    link = tmp_path / "ttyUSB0"
    with virtual_board() as port:
        link.symlink_to(port)
        driver = open_serial(str(link))
        assert_equals_twin(driver, *trial(0))
        link.unlink()
    with virtual_board() as port, closing(driver):
        link.symlink_to(port)
        assert_equals_twin(driver, *trial(1))


def test_a_host_that_left_mid_frame_does_not_wedge_the_board():
    with virtual_board() as port:
        with closing(open_serial(port)) as first:
            assert_equals_twin(first, *trial(0))
        with serial.Serial(port) as killed:
            killed.write(b"\0\x40\x05half a frame")
        with closing(open_serial(port)) as second:
            assert_equals_twin(second, *trial(1))


def test_two_hosts_cannot_share_a_board():
    with virtual_board() as port, closing(open_serial(port)):
        with pytest.raises(DeviceError, match="another program is using it"):
            open_serial(port)


@pytest.mark.usefixtures("impatient")
def test_a_port_with_no_board_behind_it_is_given_up():
    ends = os.openpty()
    for url in (os.ttyname(ends[1]), "loop://"):
        with pytest.raises(DeviceError, match="does not answer: check the port"):
            open_serial(url)
    for end in ends:
        os.close(end)


def test_what_is_no_port_is_refused_with_the_cause(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(DeviceError, match="there is no such port"):
        open_serial(str(tmp_path / "ttyUSB9"))
    with pytest.raises(DeviceError, match="it is not a serial port"):
        open_serial(str(tmp_path / "file"))
    with pytest.raises(InputError, match="neither a port nor a pyserial URL"):
        open_serial("pigeon://loft")
