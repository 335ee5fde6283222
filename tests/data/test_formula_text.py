"""A formula means what it means in R. Each is held against columns that were worked out by hand."""

import numpy as np
import pandas as pd
import pytest

import ustattest as ut
from ustattest.data.tables.scales import natural_order

ROWS = 480
RNG = np.random.default_rng(11)
LEVEL = RNG.integers(3, size=ROWS)
PEOPLE = pd.DataFrame(
    {
        "sex": RNG.choice(["f", "m"], ROWS),
        "site": RNG.choice(["north", "south"], ROWS),
        "dx": RNG.choice(["case", "ctl"], ROWS),
        "age": RNG.uniform(20, 80, ROWS),
        "level": LEVEL,
    }
)
TABLE = pd.DataFrame(RNG.normal(size=(ROWS, 3)), columns=list("abc"))
TABLE["b"] += TABLE.a * (LEVEL - 1)


def model(formula, **columns):
    return ut.compare(TABLE, formula=formula, metadata=PEOPLE.assign(**columns))


def assert_same(one, other):
    assert one.statistic == pytest.approx(other.statistic)
    assert np.allclose(one.params, other.params)


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("~ I((age-50)^2)", "~ I((age-50)**2)"),
        ("~ I(age^(1/2))", "~ sqrt(age)"),
        ("~ {age^2}", "~ I(age*age)"),
        ("~ (sex + site)^2", "~ sex * site"),
        ("~ sex + site + dx - site", "~ sex + dx"),
        ("~ C(class)", "~ C(level)"),
        ("~ as.factor(level)", "~ C(level)"),
        ("~ log(x.1)", "~ log(age)"),
        ("~ log(`age (years)`)", "~ log(age)"),
        ("~ I((age>30) + (age>50))", "~ steps"),
        ("~ I((age>30) - (age>50))", "~ middle"),
        ('~ I(dx == "ctl")', "~ dx"),
    ],
)
def test_two_ways_to_say_one_thing(typed, meant):
    age = PEOPLE.age
    columns = {"class": LEVEL, "x.1": age, "age (years)": age}
    columns |= {"steps": np.digitize(age, [30, 50]), "middle": 1 * age.between(30, 50)}
    assert_same(model(typed, **columns), model(meant, **columns))


def test_a_square_is_no_straight_line():
    bent = TABLE.assign(b=TABLE.c + TABLE.a * ((PEOPLE.age - 50) ** 2 / 300 - 1))
    square, line = (
        ut.compare(bent, formula=each, metadata=PEOPLE).pvalue
        for each in ("~ I((age-50)^2)", "~ age")
    )
    assert square < 1e-10 < 0.01 < line


@pytest.mark.parametrize(
    ("formula", "term"),
    [
        ("~ sex * site + dx", "dx"),
        ("~ dx + sex * site", "sex:site"),
        ("~ sex:site + site + sex", "sex"),
    ],
)
def test_the_last_term_as_typed_is_tested(formula, term):
    assert model(formula).term == term


@pytest.mark.parametrize(
    "levels",
    [
        ["low", "medium", "high"],
        ["week2", "week12", "week100"],
        ["5", "10", "20"],
        ["5 mg", "10 mg", "20 mg"],
        ["day -7", "day 0", "day 14"],
        ["day-7", "day-1", "day3"],
        ["visit-1", "visit-2", "visit-10"],
        ["stage IV", "stage V", "stage IX"],
        ["8-12", "13-17", "18+"],
        ["before", "after", "follow-up"],
    ],
)
def test_a_rise_is_a_rise(levels):
    dose = np.array(levels)[LEVEL]
    expected = model("~ level")
    assert expected.params["a", "b"] > 0.3
    assert_same(model("~ ordered(dose)", dose=dose), expected)
    result = model("~ dose", dose=pd.Categorical(dose, ordered=True))
    assert_same(result, expected)
    assert f"in this order: {', '.join(levels)}" in result.notes[0]


@pytest.mark.parametrize(
    "levels", [["500 ug", "1 mg"], ["2 weeks", "3 days"], ["03/01/2020", "01/02/2020"], ["x", "k"]]
)
def test_an_order_is_not_guessed(levels):
    assert natural_order(levels) is None


def test_the_order_can_be_given():
    dose = np.array(["naive", "primed", "exhausted"])[LEVEL]
    with pytest.raises(ut.InputError, match=r"ordered\(dose, levels=c\("):
        model("~ ordered(dose)", dose=dose)
    for levels in ("c('naive', 'primed', 'exhausted')", '["naive", "primed", "exhausted"]'):
        assert_same(model(f"~ ordered(dose, levels={levels})", dose=dose), model("~ level"))
    assert model('~ relevel(dx, "ctl")').groups == ("ctl", "case")
    assert model("~ relevel(factor(dx), ref = 'ctl')").groups == ("ctl", "case")


@pytest.mark.parametrize("as_text", [False, True])
def test_a_date_is_a_slope(as_text):
    days = (10 * PEOPLE.age).round()
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")
    assert_same(model("~ when", when=dates.astype(str) if as_text else dates), model("~ x", x=days))


def test_dates_that_could_be_read_in_two_ways():
    with pytest.raises(ut.InputError, match="Write them as 2024-01-31"):
        model("~ when", when=[f"{at % 12 + 1}/{at % 7 + 1}/2020" for at in range(ROWS)])


def test_a_code_for_missing_among_the_ages():
    with pytest.raises(ut.InputError, match=r"999 occurs 12 times.* of age"):
        model("~ age", age=PEOPLE.age.mask(PEOPLE.index % 40 == 0, 999))


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("~ site / dx", "nested effects.*formula='~ dx [+] site [+] site:dx'"),
        ("~ site + site:dx", "nested effects"),
        ("~ exp(age*10)", "too large"),
        ("~ I(dx + 1)", "needs numbers"),
        ("~ age^2", r"I\(x\^2\)"),
        ("~ log(age", "never closed"),
        ("~ relevel(dx, 'control')", "no level 'control'"),
        ("~ ordered(dx, levels=c('case'))", "lack ctl"),
    ],
)
def test_what_would_mean_something_else_is_refused(formula, words):
    with pytest.raises(ut.InputError, match=words):
        model(formula)
