"""Each example runs, and prints an optimum that is worked out here in another way."""

import itertools
import runpy
from pathlib import Path

import dimod
import numpy as np
import pytest

from examples import detection, tracking
from tests.polynomials import every_point

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.fixture
def run(capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name):
        names = runpy.run_path(str(EXAMPLES / f"{name}.py"))
        return names, dict(line.split(": ") for line in capsys.readouterr().out.splitlines())

    return run


def test_knapsack(run):
    assert float(run("knapsack")[1]["value"]) == 20


def test_tour(run):
    names, printed = run("tour")

    def length(order):
        return names["distances"][order, np.roll(order, 1)].sum()

    shortest = min(length([0, *rest]) for rest in itertools.permutations(range(1, 7)))
    assert float(printed["length"]) == round(shortest, 3)
    assert length(list(map(int, printed["order"].split()))) == pytest.approx(shortest)


def test_maxsat(run):
    names, printed = run("maxsat")
    truths = [set(point * np.arange(1, 7)) for point in every_point(6)]
    allowed = [true for true in truths if all(true & set(clause) for clause in names["hard"])]
    costs = (sum(w for c, w in names["soft"].items() if not true & set(c)) for true in allowed)
    assert float(printed["cost"]) == min(costs) > 0


def test_labs(run):
    s = every_point(16).astype(int)
    energies = sum((s[:, :-lag] * s[:, lag:]).sum(axis=1) ** 2 for lag in range(1, 16))
    assert float(run("labs")[1]["energy"]) == energies.min()


def test_from_dimod(run):
    names, printed = run("from_dimod")
    assert float(printed["BifurqSampler"]) == dimod.ExactSolver().sample(names["bqm"]).first.energy
    assert float(printed["knapsack"]) == -20


def test_precoding(run):
    printed = run("precoding")[1]
    rounded, solved, ideal = (float(text.split()[0]) for text in printed.values())
    assert rounded / 10 > solved > ideal
    assert Path("precoding.png").stat().st_size


def test_antenna_selection(run):
    printed = run("antenna_selection")[1]
    strongest, greedy, solved = (np.array(text.split(), float) for text in printed.values())
    assert ((strongest < greedy) & (greedy < solved)).all()
    assert Path("antenna_selection.png").stat().st_size


def test_detection_finds_what_the_sphere_decoder_does_and_beats_mmse():
    rng = np.random.default_rng(0)
    for order, snr in (4, 10), (16, 20):
        channels, sent, heard, noise = detection.transmit(100, order, snr, rng)
        ours = detection.detector(order)(channels, heard, noise)
        exact = detection.sphere_decoder(order)(channels, heard, noise)
        assert (ours == exact).all(axis=1).sum() >= 99
        linear = detection.mmse(channels, heard, noise)
        assert 3 * detection.bit_errors(ours, sent, order) < detection.bit_errors(
            linear, sent, order
        )


def test_tracking_meets_each_threshold_and_beats_rounded_phases():
    slots = list(tracking.fading(30, np.random.default_rng(0)))
    results = list(tracking.track(slots))
    for (channels, threshold), result in zip(slots, results, strict=True):
        signal, energy = np.abs(channels @ result.point) ** 2
        assert energy >= threshold
        assert signal == pytest.approx(result.objective)
    assert sum(each.objective for each in results) > sum(tracking.alternate(slots)) > 0
