import csv
import json
from math import comb

import pytest

from bifurq.cli import run
from bifurq.ris import System, draw_channels
from bifurq.study.reproduction import EXHIBITS, comparison, convergence, printed
from bifurq.study.reproduction.campaign import METHODS, Campaign, setting
from bifurq.study.trial import Outcome, SolveOptions, seed_of_draw
from tests.surfaces import best_power_uw


def cells(exhibit, block=0):
    rows = exhibit.blocks[block].rows
    return {row.label: [cell and cell.value for cell in row.cells] for row in rows}


def invented(answer, draws=4, methods=METHODS, full=False, options=None):
    """A campaign whose trials come out as `answer(trial, the number of its draw)` says."""

    def complete(trials):
        def number(trial):
            feasible = campaign.feasible_draws(trial.scenario.elements)
            return [seed_of_draw(0, draw) for draw in feasible].index(trial.seed)

        return {trial.key: answer(trial, number(trial)) for trial in trials}

    campaign = Campaign(complete, options or SolveOptions(), methods, 0, draws, full)
    return campaign


def test_table1_has_the_papers_counts():
    found = cells(EXHIBITS["table1"](invented(None)))
    for name, counts in printed.TABLE1.items():
        assert found[name] == list(counts)
    columns = printed.COUNTED_SIZES, found["Substitutions S"], found["On a product A"]
    stated = [comb(n, 4) + comb(n, 2) + 5 * s + a for n, s, a in zip(*columns, strict=True)]
    assert stated == found["Quadratic terms"]


def test_the_chosen_channels_are_the_first_that_can_be_feasible():
    chosen = invented(None).feasible_draws(14)
    systems = {
        draw: System(setting(14), draw_channels(setting(14), seed_of_draw(0, draw)))
        for draw in range(1, chosen[-1] + 1)
    }
    assert chosen == [draw for draw, system in systems.items() if best_power_uw(system)]


def test_each_table_counts_what_its_notes_say():
    def answer(trial, number):
        shares = {"exhaustive": [1, 1, 1, 0], "paper": [0.96, 0.5, 0, 0]}[trial.solver.method]
        return Outcome(feasible=shares[number] > 0, objective=(number + 1) * shares[number] or 99)

    campaign = invented(answer, methods=["paper"])
    assert cells(comparison.table5(campaign))["paper"] == [0.5] * 5
    assert cells(comparison.table6(campaign))["paper"] == pytest.approx([0.73] * 5)
    assert cells(comparison.table7(campaign))["paper"] == [1 / 4] * 5
    assert cells(comparison.table7(campaign), 1)["paper"] == [1 / 3] * 5
    assert cells(comparison.table7(campaign))["Amplify (quoted)"] == [0.92, 0.91, 0.92, 0.79, 0.68]


def test_convergence_is_measured_from_the_trace():
    def answer(trial, _):
        if trial.formulate:  # The trace's values are scaled by a half.
            first = {"objective": 4.0, "lagrangian": [6.0, 3.5, 2.0]}
            objective = {"exhaustive": 2.0, "auto": 3.0, "paper": 4.0}[trial.solver.method]
            return Outcome(feasible=True, objective=objective, trace=[first] * trial.traced)
        steps = [(9, False), (4, True), (2, True)] * trial.traced
        trace = [{"objective": objective, "feasible": feasible} for objective, feasible in steps]
        return Outcome(feasible=True, objective=8.0, trace=trace)

    taylor = convergence.taylor(invented(answer))
    assert cells(taylor)["paper"] == pytest.approx([1, 0.5, 0.2, 0.2, 0.2, 0.2])
    assert cells(taylor)["auto"] == pytest.approx([0.1] * 6)
    assert cells(taylor, 1)["paper"] == [0, 0, 1, 1, 1, 1]
    outer = convergence.augmented_lagrangian(invented(answer))
    assert cells(outer)["paper"] == [0] + [0.5] * 6
    assert cells(outer, 1)["paper"] == [0] + [1] * 6


@pytest.mark.parametrize(("full", "slow_draws"), [(False, 1), (True, 3)])
def test_who_runs_on_what(full, slow_draws):
    asked = []

    def answer(trial, _):
        asked.append((trial.solver.method, trial.solver.keywords.get("engine")))
        return Outcome()

    invented(answer, 3, full=full, options=SolveOptions(engine="rtl")).solve([setting(32)])
    assert {entry: asked.count(entry) for entry in asked} == {
        **{(method, engine): 3 for method in ("auto", "paper") for engine in ("rtl", "random")},
        ("penalty", None): 3,
        ("random", None): 3,
        ("anneal", None): slow_draws,
        ("quadratize-mip", None): slow_draws,
    }


def test_every_name_end_to_end(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(printed, "LARGE_SIZES", (25, 26, 27))
    monkeypatch.setitem(EXHIBITS, "table1", EXHIBITS["table3"])  # It has its own test, above.
    monkeypatch.setattr("bifurq.cli.reproduce.can_plot", lambda: False)
    flags = ["--draws", "1", "--workers", "1", "-o", str(tmp_path)]
    flags += ["--method", "auto", "--method", "paper", "--method", "random"]
    assert run(["reproduce", "all", *flags, "--json"]) == 0
    exhibits = json.loads(capsys.readouterr().out)["exhibits"]
    assert list(exhibits) == list(EXHIBITS)
    for name in exhibits:
        with (tmp_path / f"{name}.csv").open() as stream:
            names = {row["name"] for row in csv.DictReader(stream)}
        assert names >= {"auto", "auto on random", "paper", "paper on random"}
    shares = [row["value"] for row in exhibits["table6"]["rows"] if row["name"] == "auto"]
    assert shares == pytest.approx([1] * len(shares))

    journal = (tmp_path / "trials.jsonl").read_bytes()
    monkeypatch.undo()
    assert run(["reproduce", "table6", *flags]) == 0
    assert "SB (quoted)" in capsys.readouterr().out
    assert (tmp_path / "trials.jsonl").read_bytes() == journal
    assert (tmp_path / "table6.pdf").read_bytes().startswith(b"%PDF")
    assert run(["reproduce", "table6", *flags, "--engine", "float"]) == 2
    assert "holds a different study" in capsys.readouterr().err
