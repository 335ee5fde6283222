"""Every route against every check that applies to it, and how each check ends."""

import json
import re
import warnings
from collections.abc import Callable, Set
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import methodcaller
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ustattest as ut
from ustattest.checks import deciding, listing
from ustattest.data.sources.frames import as_source
from ustattest.engine.tiles import Tiles
from ustattest.notes import Doubt, Notes

ROWS = 96
UNIT, GROUP = np.arange(ROWS) // 8, np.arange(ROWS) // (ROWS // 2)
SCATTERED = np.random.default_rng(0).permutation(ROWS)
QUICK = {"n_resamples": 39, "rng": 0}


def table(rows=ROWS):
    return pd.DataFrame(np.random.default_rng(3).uniform(size=(rows, 6)), columns=list("abcdef"))


def subjects(data, count=12):
    """Any doubts of the reader go with each."""
    rows = np.array_split(np.arange(len(data)), count)
    return [as_source(data).take(each) for each in rows]


def matrices(data, count=12, **options):
    found = [replace(each, frame=each.frame.corr()) for each in subjects(data, count)]
    return ut.compare_matrices(found, groups=halves(found), **options)


def halves(data):
    return np.arange(len(data)) * 2 // len(data)


def by_subject(data, count=12, **options):
    return ut.compare(subjects(data, count), groups=halves(range(count)), **options)


def clustered(data, count=12, **options):
    clusters = np.arange(len(data)) * count // len(data)
    return ut.compare(data, groups=halves(data), clusters=clusters, **options)


def adjusted(data, **options):
    return ut.compare(
        data, groups=halves(data), covariates=np.sin(np.arange(len(data)) ** 2), **options
    )


ROUTES = {
    "compare": lambda data, **options: ut.compare(data, groups=halves(data), **options),
    "clusters": clustered,
    "subjects": by_subject,
    "matrices": matrices,
    "covariates": adjusted,
    "sets": lambda data, **options: ut.compare_sets(
        data, groups=halves(data), sets={"all": list("abcd")}, **QUICK | options
    ),
    "means": lambda data, **options: ut.compare_means(
        data, groups=halves(data), **{"null": "permutation"} | QUICK | options
    ),
    "calibrate": lambda data, **options: ut.calibrate(data, (40, 40), n_splits=2, **options),
    "estimate": ut.estimate,
}
OF_ROWS = ROUTES.keys() - {"clusters", "subjects", "matrices"}
SAMPLED = ut.kernel(3, symmetric=True)(lambda x, y: np.sum(np.asarray(x, float) * y, axis=0))

DEGENERATE = ut.kernel(2, symmetric=True)(lambda x, y: x[0] * x[1] * y[0] * y[1])


def with_code(column="a"):
    data = table()
    data.loc[::9, column] = -999
    return data


def related():
    return table() + np.random.default_rng(0).standard_normal((ROWS, 1))


def with_outlier():
    data = table()
    data.loc[5, "a"] = 1e3
    return data


def with_twins():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.choice(rng.normal(size=(30, 20)), 200) + rng.normal(0, 0.2, (200, 20)))


def shares():
    parts = table() * np.where((GROUP == 1)[:, None] & (table().columns == "a"), 10, 1)
    return parts.div(parts.sum(axis=1), axis=0)


def log_ratios():
    rng = np.random.default_rng(0)
    depths = rng.lognormal(np.arange(240) // 120, 0.3)[:, None]
    logs = np.log(rng.poisson(depths * np.append([0.4] * 12, [30] * 8)) + 1)
    return pd.DataFrame(logs - logs.mean(axis=1, keepdims=True))


def doubted_by_reader():
    return replace(as_source(table()), notes=Notes(doubts=[Doubt("It is odd.", "Mend it.")]))


class Case(NamedTuple):
    check: str
    outcome: str
    """One of "stop", "warning", "note", or the option that is decided."""
    words: str
    data: Callable
    routes: Set[str]
    options: dict = {}  # noqa: RUF012


def long_table():
    return table().assign(sample=[f"s{at // 8}" for at in range(ROWS)], gene=list("stuvwxyz") * 12)


def wide_walks():
    return pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 40)).cumsum(axis=1))


def refused_answers():
    source = as_source(table().assign(a=SCATTERED % 5))
    return replace(source, declared={"a": {"labels": [(4, "Refused")]}})


def litters():
    return (table() + table().iloc[UNIT].to_numpy()).assign(litter=[f"L{u}" for u in UNIT])


def partners():
    data = table() + 2 * table().iloc[np.arange(ROWS) % 48].to_numpy()[::-1, ::-1]
    return data.set_axis([f"s{at % 48}" for at in range(ROWS)])


def floored():
    return (related() + 2 * GROUP[:, None]).round().clip(1, 4)


def yes_or_no():
    latent = table(600) + np.random.default_rng(0).standard_normal((600, 1))
    return 1 * (latent.add(1.5 * halves(latent), axis=0) > 1.7)


def low_ones_missing():
    return related().where(lambda x: (x > 0.6) | (x.columns != "a") | (GROUP == 0)[:, None])


def steep_trend():
    age = table(601).a.to_numpy()[1:] ** 6
    return table(600).add(1.5 * age, axis=0).round().assign(age=age)


def one_factor():
    return table() / 100 + table()[["a"]].to_numpy()


EVERY = ROUTES.keys()
OF_VALUES = EVERY - {"matrices"}
CURVE = np.linspace(-2, 2, ROWS)[SCATTERED]
PERMUTED = {"null": "permutation", "n_resamples": 39}
# fmt: off
CASES = [
    Case("reading", "warning", "It is odd. Mend it.", doubted_by_reader, EVERY),
    Case("long_table", "stop", "looks long", long_table, OF_ROWS),
    Case("design_columns", "exclude", "labels or row numbers: donor",
         lambda: table().assign(donor=SCATTERED % 4), OF_VALUES - {"sets"}),
    Case("flat_rows", "omit_flat_rows", "12 rows hold one value",
         lambda: table().mul(SCATTERED > 11, axis=0), OF_ROWS | {"clusters"}),
    Case("missing_codes", "stop", "-999 occurs 11 times", with_code, OF_VALUES),
    Case("missing_codes", "stop", "other values of f", partial(with_code, "f"), {"compare"},
         {"covariates": "f"}),
    Case("labelled_codes", "stop", "4 is labelled 'Refused' in a", refused_answers, OF_VALUES),
    Case("dependent_rows", "clusters", "the same 'litter' are alike", litters, OF_ROWS),
    Case("dependent_rows", "clusters", "copies of each other",
         lambda: table().iloc[SCATTERED % 40].reset_index(drop=True), OF_ROWS),
    Case("dependent_rows", "paired", "compared as pairs", partners, {"compare", "sets"}),
    Case("dependent_rows", "serial", "Neighbouring rows", lambda: table(200).rolling(3, 1).mean(),
         {"compare", "covariates", "estimate", "calibrate", "sets"}),
    Case("dependent_rows", "clusters", "stretches", lambda: table(200).rolling(3, 1).mean(),
         {"means"}),
    Case("dependent_rows", "stop", "as prices do", lambda: (table(2000) - 0.5).cumsum(),
         {"compare", "estimate", "sets"}),
    Case("time_in_columns", "stop", "time points were in the columns", wide_walks, {"subjects"}),
    Case("series_of_subjects", "stop", "raises the kernel 'distance'",
         lambda: table(480).rolling(4, min_periods=1).mean(), {"subjects"}, {"kernel": "distance"}),
    Case("filled_cells", "stop", "such as 0.5 in a",
         lambda: table().mask(np.outer(SCATTERED < 24, [1, 0, 0, 0, 0, 0]) > 0, 0.5), OF_VALUES),
    Case("kind_of_values", "values", "polychoric", floored,
         {"compare", "clusters", "covariates", "sets"}),
    Case("kind_of_values", "stop", "with the subjects as clusters=", floored, {"subjects"}),
    Case("kind_of_values", "stop", "in place of kernel=", floored, {"compare"},
         {"kernel": "spearman"}),
    Case("unequal_shares", "stop", "say yes at very different rates", yes_or_no, {"compare"}),
    Case("unequal_shares", "warning", "say yes at very different rates", yes_or_no, {"compare"},
         {"values": "ordinal"}),
    Case("missing_by_value", "stop", "their value is low", low_ones_missing, {"compare", "sets"}),
    Case("missing_by_value", "warning", "their value is low", low_ones_missing, {"compare"},
         {"nan_policy": "pairwise"}),
    Case("missing_by_value", "note", "their value is low",
         lambda: related().where(lambda x: (x > 0.4) | (x.columns != "a")), OF_ROWS - {"means"}),
    Case("shares_of_a_whole", "stop", "the share of a differs", shares,
         {"compare", "clusters", "sets"}),
    Case("depth_behind_values", "stop", "differ in depth", log_ratios, {"compare", "clusters"}),
    Case("sums_of_variables", "note", "sums or means of others: d.",
         lambda: table().eval("d = a + b + c").round(4), OF_VALUES),
    Case("near_twins", "stop", "near twins", with_twins, {"compare", "estimate", "means"}),
    Case("trends_within_cells", "covariates", "still follow age", steep_trend, {"formula"},
         {"values": "ordinal"}),
    Case("curved_covariates", "warning", "straight line does not fit",
         lambda: table() + CURVE[:, None] ** 2, {"estimate"}, {"covariates": CURVE}),
    Case("costly_adjusting", "note", "fewer rows",
         lambda: table(600).assign(z=np.sin(np.arange(600) ** 2) + halves(range(600))), {"compare"},
         {"covariates": "z"}),
    Case("adjusted_ties", "stop", "moves all tied values", lambda: table().round(), {"covariates"},
         {"kernel": SAMPLED, "n_subsets": 2000, "n_resamples": 19}),
    Case("failing_formula", "null", "heavy tails in a", with_outlier,
         {"compare", "clusters", "calibrate"}, {"kernel": "pearson"}),
    Case("failing_formula", "stop", "heavy tails in a", with_outlier, {"covariates"},
         {"kernel": "pearson"}),
    Case("failing_formula", "warning", "heavy tails in a", with_outlier, {"compare"},
         {"kernel": "pearson", "null": "sidak"}),
    Case("failing_formula", "warning", "needs hundreds", table, {"compare"},
         {"variance": "jackknife"}),
    Case("failing_formula", "null", "seems degenerate", lambda: table(420) - table(420).mean(),
         {"compare", "clusters"}, {"kernel": DEGENERATE, "n_resamples": 19}),
    Case("failing_formula", "null", "too rough", lambda: table(30).iloc[:, :3], {"compare"},
         {"kernel": "spearman"}),
    Case("failing_formula", "null", "formula rejects", one_factor, {"means"},
         {"method": "bai-saranadasa", "null": None}),
    Case("little_power", "warning", "Use n_subsets=", table, {"estimate", "sets", "subjects"},
         {"kernel": SAMPLED, "n_subsets": 20}),
    Case("little_power", "note", "only 18 observations", lambda: table(36),
         {"compare", "clusters", "covariates"}),
    Case("little_power", "note", "only 4.0 independent", table,
         {"clusters", "subjects", "matrices"}, {"count": 8}),
    Case("few_resamples", "warning", "cannot reach", table, EVERY - {"estimate", "sets"},
         PERMUTED | {"n_resamples": 9}),
    Case("few_resamples", "warning", "only 10 distinct ways", table,
         {"clusters", "subjects", "matrices"}, PERMUTED | {"count": 6}),
]
# fmt: on
ROUTED = [
    pytest.param(case, route, id=f"{case.check}-{case.outcome}-{route}")
    for case in CASES
    for route in sorted(case.routes)
]

# A calibration counts its sizes in the units that are given.
CURED = [x for x in ROUTED if not re.search("-(stop|warning|note)-|calibrate", x.id)]


def run(case, route, **more):
    """The result, and its warnings."""
    function = ROUTES.get(route, partial(ut.compare, formula="~ age"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(case.data(), **case.options | more)
    return result, [str(each.message) for each in caught if each.category is ut.UStatWarning]


def test_every_check_has_a_case():
    assert [*dict.fromkeys(x.check for x in CASES)] == [x.__name__ for x in listing.CHECKS]


@pytest.mark.parametrize(("case", "route"), ROUTED)
def test_how_a_check_ends(case, route):
    if case.outcome == "stop":
        with pytest.raises(ut.InputError, match=f"(?s){case.words}.*ignore='{case.check}'"):
            run(case, route)
        others = ["near_twins"] + ["kind_of_values"] * (case.check != "unequal_shares")
        assert "ignored, as asked" in " ".join(
            run(case, route, ignore=[case.check, *others])[0].notes
        )
        return
    result, warned = run(case, route)
    assert sum(case.words in each for each in warned) == (case.outcome == "warning"), warned
    if case.outcome in ("warning", "note"):
        assert sum(case.words in each for each in result.notes) == 1
    else:
        assert case.outcome in result.decisions
        opening = " ".join(str(result.summary()).split("\n\n")[0].split())
        assert case.words in opening


@pytest.mark.parametrize(("case", "route"), CURED)
def test_giving_the_decisions_yields_the_same_result(case, route):
    first = run(case, route)[0]
    again = run(case, route, **first.decisions)[0]
    assert again.decisions == {}
    for name in ("pvalue", "n_units"):
        assert getattr(again, name, None) == getattr(first, name, None)
    if route in ("sets", "estimate"):
        table_of = methodcaller("summary_frame" if route == "sets" else "pairs")
        assert_frame_equal(table_of(again), table_of(first))


def test_no_default_call_warns_of_a_pvalue_that_is_too_small():
    """Such a warning needs a method that was named. Each study is tried with and without that."""
    named = {"null", "variance", "values", "nan_policy"}
    harms = re.compile("false alarm|too small|pass for|too rough|not normal")
    for case in CASES:
        for route in case.routes:
            plain = case._replace(options={k: v for k, v in case.options.items() if k not in named})
            with suppress(ut.InputError):
                assert not any(map(harms.search, run(plain, route)[1])), (case.check, route)
    sources = Path(listing.__file__).parent.glob("*.py")
    warning = r"Doubt\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
    found = {x.stem for x in sources for y in re.findall(warning, x.read_text()) if harms.search(y)}
    assert found == {"margins"}  # That one is for a `nan_policy` that was given.


@pytest.mark.parametrize("route", ROUTES)
def test_clean_data_pass_and_a_new_check_needs_one_line(route, monkeypatch):
    assert ROUTES[route](table()).decisions == {}

    def always(case):
        yield Doubt(f"There are {len(case.study.samples.names)} variables.", "Count them.")

    monkeypatch.setattr(deciding, "CHECKS", [*listing.CHECKS, always])
    with pytest.warns(ut.UStatWarning, match="There are 6 variables. Count them."):
        ROUTES[route](table())


def test_a_matrix_alone_is_neither_stopped_nor_changed():
    with pytest.warns(ut.UStatWarning) as caught:
        matrix = ut.corr(with_code().assign(donor=SCATTERED % 4))
    assert (len(caught), matrix.shape) == (2, (7, 7))


def test_a_misspelt_check_is_refused():
    with pytest.raises(ut.InputError, match="Did you mean 'missing_codes'"):
        ut.compare(with_code(), groups=GROUP, ignore="missing_code")


def test_inspect_shows_the_study_and_its_doubts_and_tests_nothing(cli, monkeypatch):
    with_code().assign(c=1.0, group=GROUP, litter=UNIT).to_csv("data.csv", index=False)
    monkeypatch.delattr(Tiles, "compute")
    arguments = ["inspect", "data.csv", "--groups", "group", "--clusters", "litter"]
    found = json.loads(cli(*arguments, "--covariates", "f", "--json")[1])
    assert (found["design"], found["n_units"], found["nobs"]) == ("clusters", [6, 6], [48, 48])
    assert (found["variables"], found["covariates"]) == (list("abde"), ["f"])
    assert [each["check"] for each in found["doubts"]] == ["missing_codes"]
    status, out, _ = cli(*arguments)
    assert (status, "0 (n = 48 in 6 clusters)" in out, "--na=-999" in out) == (0, True, True)
    out = cli("inspect", "data.csv", "--na", "-999", "--columns", "a:f")[1]
    assert "data (n = 96)" in out
    assert out.endswith("Warnings   none\n")
