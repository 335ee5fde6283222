"""Every route against every check that applies to it."""

import json
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

import ustattest as ut
from ustattest import checks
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
SAMPLED = ut.kernel(3, symmetric=True)(lambda x, y: (x * y).sum(axis=0))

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


# For each check: data and options that deserve it, words of its doubt, and its routes.
CASES = {
    "reading": (doubted_by_reader, {}, "It is odd. Mend it.", ROUTES.keys()),
    "long_table": (
        lambda: table().assign(
            sample=[f"s{at // 8}" for at in range(ROWS)], gene=list("stuvwxyz") * 12
        ),
        {},
        "looks long",
        OF_ROWS,
    ),
    "time_in_columns": (
        lambda: pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 40)).cumsum(axis=1)),
        {},
        "time points were in the columns",
        {"subjects"},
    ),
    "design_columns": (
        lambda: table().assign(donor=SCATTERED % 4),
        {},
        "labels or row numbers: donor",
        ROUTES.keys() - {"matrices", "sets"},
    ),
    "survey_weights": (
        lambda: table().assign(wt=0.5 + table().a.to_numpy()[::-1]),
        {},
        "data.drop(columns=['wt'])",
        ROUTES.keys() - {"matrices", "sets"},
    ),
    "duplicate_rows": (
        lambda: table().iloc[SCATTERED % 40].reset_index(drop=True),
        {},
        "duplicates of other rows",
        ROUTES.keys() - {"matrices"},
    ),
    "near_twins": (
        with_twins,
        {},
        "near twins",
        {"compare", "estimate", "means"},
    ),
    "flat_rows": (
        lambda: table().mul(SCATTERED > 11, axis=0),
        {},
        "12 rows hold one value",
        ROUTES.keys() - {"matrices"},
    ),
    "missing_codes": (with_code, {}, "-999 occurs 11 times", ROUTES.keys() - {"matrices"}),
    "labelled_codes": (
        lambda: replace(
            as_source(table().assign(a=SCATTERED % 5)), declared={"a": {"labels": [(4, "Refused")]}}
        ),
        {},
        "4 is labelled 'Refused' in a",
        ROUTES.keys() - {"matrices"},
    ),
    "filled_cells": (
        lambda: table().mask(np.outer(SCATTERED < 24, [1, 0, 0, 0, 0, 0]) > 0, 0.5),
        {},
        "such as 0.5 in a",
        ROUTES.keys() - {"matrices"},
    ),
    "shares_of_a_whole": (shares, {}, "the share of a differs", {"compare", "clusters", "sets"}),
    "sums_of_variables": (
        lambda: table().eval("d = a + b + c").round(4),
        {},
        "sums or means of others: d.",
        ROUTES.keys() - {"matrices"},
    ),
    "depth_behind_values": (log_ratios, {}, "differ in depth", {"compare", "clusters"}),
    "undefined_variables": (lambda: table().assign(c=1.0), {}, "NaN: c", {"estimate"}),
    "heavy_tails": (
        with_outlier,
        {"kernel": "pearson"},
        "heavy tails in a",
        {"compare", "clusters", "covariates"},
    ),
    "degenerate_kernel": (
        lambda: table(420) - table(420).mean(),
        {"kernel": DEGENERATE},
        "seems degenerate",
        {"compare", "clusters"},
    ),
    "unequal_margins": (
        lambda: (related() + 2 * GROUP[:, None]).round().clip(1, 4),
        {},
        "values='ordinal'",
        {"compare", "clusters", "subjects", "covariates", "sets"},
    ),
    "unequal_shares": (
        lambda: 1 * (table().add(0.7 * GROUP, axis=0) > 0.85),
        {"values": "ordinal", "null": "permutation", "n_resamples": 39},
        "say yes at very different rates",
        {"compare"},
    ),
    "missing_by_value": (
        lambda: related().where(lambda x: (x > 0.4) | (x.columns != "a")),
        {},
        "because their value is low",
        OF_ROWS - {"means"},
    ),
    "curved_covariates": (
        lambda: table() + np.linspace(-2, 2, ROWS)[SCATTERED, None] ** 2,
        {"covariates": np.linspace(-2, 2, ROWS)[SCATTERED]},
        "straight line does not fit",
        {"estimate"},
    ),
    "unequal_covariates": (
        lambda: table(600).add(np.sin(np.arange(600) ** 2) * halves(range(600)), axis=0),
        {},
        "of the variance in one group",
        {"covariates"},
    ),
    "adjusted_ties": (
        lambda: table().round(),
        {"kernel": SAMPLED, "n_subsets": 2000},
        "moves all tied values",
        {"covariates"},
    ),
    "trends_within_cells": (
        lambda: (
            table(600)
            .add(1.5 * table(601).a.to_numpy()[1:] ** 6, axis=0)
            .round()
            .assign(age=table(601).a.to_numpy()[1:] ** 6)
        ),
        {},
        "still follow age within a cell",
        {"formula"},
    ),
    "unpaired_rows": (
        lambda: table().set_axis([f"s{at % 48}" for at in range(ROWS)]),
        {},
        "row names are the same in each group",
        OF_ROWS - {"calibrate", "estimate"},
    ),
    "dependent_rows": (
        lambda: (table() + table().iloc[UNIT].to_numpy()).assign(litter=[f"L{u}" for u in UNIT]),
        {},
        "Use clusters='litter'",
        OF_ROWS,
    ),
    "few_subsets": (
        table,
        {"kernel": SAMPLED, "n_subsets": 20},
        "Use n_subsets=",
        ROUTES.keys() - {"matrices", "means"},
    ),
    "few_rows": (
        lambda: table(36),
        {},
        "only 18 observations",
        {"compare", "clusters", "covariates"},
    ),
    "few_units": (
        table,
        {"count": 8},
        "only 4.0 independent",
        {"clusters", "subjects", "matrices"},
    ),
    "few_resamples": (
        table,
        {"n_resamples": 9},
        "cannot reach",
        ROUTES.keys() - {"estimate"},
    ),
    "few_shuffles": (
        table,
        {"count": 6, "null": "permutation"},
        "only 10 distinct ways",
        {"clusters", "subjects", "matrices"},
    ),
    "pseudo_variance": (
        table,
        {"variance": "pseudo", "pseudo_variance": 0.1},
        "contradict",
        {"compare"},
    ),
    "formula_of_means": (
        lambda: table() / 100 + table()[["a"]].to_numpy(),
        {"method": "bai-saranadasa", "null": None},
        "formula rejects",
        {"means"},
    ),
}


def test_every_check_has_a_case():
    assert list(CASES) == [check.__name__ for check in checks.CHECKS]


@pytest.mark.parametrize(
    ("check", "route"),
    [(check, route) for check, case in CASES.items() for route in sorted(case[3])],
)
def test_a_route_runs_a_check(check, route):
    data, options, words, _ = CASES[check]
    if "n_resamples" in options and route != "sets":
        options = options | {"null": "permutation"}
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = ROUTES.get(route, partial(ut.compare, formula="~ age"))(data(), **options)
    doubts = [str(each.message) for each in caught if each.category is ut.UStatWarning]
    assert sum(words in each for each in doubts) == 1, doubts
    assert set(doubts) <= set(result.notes)


@pytest.mark.parametrize("route", ROUTES)
def test_clean_data_pass_and_a_new_check_needs_one_line(route, monkeypatch):
    ROUTES[route](table())

    def always(case):
        yield Doubt(f"There are {len(case.study.samples.names)} variables.", "Count them.")

    monkeypatch.setattr(checks, "CHECKS", [*checks.CHECKS, always])
    with pytest.warns(ut.UStatWarning, match="There are 6 variables. Count them."):
        ROUTES[route](table())


def test_codes_for_missing_are_seen_in_covariates():
    with pytest.warns(ut.UStatWarning, match="-999 occurs 11 times.* of f"):
        ut.compare(with_code("f"), groups=GROUP, covariates="f")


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
