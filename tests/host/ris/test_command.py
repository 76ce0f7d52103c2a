import json
from pathlib import Path

import numpy as np
import pytest

import bifurq as bq
from bifurq.cli import run
from bifurq.cli.scenario import flag
from bifurq.ris import Scenario, System, draw_channels
from bifurq.ris.scenario import PARAMETERS
from tests.surfaces import best_power_uw, every_reflection, harvested, received_uw

SCENARIOS = {
    "the paper's": Scenario(elements=14, min_energy_uw=200),
    "three receivers": Scenario(elements=14, min_energy_uw=[40, 20, 60]),
    "a direct path": Scenario(elements=12, min_energy_uw=300, direct_loss_db=25),
    "two caps": Scenario(elements=14, min_energy_uw=50, power_cap_dbm=[-45, -42]),
    "2-bit phases": Scenario(elements=7, min_energy_uw=80, phase_bits=2),
    "past the peak": Scenario(elements=12, min_energy_uw=900, transmit_power_dbm=55),
}


@pytest.fixture
def ris(capsys):
    def ris(*arguments):
        status = run(["ris", "--threads", "1", *map(str, arguments)])
        printed = capsys.readouterr()
        return status, json.loads(
            printed.out
        ) if "--json" in arguments else printed.out + printed.err

    return ris


@pytest.mark.parametrize("name", SCENARIOS)
def test_auto_matches_trying_every_setting(name):
    systems = [System(SCENARIOS[name], draw_channels(SCENARIOS[name], seed)) for seed in range(6)]
    results = [bq.solve(system.problem, seed=1, threads=1) for system in systems]
    optima = list(map(best_power_uw, systems))
    assert sum(optimum is not None for optimum in optima) >= 3
    assert [r.objective if r.feasible else None for r in results] == pytest.approx(optima)


def test_the_record_of_a_channel_file(ris, tmp_path):
    channels = draw_channels(Scenario(elements=12), 2)
    np.savez(tmp_path / "c.npz", h=channels.h, g=channels.g, f=channels.f[0])
    status, record = ris(
        tmp_path / "c.npz", "--min-energy", 100, "--json", "-o", tmp_path / "o.json"
    )
    (information,), (energy,), _ = received_uw(channels, np.array(record["phases"]))
    assert (status, record["feasible"], record["sense"]) == (0, True, "max")
    assert record["objective"] == pytest.approx(information)
    assert record["snr_db"] == pytest.approx(10 * np.log10(information * 1e3))
    assert record["harvested_uw"] == pytest.approx(harvested(energy))
    assert record["phases"] == list(record["solution"].values())
    assert json.loads((tmp_path / "o.json").read_text()) == record


def test_flags_reach_the_scenario(ris):
    status, record = ris(
        "--elements", 5, "--phase-bits", 2, "--min-energy", "10,20", "--min-energy", 5,
        "--power-cap", -20, "--energy-distance", "1:1.2", "--energy-angle", "-10:10",
        "--transmit-power", 45, "--seed", 4, "--method", "exhaustive", "--json",
    )  # fmt: skip
    scenario = Scenario(
        elements=5, phase_bits=2, min_energy_uw=[10, 20, 5], power_cap_dbm=-20,
        energy_distance_m=(1, 1.2), energy_angle_deg=(-10, 10), transmit_power_dbm=45,
    )  # fmt: skip
    assert status == 0
    optimum = best_power_uw(System(scenario, draw_channels(scenario, 4)))
    assert record["objective"] == pytest.approx(optimum)
    assert record["harvested_uw"] == min(record["harvested_each_uw"])


def test_an_unseeded_run_reports_the_seed_that_repeats_it(ris):
    _, first = ris("--json")
    assert ris("--json", "--seed", first["seed"])[1]["phases"] == first["phases"]


def test_out_of_reach_gives_the_most_that_can_be_harvested(ris):
    channels = draw_channels(Scenario(elements=10), 1)
    most = harvested(received_uw(channels, every_reflection(10))[1]).max()
    status, text = ris("--elements", 10, "--seed", 1, "--time-limit", 3600)
    assert status == 1
    assert f"at most {most:.6g} µW" in text
    _, record = ris("--elements", 10, "--seed", 1, "--method", "random", "--json")
    assert record["harvested_uw"] == record["out_of_reach"][0]["most_uw"] == pytest.approx(most)


def test_a_dead_link_has_no_decibels(ris, tmp_path):
    np.savez(tmp_path / "c.npz", h=[1, 1], g=[0, 0])
    status, record = ris(tmp_path / "c.npz", "--min-energy", 0, "--json")
    assert (status, record["objective"], record["snr_db"]) == (0, 0, None)


def test_the_plot_shows_phases_and_convergence(ris, tmp_path):
    assert ris("--min-energy", 200, "--seed", 1, "--plot", tmp_path / "p.svg")[0] == 0
    drawing = (tmp_path / "p.svg").read_text()
    assert "Phase (°)" in drawing
    assert "µW" in drawing


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--min-energy", 1000], "peaks at 940.65 µW"),
        (["--min-energy", "nan"], "--min-energy must be from 0"),
        (["--transmit-power", "10W"], "--transmit-power must be a number (in dBm)"),
        (["--energy-distance", "1,5"], "--energy-distance must be a number"),
        (["c.npz", "--frequency", 2400], "--frequency shapes drawn channels"),
        (["c.npz", "--names", "G"], "--names takes pairs"),
        (["--names", "h=G"], "none is given"),
        (["missing.npz"], "cannot read missing.npz"),
    ],
)
def test_bad_input_costs_one_line(ris, arguments, complaint):
    status, text = ris(*arguments)
    assert (status, text.count("\n")) == (2, 1)
    assert complaint in text


def test_the_manual_lists_every_parameter():
    page = (Path(__file__).parents[3] / "docs/ris.md").read_text()

    def is_listed(name):
        terminal, _, quantity = name.partition("_")
        in_grid = f"\n| `{terminal}` |" in page and f"| `{quantity}` |" in page
        return in_grid or (f"`{flag(name)}`" in page and f"`{name}`" in page)

    assert [name for name in PARAMETERS if not is_listed(name)] == []
