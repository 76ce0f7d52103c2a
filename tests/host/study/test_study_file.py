from pathlib import Path

import numpy as np
import pytest

from bifurq import InputError
from bifurq.study.study_file import read_study
from bifurq.study.trial import SolveOptions


@pytest.fixture
def read(tmp_path):
    def read(text, **defaults):
        (tmp_path / "s.toml").write_bytes(text.encode())
        return read_study(tmp_path / "s.toml", SolveOptions(**defaults))

    return read


def test_the_example_is_a_study():
    study = read_study(Path(__file__).parents[3] / "examples/study.toml", SolveOptions())
    assert len(study.runs) == study.draws * len(study.methods) * len(study.settings) > 0


def test_every_setting_and_method_meets_the_same_draws(read):
    study = read("""\ufeff
        draws = 3\r
        methods = ["auto", {method = "exhaustive", max_elements = 10}]
        [grid]
        elements = [10, 40]
        min_energy_uw = [100, [100, 200]]
    """)
    assert len(study.runs) == len({run.trial.key for run in study.runs}) == 3 * (4 + 2)
    seeds = {(run.draw, run.trial.seed) for run in study.runs}
    assert len(seeds) == len(dict(seeds).values()) == len({seed for _, seed in seeds}) == 3
    assert study.settings[1].scenario.min_energy_uw == (100, 200)


def test_flags_apply_where_a_method_is_silent(read):
    text = 'methods = ["auto", {method = "auto", engine = "random"}, "random"]'
    methods = read(text, engine="float", steps=7).methods
    assert [method.name for method in methods] == ["auto", "auto on random", "random"]
    assert [method.solver.keywords.get("engine") for method in methods] == ["float", "random", None]
    assert {method.solver.steps for method in methods} == {7}


def test_channel_files_are_the_draws_in_their_natural_order(read, tmp_path):
    for number in (10, 2):
        np.savez(tmp_path / f"run{number}.npz", a=[number * 1j, 1], g=[1, 1], f=[1, 1])
    text = 'channels = "run*.npz"\nnames = {h = "a"}\nconjugate = ["h"]'
    study = read(text)
    assert [run.trial.channels.h[0] for run in study.runs] == [-2j, -10j]
    np.savez(tmp_path / "run2.npz", a=[3, 1], g=[1, 1], f=[1, 1])
    assert read(text).description() != study.description()


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("draws = ", "not valid TOML"),
        ("format_version = 2", "line 1: format_version must be 1, not 2"),
        ('methods = [{method = "auto", board = "os:system"}]', "may not name code"),
        ("\ndrawz = 3", "line 2: 'drawz' is unknown here: is it draws?"),
        ("draws = 2.5", "line 1: draws must be a whole number"),
        ("draws = inf", "line 1: draws must be a whole number"),
        ("draws = 1_000_000_000", "exceeds the limit of 500,000 trials"),
        ("elements = 20", r"belongs under \[scenario\]"),
        ("[grid]\ndraws = 3", "line 2: .* belongs at the top"),
        ("[scenario]\nmin_energy = 3", "line 2: .*is it min_energy_uw?"),
        ('[scenario]\nnoise_power_dbm = "-60 dBm"', r"line 2: .*number \(in dBm\)"),
        ("[grid]\nelements = 20", "line 2: .*must be a list"),
        ("[grid]\nelements = [8, 8.0]", "a value twice"),
        ("[grid]\nmin_energy_uw = [100, 2000]", "peaks at 940.65"),
        ("[scenario]\nelements = 4\n[grid]\nelements = [5]", "in both"),
        ('methods = ["best"]', "must be one of auto"),
        ('methods = ["auto", "auto"]', "two methods are called 'auto'"),
        ('methods = [{method = "random", engine = "rtl"}]', "uses no engine"),
        ('methods = [{method = "auto", time_limit = 0}]', "positive number"),
        ('methods = [{method = "auto", max_elements = 2}]', "no method to run"),
        ('name = "a\\u001b[2J"', "a line of text"),
        ('channels = "none*.mat"', "no file matches"),
        ('channels = "a.mat"\n[scenario]\ngains = "printed"', "line 3: gains shapes drawn"),
    ],
)
def test_a_fault_is_named_and_placed(read, text, complaint):
    with pytest.raises(InputError, match=rf"s\.toml: .*{complaint}"):
        read(text)
