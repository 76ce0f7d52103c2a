import csv
import json
import sys
from statistics import fmean

import numpy as np
import pytest
from scipy.io import savemat

from bifurq.cli import run
from bifurq.ris import Scenario, draw_channels
from bifurq.study.trial import Outcome, SolveOptions, Trial
from tests.surfaces import gains

STUDY = """
name = '=HYPERLINK("x")'
draws = 6
methods = [{name = "+best, $5", method = "exhaustive"}, {name = "_few", method = "random"}]
[scenario]
elements = 12
[grid]
min_energy_uw = [50, 300]
"""


@pytest.fixture
def sweep(tmp_path, capsys):
    def sweep(text, *flags):
        (tmp_path / "s.toml").write_text(text)
        arguments = [str(tmp_path / "s.toml"), "-o", str(tmp_path / "out"), "--workers", "1"]
        status = run(["sweep", *arguments, "--json", *flags])
        printed = capsys.readouterr()
        return status, json.loads(printed.out) if status == 0 else None, printed.err

    return sweep


@pytest.fixture
def without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream))


def test_results_summary_and_plots(sweep, tmp_path, capsys):
    status, record, _ = sweep(STUDY)
    assert (status, record["trials"], record["resumed"]) == (0, 24, 0)
    results, summary = rows(tmp_path / "out/results.csv"), rows(tmp_path / "out/summary.csv")
    assert len(results) == 24
    assert {row["study"] for row in results} == {'\'=HYPERLINK("x")'}
    assert {row["name"] for row in results} == {"'+best, $5", "_few"}
    assert {row["snr_db"] for row in results if row["out_of_reach"] == "1"} == {""}
    for line in summary:
        group = [r for r in results if all(r[k] == line[k] for k in ("name", "min_energy_uw"))]
        found = [float(row["snr_db"]) for row in group if row["feasible"] == "1"]
        assert float(line["feasible"]) == len(found) / 6
        assert float(line["snr_db"]) == pytest.approx(fmean(found))
    assert (tmp_path / "out/snr-vs-energy.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "out/feasibility-vs-min_energy_uw.pdf").read_bytes().startswith(b"%PDF")

    row = next(r for r in results if r["feasible"] == "1" and r["method"] == "random")
    flags = ["--elements", "12", "--min-energy", row["min_energy_uw"], "--seed", row["seed"]]
    run(["ris", *flags, "--method", "random", "--json"])
    alone = json.loads(capsys.readouterr().out)
    assert " ".join(map(str, alone["phases_deg"])) == row["phases_deg"]


@pytest.mark.usefixtures("without_matplotlib")
def test_resume_refuse_and_extend(sweep, tmp_path):
    status, _, warning = sweep(STUDY)
    assert (status, warning.count("no plots")) == (0, 1)
    first = (tmp_path / "out/results.csv").read_text()
    assert sweep("# A comment changes nothing.\n" + STUDY)[1]["resumed"] == 24
    larger = STUDY.replace("draws = 6", "draws = 7")
    for text, flags in [
        (larger, []),
        (STUDY, ["--seed", "5"]),
        (STUDY, ["--seed", "5", "--extend"]),
    ]:
        status, _, complaint = sweep(text, *flags)
        assert status == 2
        assert "holds a different study" in complaint
    assert (tmp_path / "out/results.csv").read_text() == first
    record = sweep(larger, "--extend")[1]
    assert (record["trials"], record["resumed"]) == (28, 24)
    assert (tmp_path / "out/results.csv").read_text().startswith(first)


@pytest.mark.usefixtures("without_matplotlib")
@pytest.mark.parametrize(("old", "new"), [("=HYPERLINK", "Renamed"), ("_few", "some")])
def test_the_refusal_to_rename_names_the_way(sweep, old, new):
    sweep(STUDY)
    status, _, complaint = sweep(STUDY.replace(old, new))
    assert status == 2
    assert "add --extend" in complaint
    assert sweep(STUDY.replace(old, new), "--extend")[1]["resumed"] == 24
    assert "--extend" not in sweep(STUDY, "--seed", "5")[2]


def test_dollar_signs_in_a_name_are_no_formula(sweep, tmp_path):
    text = "name = 'Cost in $ for 50% & $ 2'\ndraws = 1\nmethods = ['random']\n"
    assert sweep(text + "[scenario]\nmin_energy_uw = 1")[0] == 0
    assert (tmp_path / "out/snr-vs-energy.png").exists()


@pytest.mark.usefixtures("without_matplotlib")
@pytest.mark.parametrize(
    ("h", "count", "doubt"),
    [(np.full((32, 4), 0.1j), 4, "4 antennas"), (np.full((32, 2), 0.1), 2, "imaginary parts")],
)
def test_a_sweep_says_how_it_read_a_matrix(sweep, tmp_path, h, count, doubt):
    np.savez(tmp_path / "c.npz", h=h, g=np.full(32, 0.1j))
    text = 'channels = "c.npz"\nmethods = ["random"]\n[scenario]\nelements = 32\nmin_energy_uw = 0'
    _, record, warned = sweep(text)
    assert record["trials"] == count
    assert record["notes"][0] == f"h is 32×{count}, read as 32 elements × {count} realisations"
    assert doubt in record["notes"][-1]
    assert doubt in warned


@pytest.mark.usefixtures("without_matplotlib")
def test_a_study_of_a_files_realisations(sweep, tmp_path):
    drawn = [draw_channels(Scenario(elements=8), seed) for seed in range(3)]
    savemat(tmp_path / "c.mat", {k: np.array([getattr(c, k) for c in drawn]).T for k in "hg"})
    text = 'channels = "c.mat"\nmethods = ["exhaustive"]\n'
    assert sweep(text + "[scenario]\nelements = 8\nmin_energy_uw = 0")[0] == 0
    for row, channels in zip(rows(tmp_path / "out/results.csv"), drawn, strict=True):
        reflections = np.cos(np.radians(list(map(int, row["phases_deg"].split()))))
        power = 1e7 * abs((channels.g * channels.h) @ reflections) ** 2
        assert float(row["objective_uw"]) == pytest.approx(power)


def test_a_method_that_cannot_run_ends_the_study_in_one_line(sweep):
    status, _, complaint = sweep('methods = ["exhaustive"]\n[scenario]\nelements = 200')
    assert (status, complaint.count("\n")) == (2, 1)
    assert "exhaustive" in complaint


def test_a_timeout_cuts_a_run_short_and_never_prolongs_one():
    def stopped(method, elements, timeout):
        scenario = Scenario(elements=elements, min_energy_uw=0)
        return Trial(scenario, 1, SolveOptions(method, timeout=timeout)).run(threads=1).stopped

    assert stopped("exhaustive", 36, 0.05) == "time limit"
    assert stopped("random", 8, 1e6) == "done"


def test_goals_on_a_file_with_named_axes(sweep, tmp_path):
    np.savez(tmp_path / "c.npz", h=gains(4, 8, 2), g=gains(4, 3, 8))
    status, record, _ = sweep("""
        channels = "c.npz"
        axes = { h = "draw,element,antenna", g = ["draw", "user", "element"] }
        scenario = { min_energy_uw = 0 }
        grid = { objective = ["snr", "max-min", "sum-rate"] }
    """)
    assert (status, record["trials"]) == (0, 12)
    for winner, key in enumerate(["snr_db", "min_snr_db", "sum_rate_bps_hz"]):
        assert np.argmax([row[key] for row in record["summary"]]) == winner
    assert (tmp_path / "out" / "sum-rate-vs-objective.png").exists()


def test_a_trial_of_0_1_0_gets_its_rate():
    outcome = Outcome(feasible=True, snr_db=10 * np.log10(15))
    assert (outcome.min_snr_db, outcome.sum_rate_bps_hz) == pytest.approx((outcome.snr_db, 4))
