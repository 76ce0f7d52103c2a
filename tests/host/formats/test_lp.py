import itertools

import pytest

import bifurq as bq
from bifurq.presolve.derived_bounds import in_bits
from tests.host.formats.samples import FILES, assert_states, optimum, parsed, refusal


def lp(objective="x + y", rows="", rest=""):
    return f"Minimize\n {objective}\nSubject To\n {rows}\n{rest}\nBinary\n x y\nEnd\n"


def test_a_maximum_keeps_its_sign_and_its_constant():
    assert optimum(parsed("Maximize\n 2x+3y+5\nst\n x+y<=1\nbin\n x y\nend")) == 8


@pytest.mark.parametrize(
    ("objective", "function"),
    [
        ("obj: - x - - 2.5e1 y", lambda x, y: -x + 25 * y),
        ("x + [ 6 x * y + 2 y ^ 2 ]/2", lambda x, y: x + 3 * x * y + y),
        ("x - [x*y]/2 + 1", lambda x, y: x - x * y / 2 + 1),
        ("3 * x * y * x - y**2", lambda x, y: 3 * x * y - y),
        ("obj:\n+2\nx \\ a comment\n+3\ny", lambda x, y: 2 * x + 3 * y),
        ("", lambda x, y: 0),
    ],
)
def test_objectives(objective, function):
    assert_states(parsed(lp(objective)), function)


@pytest.mark.parametrize(
    ("rows", "holds"),
    [
        ("x + y >= 1\n - x - y >= -1", lambda x, y: x != y),
        ("a: x => 1 b: y =< 0", lambda x, y: x > y),
        ("x < 0", lambda x, y: not x),
        ("x + 1 = 2 y", lambda x, y: x and y),
        ("x <= y\n x + y <= 1", lambda x, y: not x),
        ("r: 1 <= 2 x\n + y <= 2", lambda x, y: x != y),
        ("2 >= x + y + 1 >= 2", lambda x, y: x != y),
        ("0 <= x - y", lambda x, y: x >= y),
        ("-inf <= x + y <= 1", lambda x, y: x + y <= 1),
        ("q: y + [ 2 x * y ] ≥ 3", lambda x, y: x and y),
        ("bounds:\n x\n = \n1", lambda x, y: x),
        ("1e-9 x >= 1e-9", lambda x, y: x),
        ("x >= 1\nLazy Constraints\n y <= 0\nSemi-continuous", lambda x, y: x > y),
    ],
)
def test_rows(rows, holds):
    assert_states(parsed(lp(rows=rows)), lambda x, y: x + y if holds(x, y) else None)


def test_headings_as_people_type_them():
    text = "Maximise:\n x + n\nSubject to:\n x <= 1\nBounds:\n n <= 2\nBinaries:\n x\nint n\nEnd"
    assert optimum(parsed(text)) == 3


def test_names_may_hold_marks_and_brackets():
    names = ("x#1", "y@2", "z[1,-2]", "w(a,b)", "e1", "é", "st_1", "max")
    text = f"min {' + '.join(names)} + [2 z[1,-2]*z[1,-2]]/2\nbinaries {' '.join(names)}\nend"
    assert parsed(text, "f.lp").variables.names == names


def test_general_variables_from_zero_to_one_are_bits_and_a_fixed_one_is_a_constant():
    problem = parsed(
        "min 2 x + 7 one + h + [2 x * h]/2\nbounds\n x <= 1\n one = 1\n h = 0.5\ngen x\nend"
    )
    assert (problem.size, problem.variables.names) == (1, ("x", "one"))
    assert_states(problem, lambda x, one: 2.5 * x + 7.5)


@pytest.mark.parametrize(
    ("text", "bounds", "best"),
    [
        ("max 3 a + 2 b\nst\n 2 a + 3 b <= 12\n a - b <= 1", "0 <= a <= 5, 0 <= b <= 4", 13),
        ("min 3 a + 2 b\nst\n 2 a + b >= 7\n a + 3 b >= 6", "0 <= a <= 6, 0 <= b <= 7", 11),
        ("max a + b\nst\n a - 2 b <= 0\n 0.1 b <= 0.3", "0 <= a <= 6, 0 <= b <= 3", 9),
        ("min a\nst\n a - b >= -3\n a + b >= -1\nbounds\n a free\n b <= 2", "-3 <= a <= -1", -2),
        ("min a + b\nst\n a + b <= -1", "0 <= a <= 0, 0 <= b <= 0", None),
    ],
)
def test_missing_bounds_are_derived_and_lose_no_optimum(text, bounds, best):
    problem = parsed(text + "\ngeneral a b\nend")
    assert in_bits(problem, "").origin.endswith(bounds)
    assert optimum(problem) == best


def test_derived_bounds_follow_the_sense_that_is_asked_for():
    text = "min a\nst\n a >= 2\ngeneral a\nend"
    assert optimum(parsed(text)) == 2
    with pytest.raises(ValueError, match="no upper bound"):
        optimum(parsed(text, sense="max"))


@pytest.mark.parametrize(
    ("row", "holds"),
    [
        ("b = 1 -> x + y <= 0", lambda b, x, y: not b or x + y <= 0),
        ("b = 0 -> x = 1", lambda b, x, y: b or x == 1),
        ("b = 1 <-> x - y = 0", lambda b, x, y: b == (x == y)),
        ("SOS\n S1:: b:1 x:2 y:3", lambda b, x, y: (b != 0) + (x != 0) + (y != 0) <= 1),
        ("General Constraints\n x = MAX ( y , b , -1 )", lambda b, x, y: x == max(y, b)),
        ("General Constraints\n g: x = MIN ( y , 1 )", lambda b, x, y: x == min(y, 1)),
        ("General Constraints\n x = ABS ( y )", lambda b, x, y: x == abs(y)),
    ],
)
def test_logical_rows_hold_where_they_should(row, holds):
    ranges = "bounds\n -2 <= x <= 2\n -2 <= y <= 2\nbinary b\ngeneral x y\nend"
    problem = parsed(f"min b + x + y\nst\n{row}\n{ranges}")
    for values in itertools.product((0, 1), range(-2, 3), range(-2, 3)):
        assert problem.score(problem.encode(values)).feasible == bool(holds(*values))


@pytest.mark.parametrize(("name", "function"), [("AND", min), ("OR", max)])
def test_and_and_or(name, function):
    text = f"min r + x + y\nGeneral Constraints\n r = {name} ( x , y )\nbinary r x y\nend"
    assert_states(parsed(text), lambda r, x, y: r + x + y if r == function(x, y) else None)


def test_doubtful_spellings_are_noted():
    origin = parsed("min [ x * y ]\nbinary x y").origin
    assert "is not halved" in origin
    assert "does not close with End" in origin


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lp("2 x y"), "line 2: expected + or - and a term, or Subject To, found 'y'"),
        (
            lp("2,5 x"),
            "line 2: expected + or - and a term, or Subject To, found ',5 x' (write decimals",
        ),
        (lp("2 (x + y)"), "line 2: expected"),
        (lp("x +"), "line 2: expected"),
        (lp("[ x * y"), "line 3: expected + or - and a term, or ]"),
        (lp("[ x * y ] / 0"), "line 2: this divides by zero"),
        (lp("x + nan y"), "line 2: expected"),
        (lp(rows="x + y"), "line 6: expected + or - and a term, or <=, >= or ="),
        (lp(rows="x + y <= 1 000"), "line 4: expected a number, and then the end of the line"),
        (lp(rows="x <= y <= 1"), "line 4: expected a number, and then the end of the line"),
        (lp(rows="0 <= x >= 1"), "line 4: a range needs <= twice"),
        (lp(rows="c: z = 1 -> y <= 0"), "line 4: the variable 'z' is used as a truth value"),
        (lp(rows="c: x = 2 -> y <= 0"), "line 4: a condition reads `b = 1 ->`"),
        (lp(rows="c: x = 1 <-> 0.5 y <= 0"), "line 4: an equivalence needs a linear row of whole"),
        (lp(rows="c: x = 1 <-> z <= 0"), "line 4: the variable 'z' is continuous, in an equiv"),
        (lp(rest="SOS\n s: S2:: x:1 y:2"), "line 6: SOS2 is not read"),
        (lp(rest="SOS\n s: S1:: x y"), "line 6: expected a set such as"),
        (lp(rest="General Constraints\n z = EXP ( x )"), "line 6: the function 'EXP' is not read"),
        (lp(rest="General Constraints\n z = ABS ( x , y )"), "line 6: ABS takes one variable"),
        (lp(rest="Semi-continuous\n z"), "line 6: the section 'Semi-continuous' is not read"),
        (lp(rest="Bounds\n x + y <= 1"), "line 6: expected a bound"),
        (lp(rest="Bounds\n x >= 2"), "line 2: the variable 'x' has no value between its bounds"),
        (lp() + "x <= 1", "line 9: expected nothing after End"),
        ("Subject To\n x <= 1\nEnd", "line 1: expected Minimize or Maximize"),
        ("max: 2 x;\nc: x <= 1;\nint x;", "line 1: this is lp_solve's dialect"),
    ],
)
def test_a_fault_is_named_with_its_line(text, cause):
    assert refusal(text, "f.lp").startswith(f"f.lp: {cause}")


def test_pulp_writes_variables_named_like_keywords():
    assert optimum(bq.read(FILES / "kw2-pulp.lp")) == 3


@pytest.mark.parametrize("name", ["st", "bounds", "gen", "bin", "int", "end", "End", "semi", "sos"])
@pytest.mark.parametrize(("heading", "best"), [("Binaries", 4), ("Generals", 7)])
def test_a_keyword_in_a_list_of_variables_may_be_one(name, heading, best):
    text = (
        f"Maximize\n 3 {name} + y\nSubject To\n c: {name} + y <= 9\nBounds\n {name} <= 2\n y <= 1\n"
    )
    assert optimum(parsed(f"{text}{heading}\n{name}\ny\nEnd\n")) == best


def test_a_keyword_that_may_be_either_is_refused():
    text = "max bin + y\nbounds\n bin <= 5\n y <= 5\ngeneral\n bin\n y\n bin\nend"
    assert "line 6: 'bin' is both a variable and the heading" in refusal(text, "f.lp")
