import pytest
from pyscipopt import Model

import bifurq as bq
from bifurq.formats.writers import lp, opb
from tests.host.formats.samples import SAMPLES, optimum, outcomes, parsed


def scip_optimum(text, path):
    path.write_text(text)
    model = Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("format", [name for name in SAMPLES if name not in ("opb", "cnf")])
def test_scip_finds_the_same_optimum_in_the_lp_file(format, tmp_path):
    problem = parsed(SAMPLES[format].text)
    assert scip_optimum(lp.write(problem).text, tmp_path / "f.lp") == pytest.approx(
        optimum(problem)
    )


@pytest.mark.parametrize(
    ("format", "scale"),
    [
        ("maxcut", -2),
        ("coo", 8),
        ("opb", 1),
        ("cnf", 1),
        ("wcnf", 1),
        ("lp", -1),
        ("mps", -2),
        ("qkp", -1),
    ],
)
def test_scip_finds_the_optimum_times_the_stated_scale_in_the_opb_file(format, scale, tmp_path):
    problem = parsed(SAMPLES[format].text)
    written = opb.write(problem)
    assert scip_optimum(written.text, tmp_path / "f.opb") == pytest.approx(scale * optimum(problem))
    assert (f"the objective is {scale} times the original" in written.text) == (scale != 1)


def test_lp_keeps_integers_and_names():
    problem = parsed(SAMPLES["lp"].text)
    again = parsed(lp.write(problem).text)
    assert again.variables.names == problem.variables.names
    assert outcomes(again) == outcomes(problem)


def test_opb_keeps_a_long_clause_as_one_product():
    problem = parsed(f"p cnf 99 1\n{' '.join(map(str, range(1, 100)))} 0\n")
    assert opb.write(problem).text.count("~x") == 99


def test_lp_refuses_a_cubic_and_says_what_to_do():
    with pytest.raises(bq.InputError, match="degree 3: write OPB"):
        lp.write(parsed(SAMPLES["opb"].text))


@pytest.mark.parametrize("writer", [lp, opb])
def test_names_cannot_change_the_problem(writer, tmp_path):
    names = ["End", "a\nMaximize", "x + y", "x_+_y", "x___y", "1e3", "inf", "\x1b[2J", "free", "é;"]
    variables = [bq.binaries(name) for name in names]
    rows = {"obj": sum(variables) <= 2, "r: 0 >= 1\n": variables[0] + variables[1] >= 1}
    problem = bq.minimize(sum(-k * x for k, x in enumerate(variables)), subject_to=rows)
    text = writer.write(problem).text
    suffix = writer.__name__.rpartition(".")[2]
    assert text.isascii()
    assert all(line.isprintable() for line in text.split("\n"))
    assert optimum(parsed(text, f"f.{suffix}")) == -10
    assert scip_optimum(text, tmp_path / f"f.{suffix}") == -10


@pytest.mark.parametrize("writer", [lp, opb])
def test_a_continuous_variable_is_not_written_as_a_binary(writer):
    problem = bq.maximize(bq.reals("t", upper=2.5) + bq.binaries("x"))
    with pytest.raises(bq.InputError, match="continuous"):
        writer.write(problem)
