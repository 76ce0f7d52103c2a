import io
from contextlib import closing

import pytest
from vcd.reader import TokenKind, tokenize

from bifurq.link import open_rtl
from bifurq.link.selftest import by_twin
from bifurq_common.errors import InputError, ToolError
from bifurq_rtl.spec.machine import MachineConfig
from bifurq_rtl.spec.reference import run_replica
from bifurq_sim.compiled import simulator
from tests.links import assert_equals_twin, priced_trial, trial

TINY = MachineConfig(capacity=8, lanes=1, coupling_bits=2, state_bits=4, replica_slots=1, forms=2)
PERIOD_PS = 20_000
CHANGES = TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR


def changes(waveform, name):
    """The values that a signal took, by time. Its name is a path from the top module."""
    values, scopes, code, now = {}, [], None, 0
    for token in tokenize(io.BytesIO(waveform)):
        if token.kind is TokenKind.SCOPE:
            scopes.append(token.scope.ident)
        elif token.kind is TokenKind.UPSCOPE:
            scopes.pop()
        elif token.kind is TokenKind.VAR and [*scopes[1:], token.var.reference] == name.split("."):
            code = token.var.id_code
        elif token.kind is TokenKind.CHANGE_TIME:
            now = token.time_change
        elif token.kind in CHANGES and token.data.id_code == code:
            values[now] = int(token.data.value)
    return values


def test_the_waveform_shows_the_core_busy_for_the_cycles_that_it_reports(tmp_path):
    problem, job = trial(0, 3, config=TINY, replicas=1)
    with closing(open_rtl(TINY, tmp_path / "run.vcd")) as driver:
        assert_equals_twin(driver, problem, job)
        assert not list(tmp_path.iterdir())
    _, rose, fell = changes((tmp_path / "run.vcd").read_bytes(), "busy")
    assert fell - rose == PERIOD_PS * by_twin(TINY, problem, job).cycles


def test_the_waveform_shows_the_prices_at_work(tmp_path):
    problem, job = priced_trial(0, 4, 2, config=TINY, replicas=1, steps=8)
    with closing(open_rtl(TINY, tmp_path / "run.vcd")) as driver:
        assert_equals_twin(driver, problem, job)
    waveform, unit = (tmp_path / "run.vcd").read_bytes(), "core.prices.unit0"
    ends = [time for time, value in changes(waveform, f"{unit}.done").items() if value]
    rows = changes(waveform, f"{unit}.rows")
    moves = [rows[max(time for time in rows if time <= end)] for end in ends]
    assert moves == run_replica(TINY, problem, job, 0).moves
    assert any(moves)
    for name in ("charge", "violation", "mover.wanted", "mover.price"):
        assert any(changes(waveform, f"{unit}.{name}").values()), name


def test_a_run_outlasts_its_waveform_unharmed(tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "WAVEFORM_BYTES", 200_000)
    with closing(open_rtl(TINY, tmp_path / "run.vcd")) as driver:
        assert_equals_twin(driver, *trial(0, 3, config=TINY, steps=200))
    assert 200_000 <= (tmp_path / "run.vcd").stat().st_size < 205_000


def test_a_waveform_that_cannot_be_stored_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="its folder does not exist"):
        open_rtl(TINY, tmp_path / "absent" / "run.vcd")


def test_a_missing_compiler_is_named(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler -O3")
    with pytest.raises(ToolError, match="CXX names no-such-compiler, which is not installed"):
        open_rtl(TINY)
