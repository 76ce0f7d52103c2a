import json
import logging

import pytest

from bifurq.cli import run

SOLVE = ["solve", "examples/workshop.lp", "--seed", "1", "--threads", "1", "--json"]


def logged(capsys, arguments):
    assert run(arguments) == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["feasible"]
    return {line.split()[1] for line in printed.err.splitlines()}


@pytest.mark.parametrize("arguments", [["-v", *SOLVE], [*SOLVE, "--verbose"]])
def test_decisions_go_to_standard_error_for_one_command(capsys, arguments):
    assert "presolve:" in logged(capsys, arguments)
    assert logged(capsys, SOLVE) == set()
    assert logging.getLogger("bifurq").level == logging.NOTSET


def test_a_refused_flag_leaves_no_handler(capsys):
    assert run([*SOLVE, "-v", "--steps", "0"]) == 2
    assert not logging.getLogger("bifurq").handlers


def test_each_search_of_a_presolved_problem_has_a_heading(capsys):
    assert run([*SOLVE, "-v"]) == 0
    lines = capsys.readouterr().err.splitlines()
    headings = [line.split(": ")[1] for line in lines if " presolve: search " in line]
    assert headings == ["search 1, for a first answer", "search 2, in full"]
