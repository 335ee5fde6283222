"""Modules, overall differences, sizes and power, against their definitions."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import reference
import ustattest as ut
from tiny_studies import SETS, Study
from ustattest.inference.findings import differences, modules

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")


def planted(n=80, width=40, seed=0):
    """Eight variables join in the second group, the last against the others; six in the first."""
    rng = np.random.default_rng(seed)
    x, y = rng.standard_normal((2, n, width))
    y[:, :8] += 1.4 * rng.standard_normal((n, 1)) * np.r_[np.ones(7), -1]
    x[:, 20:26] += 1.3 * rng.standard_normal((n, 1))
    return x, y


def taus(table):
    return pd.DataFrame(table).corr("kendall").to_numpy()[np.triu_indices(table.shape[1], 1)]


def test_two_modules_come_back_as_two_with_their_mean_correlations():
    x, y = planted()
    found = ut.compare(x, y).modules()
    assert list(map(set, found.variables)) == [set(range(8)), set(range(20, 26))]
    assert found.reversed.tolist() == [[7], []]
    assert found.pvalue_fwer.tolist() == [1 / 200] * 2
    turned = np.r_[np.ones(7), -1]
    expected = [[taus(t[:, :8] * turned).mean(), taus(t[:, 20:26]).mean()] for t in (x, y)]
    assert_allclose(found[["estimate_1", "estimate_2"]].T, expected)
    assert_allclose(found.difference, np.subtract(*expected))


def test_a_strong_common_factor_hides_no_module():
    rng = np.random.default_rng(1)
    x, y = rng.standard_normal((2, 60, 100)) + 1.5 * rng.standard_normal((2, 60, 1))
    y[:, :12] += 2 * rng.standard_normal((60, 1))
    found = ut.compare(x, y).modules().iloc[0]
    assert found.pvalue_fwer <= 0.01
    assert len({*found.variables} ^ {*range(12)}) <= 1


def test_only_modules_that_are_found_are_listed():
    result = ut.compare(*np.random.default_rng(0).standard_normal((2, 50, 30)))
    assert result.modules().empty
    assert result.modules(0.999).pvalue_fwer[0] > 0.05


STUDIES = {
    "clusters": {"clusters": np.arange(480) // 4},
    "subjects": {"subjects": np.arange(480) // 20},
    "paired": {"paired": True},
    "covariates": {"covariates": np.sin(np.arange(480.0))},
    "ordinal": {"values": "ordinal"},
    "counts": {"values": "counts"},
}


@pytest.mark.parametrize("study", STUDIES)
def test_every_design_finds_the_module_and_the_direction(study):
    x, y = planted(240, 18 + 8)
    x[:, 20:26] = np.random.default_rng(5).standard_normal((240, 6))
    if study == "ordinal":
        x, y = (np.digitize(each, [-1, 0, 1]) for each in (x, y + 0.5))
    if study == "counts":
        x, y = (np.random.default_rng(2).poisson(np.exp(0.6 * each + 1)) for each in (x, y))
    result = pickle.loads(pickle.dumps(ut.compare(x, y, **STUDIES[study])))
    assert set(result.modules(n_resamples=39).variables[0]) == set(range(8))
    strength = result.overall().loc["strength"]
    assert strength.lower < strength.difference < strength.upper < 0
    assert result.bound() > result.pairs().difference.abs().max()


def test_the_findings_do_not_depend_on_the_workers():
    x, y = planted(40, 300)
    with ThreadPoolExecutor(3) as pool:
        one, *others = (
            (r.modules(n_resamples=60), r.overall(), r.pairs(min_difference=0.2), r.bound(0.1))
            for r in (ut.compare(x, y, **o) for o in ({"workers": 1}, {}, {"executor": pool}))
        )
    for other in others:
        assert one[3] == other[3]
        assert all(map(pd.DataFrame.equals, one[:3], other))


def test_the_mean_is_welchs_test_on_the_jackknife():
    x, y = reference.sample(60, 5), reference.sample(45, 5, seed=1)
    found = ut.compare(x, y).overall().loc["mean"]
    pseudo = [
        [
            len(t) * taus(t).mean() - (len(t) - 1) * taus(np.delete(t, i, 0)).mean()
            for i in range(len(t))
        ]
        for t in (x, y)
    ]
    expected = stats.ttest_ind(*pseudo, equal_var=False)
    assert np.isclose(found.difference, taus(x).mean() - taus(y).mean())
    assert_allclose([found.lower, found.upper], expected.confidence_interval(), atol=1e-6)
    assert np.isclose(found.pvalue, expected.pvalue, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_uneven_depth_does_not_raise_the_mean_correlation_of_counts(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.poisson(np.exp(rng.normal(0, 0.5, (2, 6000, 3)) @ rng.standard_normal((3, 12))))
    y, donors = rng.binomial(y, rng.uniform(0.1, 1, (6000, 1))), np.arange(12_000) // 500
    assert ut.compare(x, y, subjects=donors, values="measurements").overall().pvalue["mean"] < 1e-6
    found = ut.compare(x, y, subjects=donors, values="counts").overall().loc["mean"]
    assert abs(found.difference) < 0.005
    assert (found.pvalue, found.lower, found.upper) == (1, -2, 2)


def test_the_strength_has_the_noise_taken_out():
    rng = np.random.default_rng(0)
    small, large = (rng.standard_normal((n, 60)) for n in (25, 400))
    found = ut.compare(small, large).overall().loc["strength"]
    assert np.sqrt(np.mean(taus(small) ** 2)) > 0.13
    assert max(found.estimate_1, found.estimate_2) < 0.04
    assert found.pvalue > 0.05


@pytest.mark.parametrize("options", [{}, {"paired": True}, {"kernel": "covariance"}, {"row": 3}])
@pytest.mark.parametrize("alpha", [0.05, 0.2])
def test_the_bound_is_the_farthest_end_of_any_interval(options, alpha):
    rng = np.random.default_rng(3)
    x, y = rng.standard_normal((2, 50, 110)) * np.geomspace(1e-3, 10, 110)
    x[12:, 5] = np.nan  # Its pairs are the most uncertain, and far from the strongest.
    result = ut.compare(x, y, **options, null="sidak")
    ends = result.conf_int(2 * alpha, top=result.n_pairs)[["lower", "upper"]]
    assert np.isclose(result.bound(alpha), ends.abs().to_numpy().max(), rtol=1e-5)


@given(st.integers(0, 99), st.sampled_from([{}, {"paired": True}, {"kernel": "covariance"}]))
def test_a_minimum_difference_inverts_the_interval(seed, options):
    x, y = planted(60, 26, seed)
    result = ut.compare(x[:, :3], y[:, :3], **{"null": "sidak"} | options)
    first = result.conf_int(0.02, top=1).iloc[0]
    pairs = result.pairs(min_difference=abs(first.upper)).set_index(["var1", "var2"])
    # The interval's end leaves 0.01 in one tail, and the other tail adds at most as much.
    assert (
        0.01 - 1e-5 < pairs.pvalue[first.var1, first.var2] < (0.0101 if first.upper < -0.2 else 1.1)
    )


def test_a_minimum_difference_of_nearly_nothing_changes_nothing():
    result = ut.compare(*planted(40, 90))
    assert_frame_equal(result.pairs(min_difference=1e-9), result.pairs(), rtol=1e-5)
    assert (result.pairs(min_difference=1.9).pvalue == 1).all()


def test_more_groups_take_the_two_to_contrast():
    (x, y), z = planted(), planted(seed=1)[0]
    three, two = ut.compare(np.vstack([z, y, x]), groups=np.repeat([*"abc"], 80)), ut.compare(x, y)
    for question in (three.overall, three.modules, lambda: three.pairs(min_difference=0.1)):
        with pytest.raises(ut.InputError, match="Name the two groups"):
            question()
    chosen = {"groups": ("c", "b")}
    assert_allclose(three.overall(**chosen), two.overall())
    assert three.modules(**chosen).variables.equals(two.modules().variables)
    found, expected = three.pairs(min_difference=0.1, **chosen), two.pairs(min_difference=0.1)
    pd.testing.assert_frame_equal(found.set_axis(expected.columns, axis=1), expected)
    assert three.bound(**chosen) == two.bound()
    each = [three.bound(groups=pair) for pair in combinations("abc", 2)]
    assert np.isclose(three.bound(), max(each))
    with pytest.raises(ut.InputError, match="no group 'd'"):
        three.bound(groups=("a", "d"))


def test_sets_of_a_result_and_their_signed_difference():
    (x, y), sets = planted(), {"up": range(7), "down": range(20, 26)}
    direct = ut.compare_sets(x, y, sets=sets, between=True, n_resamples=200, rng=1)
    later = ut.compare(x, y, variance="jackknife").sets(sets, True, n_resamples=200, rng=1)
    assert_frame_equal(later.summary_frame(), direct.summary_frame())
    signed = direct.summary_frame().set_index("set").difference
    assert np.isclose(signed["up"], taus(x[:, :7]).mean() - taus(y[:, :7]).mean())
    assert signed["up"] < 0 < signed["down"]
    matrices = [np.corrcoef(part.T) for each in (x, y) for part in np.split(each, 8)]
    given = ut.compare_matrices(matrices, groups=[0] * 8 + [1] * 8).sets(sets, n_resamples=200)
    assert (given.summary_frame().pvalue < 0.02).all()


def test_the_summary_says_which_way_where_and_how_large(monkeypatch):
    result = pickle.loads(pickle.dumps(ut.compare(*planted(80, 200))))
    found, bound = result.pairs(fdr=0.05), result.bound()
    monkeypatch.setattr("ustattest.engine.tiles.Tiles.compute", None)  # it makes no pass
    text = " ".join(str(result.summary()).split())
    lower, higher = np.bincount(found.difference > 0)
    assert f"{len(found)} pairs differ at a false discovery rate of 0.05" in text
    assert f"{lower} are higher in group 2 and {higher} in group 1" in text
    assert bound <= float(text.split("by more than ")[1].split(". ")[0]) < bound + 0.01
    assert "numbered from 0" in text


def test_power_is_that_of_a_simulation_and_solves_for_each_unknown():
    plan, rng = {"n_variables": 5, "baseline": 0.0}, np.random.default_rng(0)
    tables = rng.standard_normal((300, 2, 60, 5))
    tables[:, 0, :, 1] += np.tan(np.pi * 0.35 / 2) * tables[:, 0, :, 0]
    found = np.mean([ut.compare(*each, workers=1).reject for each in tables])
    power = ut.solve_power(difference=0.35, nobs=60, **plan)
    assert abs(power - found) < 0.07
    assert np.isclose(ut.solve_power(difference=0.35, power=power, **plan), 60)
    assert np.isclose(ut.solve_power(nobs=60, power=power, **plan), 0.35)
    pilot = rng.standard_normal((500, 20))
    asked = {"difference": 0.1, "power": 0.8}
    normal = ut.solve_power(n_variables=20, **asked)
    assert np.isclose(ut.solve_power(pilot=pilot, **asked), normal, rtol=0.05)
    # The variance of a correlation of yes or no is 1 / n, against 4 / 9n.
    assert np.isclose(ut.solve_power(pilot=1.0 * (pilot > 0), **asked), 9 / 4 * normal, rtol=0.05)


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        ({"difference": 0.3}, "Give two of"),
        ({"difference": 0, "power": 0.8}, "Not even .* rows"),
        ({"nobs": 6, "power": 0.99}, "needs 18 rows"),
        ({"difference": 0.6, "baseline": 0.6, "nobs": 30}, "difference must be a number from"),
    ],
)
def test_a_plan_that_has_no_answer(plan, words):
    with pytest.raises(ut.InputError, match=words):
        ut.solve_power(n_variables=1000, **plan)


def test_on_the_command_line(cli):
    (x, y), names = planted(), [f"g{at}" for at in range(40)]
    table = pd.DataFrame(np.vstack([x, y, x[::-1] + y]), columns=names)
    table.assign(kind=np.repeat([*"abc"], 80)).to_csv("data.csv", index=False)
    command = [
        "compare",
        "data.csv",
        "--groups",
        "kind",
        "--contrast",
        "b,a",
        "--min-difference",
        "0.2",
        "--fdr",
        "0.1",
    ]
    shown = json.loads(cli(*command, "--modules", "m.csv", "--overall", "--json")[1])
    two = ut.compare(table[80:160], table[:80])
    pairs = two.pairs(fdr=0.1, min_difference=0.2)
    assert_allclose(pd.DataFrame(shown["pairs"]).qvalue, pairs.qvalue)
    assert_allclose(pd.DataFrame(shown["overall"]).pvalue, two.overall().pvalue)
    assert set(pd.read_csv("m.csv").variables[0].split("; ")) == set(names[:8])
    text = cli(*command, "--top", "60")[1]
    assert sum(line.endswith("*") for line in text.splitlines()) == len(pairs) < 60
    plan = json.loads(
        cli(*["power", "--nobs", "50", "--power", "0.8", "--n-variables", "9", "--json"])[1]
    )
    assert plan["difference"] == ut.solve_power(nobs=50, power=0.8, n_variables=9)
    piloted = cli(*["power", "--difference", "0.3", "--power", "0.8", "--pilot", "data.csv"])
    assert "is found with a chance of 80%" in piloted[1]


def test_a_report_leaves_out_what_would_take_long(tmp_path, monkeypatch):
    result = ut.compare(*planted())
    monkeypatch.setattr("ustattest.resources.limits._LONG_MINUTES", 0)
    result.report(tmp_path / "report.html")
    assert "<dd>overall differences and modules</dd>" in (tmp_path / "report.html").read_text()


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize("values", ["counts", "ordinal", "lowest"])
def test_paired_counts_and_answers_have_modules_and_sets(values):
    result = Study(paired=True, values=values).compare()
    pairs, found = result.pairs(), result.sets(SETS).summary_frame().set_index("set")
    within = pairs[(pairs.var1 < 3) & (pairs.var2 < 3)]
    assert np.isclose(found.difference["first"], within.difference.mean())
    assert np.isfinite(result.modules().difference).all()


@pytest.mark.parametrize("rng", [None, 1, np.random.default_rng(1)])
def test_the_sets_of_a_result_are_the_same_at_each_call(rng):
    _, table, options = Study().arguments()
    result = ut.compare(table, rng=rng, **options)
    first, second = (result.sets(SETS) for _ in range(2))
    again = ut.compare_sets(table, sets=SETS, rng=first.seed, **options)
    assert first.summary_frame().equals(second.summary_frame())
    assert first.summary_frame().equals(again.summary_frame())
    assert rng != 1 or first.seed == result.seed == 1


def test_one_changed_pair_is_no_module():
    found = []
    for rng in map(np.random.default_rng, range(20)):
        x, y = rng.standard_normal((2, 150, 20))
        y[:, 1] += 2 * y[:, 0]
        found.append(ut.compare(x, y).modules(n_resamples=39).pvalue_fwer.min() <= 0.05)
    assert sum(found) <= 3


@pytest.mark.parametrize("values", [None, "counts"])
def test_an_idle_covariate_makes_no_module_of_tied_variables(values):
    found = []
    for rng in map(np.random.default_rng, range(10)):
        options = {"covariates": {"coin": rng.choice(["heads", "tails"], 200)}, "values": values}
        result = ut.compare(rng.poisson(0.5, (200, 30)), groups=np.arange(200) % 2, **options)
        found.append(result.modules(n_resamples=39).pvalue_fwer.min() <= 0.05)
    assert sum(found) <= 2


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize("kind", ["subjects", "paired", "covariate", "visits", "counts", "ordinal"])
def test_modules_are_found_without_holding_each_unit_s_matrix(kind, monkeypatch):
    monkeypatch.setattr(differences, "_MOST_HELD_BYTES", 0)
    monkeypatch.setattr(differences.OfUnits, "of", None)
    rng, row = np.random.default_rng(0), np.arange(960)
    table, later = rng.normal(size=(960, 40)), row >= 480
    table[later, :8] += rng.normal(size=(480, 1))
    options = {"groups": later, "subjects": row // 40} | {
        "paired": {"subjects": row // 40 % 12, "paired": True},
        "covariate": {"covariates": row // 40 % 5},
        "visits": {"clusters": row // 40 % 12},
        "counts": {"values": "counts"},
        "ordinal": {"subjects": None, "values": "ordinal"},
    }.get(kind, {})
    table = rng.poisson(np.exp(1 + table / 2)) if kind == "counts" else table
    table = np.digitize(table + later[:, None], (0, 1)) if kind == "ordinal" else table
    found = ut.compare(table, **options).modules(n_resamples=39).iloc[0]
    assert (sorted(found.variables), found.pvalue_fwer) == ([*range(8)], 0.025)


def test_modules_take_the_shuffles_that_their_level_needs_and_no_more(monkeypatch):
    x, y = np.random.default_rng(0).normal(size=(2, 60, 20))
    batches, search = [], modules._batch
    monkeypatch.setattr(modules, "_batch", lambda *given: batches.append(0) or search(*given))
    assert ut.compare(x, y).modules().empty
    assert len(batches) == 1
    y[:, :6] += 2 * y[:, -1:]
    assert ut.compare(x, y).modules(0.001).pvalue_fwer[0] == 1 / 2000
    with pytest.warns(ut.UStatWarning, match="with only 199 shuffles"):
        assert ut.compare(x, y).modules(0.001, n_resamples=199).empty
