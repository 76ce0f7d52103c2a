"""Seeded properties: readers agree with the definitions, and damage costs only an InputError."""

import contextlib
import itertools
import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bifurq import InputError
from bifurq.formats.writers import lp, opb
from bifurq.presolve.derived_bounds import in_bits
from tests.host.formats.samples import SAMPLES, assert_states, optimum, parsed

seeded = settings(max_examples=40, derandomize=True, database=None, deadline=None)
SIZE = 3
indices = st.integers(1, SIZE)
literals = indices | indices.map(lambda index: -index)
weights = st.integers(-9, 9) | st.integers(-(10**25), 10**25)
products = st.lists(
    st.tuples(weights, st.lists(literals, min_size=1, max_size=4)), min_size=1, max_size=4
)


def value(literal, x):
    return x[literal - 1] if literal > 0 else 1 - x[-literal - 1]


def total(terms, x):
    return sum(weight * math.prod(value(one, x) for one in factors) for weight, factors in terms)


@seeded
@given(
    st.lists(st.tuples(indices, indices, weights), min_size=1),
    st.sampled_from([" ", "\t", ",", ";"]),
)
def test_lists_state_their_definitions(entries, separator):
    text = "\n".join(separator.join(map(str, row)) for row in [(SIZE, len(entries)), *entries])
    assert_states(
        parsed(text, format="maxcut"),
        lambda *x: sum(w for i, j, w in entries if x[i - 1] != x[j - 1]),
    )
    assert_states(
        parsed(text, format="biqmac"),
        lambda *x: sum(w * x[i - 1] * x[j - 1] * (1 + (i != j)) for i, j, w in entries),
    )


@seeded
@given(st.lists(st.tuples(st.integers(0, 6), st.lists(literals, max_size=4))), st.randoms())
def test_clauses_may_break_anywhere(clauses, random):
    words = [str(word) for weight, clause in clauses for word in (weight, *clause, 0)]
    body = "".join(word + random.choice(" \n") for word in words)

    def cost(*x):
        missed = [weight for weight, clause in clauses if not any(value(one, x) for one in clause)]
        return sum(missed) if max(missed, default=0) < 5 else None

    assert_states(parsed(f"p wcnf {SIZE} {len(clauses)} 5\n{body}"), cost)


@seeded
@given(products, products, weights)
def test_opb_states_its_definition_and_survives_being_written(objective, row, bound):
    def spelled(terms):
        return "\n".join(
            f"{weight:+} " + " ".join(f"{'~' * (one < 0)}x{abs(one)}" for one in factors)
            for weight, factors in terms
        )

    problem = parsed(f"* #variable= {SIZE}\nmin: {spelled(objective)};{spelled(row)} >= {bound};")
    assert_states(problem, lambda *x: total(objective, x) if total(row, x) >= bound else None)
    assert optimum(parsed(opb.write(problem).text)) == optimum(problem)


@seeded
@given(st.integers(0, 2**32))
def test_derived_bounds_keep_the_optimum_and_lp_survives_being_written(seed):
    rng = np.random.default_rng(seed)
    costs, matrix, sides = (
        rng.integers(-2, 4, 2),
        rng.integers(-2, 3, (2, 2)),
        rng.integers(-4, 5, 2),
    )
    rows = "".join(
        f" {a:+} p {b:+} q >= {side}\n" for (a, b), side in zip(matrix, sides, strict=True)
    )
    text = f"min {costs[0]:+} p {costs[1]:+} q\nst\n{rows}bounds\n q free\ngeneral p q\nend"
    grid = np.array(list(itertools.product(range(40), range(-40, 40))))
    values = (grid @ costs)[(grid @ matrix.T >= sides).all(axis=1)]
    with contextlib.suppress(InputError):  # No finite range was found.
        problem = in_bits(parsed(text), "")
        assert optimum(problem) == min(values.tolist(), default=None)
        assert optimum(parsed(lp.write(problem).text)) == optimum(problem)


@settings(seeded, max_examples=400)
@given(
    st.sampled_from(list(SAMPLES)),
    st.booleans(),
    st.integers(0, 250),
    st.integers(0, 6),
    st.text(' \n0123-+.,;e*^[]=x~"h', max_size=3),
)
def test_a_damaged_file_is_read_or_refused_in_one_line(format, is_named, place, length, patch):
    text = SAMPLES[format].text
    place %= len(text)
    try:
        problem = parsed(
            text[:place] + patch + text[place + length :], "f", format if is_named else None
        )
    except InputError as error:
        message = str(error)
    else:
        message = f"f: {problem.score(problem.lowest_point()).objective}"
    assert message.startswith("f: ")
    assert "\n" not in message
