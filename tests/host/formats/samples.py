"""A small file in each format with the function that it states, and ways to compare the two."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from bifurq import InputError
from bifurq.formats import parse
from bifurq.formats.source import Source
from bifurq.presolve.derived_bounds import in_bits

FILES = Path(__file__).parent / "files"  # As other tools wrote them.


def parsed(content, name="problem", format=None, sense=None):
    data = content.encode() if isinstance(content, str) else content
    return parse(Source(name, data), format, sense)


def refusal(content, name="problem", format=None):
    with pytest.raises(InputError) as caught:
        parsed(content, name, format)
    return str(caught.value)


def outcomes(problem):
    """The objective, or None if infeasible, at each assignment in the order of the names."""
    found, problem = {}, in_bits(problem, "to try every point")
    for point in itertools.product((-1, 1), repeat=problem.size):
        point = np.array(point, np.int8)
        score = problem.score(point)
        found[tuple(problem.decode(point).values())] = score.objective if score.feasible else None
    return found


def assert_states(problem, function):
    found = outcomes(problem)
    assert found == {values: function(*values) for values in found}


def optimum(problem):
    values = [value for value in outcomes(problem).values() if value is not None]
    return {"min": min, "max": max}[problem.sense](values, default=None)


class Sample(NamedTuple):
    sense: str
    names: str
    function: Callable
    text: str


SAMPLES = {
    "maxcut": Sample(
        "max",
        "1 2 3 4",
        lambda a, b, c, d: 2 * (a != b) - 1.5 * (b != c) + 1000 * (a != c),
        "4 3\n1 2 2\n2 3 -1.5\n3 1 1e3\n",
    ),
    "biqmac": Sample(
        "min",
        "1 2 3",
        lambda a, b, c: -3 * a + 4 * a * b - 2.5 * b * c,
        "3 3\n1 1 -3\n1 2 2\n2 3 -1.25\n",
    ),
    "qubo": Sample(
        "min",
        "0 1 2",
        lambda a, b, c: -3 * a + 2 * a * b - 1.25 * b * c,
        "c a comment\np qubo 0 3 1 2\n0 0 -3\nc couplers\n0 1 2\n1 2 -1.25\n",
    ),
    "coo": Sample(
        "min",
        "0 2 7",
        lambda a, b, c: -3 * a + 2 * a * b + 0.125 * b * c,
        "# vartype=SPIN\n0 0 -3\n0 2 2\n7 2 125e-3\n",
    ),
    "matrix": Sample(
        "min",
        "0 1 2",
        lambda a, b, c: -1.5 * a + 5 * a * b + b * c - 7 * c,
        "-1.5 2 0\n3 0 1\n0 0 -7\n",
    ),
    "opb": Sample(
        "min",
        "x1 x2 x3",
        lambda a, b, c: 2 * a * (1 - b) * c - 3 * (1 - a) + b if a + c >= 1 else None,
        "* #variable= 3 #constraint= 1\nmin: +2 x1 ~x2 x3 -3 ~x1\n +1 x2;\n-1 ~x3 +1 x1 >= 0 ;\n",
    ),
    "cnf": Sample(
        "min",
        "1 2 3",
        lambda a, b, c: (not (a or not b)) + (not (b or c or not a)) + c,
        "c a comment\np cnf 3 3\n1 -2 0\n2 3\n-1 0 -3 0\n%\n0\n",
    ),
    "wcnf": Sample(
        "min",
        "1 2 3",
        lambda a, b, c: 4 * (not (b or c)) + 2 * c if a or not b else None,
        "p wcnf 3 3 10\n10 1 -2 0\n4 2 3 0\n2 -3 0\n",
    ),
    "lp": Sample(
        "max",
        "x n",
        lambda x, n: 2 * x + 3 * n + x * n - 2 * n * n + 5 if 0 <= x + n <= 2 else None,
        "\\ a comment\nMaximize\n obj: 2 x + 3 n + [ 2 x * n - 4 n ^ 2 ] / 2 + 5\nSubject To\n"
        " c: 0 <= x + n <= 2\nBounds\n -1 <= n <= 3\nGeneral\n n\nBinary\n x\nEnd\n",
    ),
    "mps": Sample(
        "max",
        "n x",
        lambda n, x: 1.5 * n + 2 * x + 6 if 3 <= n + 3 * x <= 5 else None,
        "NAME demo\nOBJSENSE\n MAX\nROWS\n N cost\n L load\nCOLUMNS\n m 'MARKER' 'INTORG'\n"
        " n cost 1.5 load 1\n x cost 2\n x load 3\n m 'MARKER' 'INTEND'\nRHS\n r load 5 cost -6\n"
        "RANGES\n r load 2\nBOUNDS\n UP b n 4\n BV b x\nENDATA\n",
    ),
    "qplib": Sample(
        "max",
        "1 2 3",
        lambda a, b, c: -2 * a * b + 1.5 * c - 2 * a + 0.5 * (b + c) + 7 if a + c >= 1 else None,
        "demo\nQBL\nmaximize\n3 # variables\n1\n2\n2 1 -4.0\n3 3 3\n0.5\n1\n1 -2\n7\n2\n1 1 1\n"
        "1 3 1\n1.79769313486232E+308\n1\n0\n1.79769313486232E+308\n0\n0\n0\n0\n0\n0\n0\n0\n0\n",
    ),
    "qkp": Sample(
        "max",
        "1 2 3",
        lambda a, b, c: 4 * a + 5 * b + a * b + 7 * b * c if 3 * a + 4 * b + 5 * c <= 9 else None,
        "demo\n3\n4 5 0\n1 0\n7\n\n0\n9\n3 4 5\n\nComments\n\nDensity : 25.00 %\n",
    ),
}
