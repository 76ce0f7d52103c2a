"""Several antennas, users and subcarriers, against sums written out from the signal model."""

import json

import numpy as np
import pytest

import bifurq as bq
from bifurq.cli import run
from bifurq.ris import Scenario, System, draw_channels
from bifurq.ris.amplitude import Amplitude
from tests.surfaces import every_reflection, gains, harvested

MICROWATTS, NOISE = 1e7, 1e-3
GOALS = {
    "snr": lambda powers: powers.mean(axis=(-2, -1)),
    "max-min": lambda powers: powers.mean(axis=-1).min(axis=-1),
    "sum-rate": lambda powers: np.log2(1 + powers / NOISE).mean(axis=-1).sum(axis=-1),
}
LINKS = {
    "users": {"users": 3},
    "antennas": {"antennas": 3},
    "subcarriers": {"subcarriers": 4},
    "all": {"users": 2, "antennas": 2, "subcarriers": 3, "direct_loss_db": 30},
}


def heard(channels, link, x):
    """Settings × receivers × subcarriers × antennas."""
    n, m, f = channels.elements, channels.antennas, channels.subcarriers
    onward = getattr(channels, link).reshape(f, -1, n)
    direct = getattr(channels, f"direct_{link}").reshape(-1, onward.shape[1], m).swapaxes(0, 1)
    return np.einsum("fkn,sn,fnm->skfm", onward, x, channels.h.reshape(f, n, m)) + direct


def powers_uw(channels, x, beams=None):
    """Of each user on each subcarrier, and the energy receiver's mean."""
    users, energy = heard(channels, "g", x), heard(channels, "f", x)
    beams = users.conj() / np.linalg.norm(users, axis=3, keepdims=True) if beams is None else beams
    served, overheard = (MICROWATTS * abs((c * beams).sum(axis=3)) ** 2 for c in (users, energy))
    return served, overheard.mean(axis=(1, 2))


@pytest.mark.parametrize("link", LINKS)
@pytest.mark.parametrize(("goal", "bits"), [("snr", 3), ("max-min", 2), ("sum-rate", 1)])
def test_auto_nears_the_optimum_under_a_threshold_that_binds(link, goal, bits):
    given = {"elements": 12 // bits, "phase_bits": bits, "objective": goal, **LINKS[link]}
    channels = draw_channels(Scenario(**given), seed=bits)
    served, energy = powers_uw(channels, every_reflection(channels.elements, bits))
    values = GOALS[goal](served)
    threshold = (energy[values.argmax()] + energy.max()) / 2
    system = System(Scenario(**given, harvester=(0, 1, 0), min_energy_uw=threshold), channels)
    result = bq.solve(system.problem, seed=1, threads=1)
    assert result.feasible
    assert result.objective == pytest.approx(values[energy >= threshold].max(), rel=0.005)
    assert np.isclose(values[energy >= threshold], result.objective, rtol=1e-12).any()
    assert system.snr_db(served.mean(axis=(1, 2)).max()) <= system.snr_bound_db + 1e-9
    assert energy.max() <= system.energy[0].most_power * (1 + 1e-9)


@pytest.mark.parametrize(("goal", "bits"), [("snr", 1), ("max-min", 4), ("sum-rate", 3)])
def test_the_record_follows_from_its_phases_and_beamformer(goal, bits, capsys):
    flags = f"--objective {goal} --phase-bits {bits} --elements 8 --min-energy 20 --seed 2"
    link = "--users 2 --antennas 2 --subcarriers 3 --direct-loss 30 --threads 1 --json"
    assert run(["ris", *flags.split(), *link.split()]) == 0
    record = json.loads(capsys.readouterr().out)
    channels = draw_channels(Scenario(elements=8, **LINKS["all"]), 2)
    beams = np.array(record["beamformer_re"]) + 1j * np.array(record["beamformer_im"])
    x = np.exp(1j * np.radians([record["phases_deg"]]))
    (served,), (energy,) = powers_uw(channels, x, beams)
    assert np.linalg.norm(beams, axis=2) == pytest.approx(1)
    assert not np.mod(record["phases_deg"], 360 / 2**bits).any()
    assert (record["goal"], record["phases"] is None) == (goal, bits > 2)
    assert record["goal_value"] == pytest.approx(GOALS[goal](served))
    assert record["objective"] == pytest.approx(served.mean())
    assert record["snr_each_db"] == pytest.approx(10 * np.log10(served.mean(axis=1) / NOISE))
    assert record["min_snr_db"] == min(record["snr_each_db"])
    assert record["sum_rate_bps_hz"] == pytest.approx(GOALS["sum-rate"](served))
    assert record["harvested_uw"] == pytest.approx(harvested(energy))
    assert record["harvested_uw"] >= 20


def test_a_sum_rate_over_256_subcarriers():
    scenario = Scenario(elements=8, subcarriers=256, objective="sum-rate", min_energy_uw=0)
    system = System(scenario, draw_channels(scenario, 1))
    served, _ = powers_uw(system.channels, every_reflection(8))
    result = bq.solve(system.problem, seed=1, threads=1)
    assert result.objective == pytest.approx(GOALS["sum-rate"](served).max(), rel=1e-12)


@pytest.mark.parametrize("bits", [3, 4])
def test_the_angle_sweep_finds_the_maximum_of_fine_phases(bits):
    for seed in range(10):
        terms = np.roll(gains(10, 4), seed, axis=0)[0]
        amplitude = Amplitude(terms[1:], terms[0] * (seed % 3), 2**bits)
        most = (abs(amplitude.direct + every_reflection(3, bits) @ terms[1:]) ** 2).max()
        assert amplitude.most_power == pytest.approx(most)
        assert amplitude.power_at(amplitude.strongest) == pytest.approx(most)


def test_more_antennas_and_users_extend_the_same_realisation():
    plain = draw_channels(Scenario(direct_loss_db=20), 5)
    more = draw_channels(Scenario(direct_loss_db=20, antennas=3, users=2), 5)
    assert np.array_equal(more.h[:, 0], plain.h)
    assert np.array_equal(more.g[0], plain.g)
    assert more.direct_g[0, 0] == plain.direct_g[0]
    assert np.linalg.matrix_rank(more.h) == 3


def test_subcarriers_fade_by_their_taps_and_keep_the_mean_power():
    def drawn(**given):
        return draw_channels(Scenario(elements=2000, rician_factor_db=-100, **given), 1).h

    selective = drawn(subcarriers=16, taps=3)
    assert np.linalg.matrix_rank(selective, rtol=1e-3) == 3
    assert np.mean(abs(selective) ** 2) == pytest.approx(np.mean(abs(drawn()) ** 2), rel=0.1)


def test_a_threshold_out_of_reach_with_fine_phases(capsys):
    assert run(["ris", "--elements", "6", "--phase-bits", "3", "--seed", "1", "--json"]) == 1
    record = json.loads(capsys.readouterr().out)
    assert record["harvested_uw"] == pytest.approx(record["out_of_reach"][0]["most_uw"])


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ("--objective rate", "--objective must be snr or max-min or sum-rate"),
        ("--phase-bits 5", "--phase-bits must be from 1 to 4"),
        ("--elements 8192 --antennas 64 --subcarriers 64", "exceeds the limit of 4,194,304 paths"),
        ("--axes h=element", "--axes applies to a channel file"),
        ("examples/channels.csv --axes element", "--axes takes a channel and its axes"),
        ("examples/channels.csv --axes h=element,h=element", "--axes names a channel twice"),
        (
            "examples/channels.csv --subcarriers 2",
            "2 subcarriers are given, but the channels have 1",
        ),
    ],
)
def test_bad_flags(flags, complaint, capsys):
    assert run(["ris", *flags.split()]) == 2
    assert complaint in capsys.readouterr().err


@pytest.mark.parametrize("method", ["auto", "random"])
def test_the_picture_and_summary_of_another_goal(method, tmp_path, capsys):
    flags = f"--users 2 --objective sum-rate --min-energy 20 --seed 1 --method {method} --plot"
    assert run(["ris", *flags.split(), str(tmp_path / "a.svg")]) == 0
    assert "bit/s/Hz in its turn" in capsys.readouterr().out
    assert "Sum rate (bit/s/Hz)" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize("goal", ["max-min", "sum-rate"])
def test_a_bound_on_another_goal_is_not_recorded_beside_the_power(goal):
    scenario = Scenario(elements=6, users=2, objective=goal, min_energy_uw=0)
    system = System(scenario, draw_channels(scenario, seed=1))
    result = bq.solve(system.problem, method="exhaustive")
    assert result.gap == 0
    assert [system.record(result)[key] for key in ("bound", "gap")] == [None, None]


@pytest.mark.parametrize("odd", [1 + 1e-9, 1j, 0, np.nan, "1", [1, 1]])
@pytest.mark.parametrize("bits", [1, 2])
def test_only_exact_spins_are_measured(bits, odd):
    scenario = Scenario(elements=4, phase_bits=bits)
    system = System(scenario, draw_channels(scenario, seed=1))
    with pytest.raises(bq.InputError, match="each -1 or 1"):
        system.measure([odd] + [1] * (4 * bits - 1))


def test_phases_in_single_precision_are_measured_as_the_points_that_they_name():
    scenario = Scenario(elements=8, phase_bits=3)
    system = System(scenario, draw_channels(scenario, seed=1))
    phases = np.exp(2j * np.pi * np.arange(8) / 8)
    assert system.measure(phases.astype(np.complex64)) == system.measure(phases)
    with pytest.raises(bq.InputError, match="of the 8 phases"):
        system.measure(phases * 1.0001)
