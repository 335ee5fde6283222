"""A test in each level, contrasts, a second cohort, each variable, and published matrices."""

import io
import json
import pickle

import anndata
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import false_discovery_control, norm

import ustattest as ut
from helpers import download


def cohort(seed, rows=60, width=12, groups="ab"):
    """In the last group, the first five variables share a factor."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows * len(groups), width))
    values[-rows:, :5] += 1.5 * rng.normal(size=(rows, 1))
    names = [f"g{at}" for at in range(width)]
    return pd.DataFrame(values, columns=names).assign(arm=np.repeat([*groups], rows))


@pytest.fixture(scope="module")
def cells():
    parts = {"B": cohort(0, 40, 80), "NK": cohort(1, 4, 80), "T": cohort(2, 70, 80)}
    return pd.concat(parts, names=["type"]).reset_index(0).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def levels(cells):
    return ut.compare(cells, groups="arm", by="type")


@pytest.fixture(scope="module")
def first():
    return ut.compare(cohort(0), groups="arm")


def reopened(result, data=True):
    result.save(file := io.BytesIO(), data)
    return ut.load(file)


def test_levels_equal_the_loop_with_one_correction(cells, levels):
    alone = {x: ut.compare(cells[cells.type == x], groups="arm") for x in "BT"}
    assert {x: each.pvalue for x, each in levels.items()} == {x: alone[x].pvalue for x in alone}
    assert "'a' has 4" in levels.skipped["NK"]
    assert levels.pvalue == 2 * min(each.pvalue for each in alone.values())
    every = np.concatenate([each.pvalues for each in alone.values()])
    expected = np.sort(false_discovery_control(every))
    for fdr in (0.05, 0.999):
        assert_allclose(levels.pairs(fdr=fdr).qvalue, expected[expected <= fdr])
    frame = levels.summary_frame()
    assert frame.level.tolist() == ["T", "B", "NK"]
    assert frame.n_found.sum() == np.sum(expected <= 0.05)
    with pytest.raises(KeyError, match="was not tested"):
        levels["NK"]


def test_a_numeric_level_in_a_shuffled_sheet_is_no_variable(cells, levels):
    data = cells.reset_index(drop=True).rename(index="s{}".format)
    sheet = data[["arm"]].assign(type=data.type.map({"B": 1, "NK": 2, "T": 3}))[::-1]
    for table, more in (
        (data.drop(columns=[*sheet]), {"metadata": sheet}),
        (data.assign(**sheet), {}),
    ):
        found = ut.compare(table, groups="arm", by="type", **more)
        assert (found[3].pvalue, found[3].n_variables) == (levels["T"].pvalue, 80)


def test_the_kind_of_values_is_decided_once():
    rng = np.random.default_rng(0)
    rates = np.exp(rng.normal(size=30) + 0.8 * rng.normal(size=(700, 1)))
    rates[600:] *= 0.2
    groups, by = (
        np.repeat([0, 1, 0, 1], [250, 250, 100, 100]),
        np.repeat(["even", "uneven"], [500, 200]),
    )
    counts = rng.poisson(rates)
    assert ut.compare(counts[:500], groups=groups[:500]).values is None
    found = ut.compare(counts, groups=groups, by=by)
    assert [each.values for each in found.values()] == ["counts"] * 2
    assert found.decisions == {"values": "counts"}


def test_no_level_that_can_be_tested_is_an_error(cells):
    with pytest.raises(ut.InputError, match=r"No level.*at least 6 rows"):
        ut.compare(cells, groups="arm", by=np.arange(len(cells)) // 5)


def test_levels_are_saved_drawn_and_reported(levels, tmp_path):
    for opened in (reopened(levels), reopened(levels, False), pickle.loads(pickle.dumps(levels))):
        assert str(opened.summary()) == str(levels.summary())
        assert_frame_equal(opened.pairs(fdr=0.05), levels.pairs(fdr=0.05))
    grid = levels.plot_data(top=3)
    strongest = levels.pairs(1).iloc[0]
    assert grid.values[0, 0] == pytest.approx(levels["B"].params[strongest.var1, strongest.var2])
    assert grid.found[0, 1]
    for result in (levels, reopened(levels, False)):
        result.report(tmp_path / "r.html")
        text = (tmp_path / "r.html").read_text(encoding="utf-8")
        assert download(text, "levels").level.tolist() == ["T", "B"]
        assert "NK was not tested" in text


def test_contrasts_are_the_tests_of_every_two_groups_with_one_correction():
    data = cohort(3, groups="abc")
    table = ut.compare(data, groups="arm", independent=True).contrasts("all", intervals=True)
    assert_allclose(table.qvalue, false_discovery_control(table.pvalue))
    own = table.query("group1 == 'a' and group2 == 'c'")
    expected = ut.compare(data[data.arm != "b"], groups="arm", independent=True).pairs(
        intervals=True
    )
    for mine, theirs in {"estimate1": "estimate_a", "pvalue": "pvalue", "lower": "lower"}.items():
        assert_allclose(own[mine], expected[theirs])


def test_a_second_cohort_is_tested_one_sided_and_matched_by_name(first):
    new = cohort(1)
    tests = ut.compare(new, groups="arm")
    turned = new.iloc[::-1, ::-1].astype({"arm": pd.CategoricalDtype(["b", "a"])})
    table = first.confirm(turned)
    pairs = table[table.kind == "pair"].set_index(["var1", "var2"])
    assert len(pairs) == len(first.pairs(fdr=0.05)) > 5
    assert_allclose(pairs.new_difference, tests.params[pairs.index])
    assert_allclose(pairs.pvalue, tests.pvalues[pairs.index] / 2)
    assert_allclose(table.qvalue, false_discovery_control(table.pvalue))
    (module,) = table[table.kind == "module"].itertuples()
    alone = ut.compare(new[[*module.variables, "arm"]], groups="arm").overall().loc["mean"]
    assert_allclose([module.new_difference, module.pvalue], [alone.difference, alone.pvalue / 2])
    assert first.confirm(new.assign(arm=new.arm.to_numpy()[::-1])).pvalue.min() > 0.5
    assert_frame_equal(reopened(first).confirm(turned), table)
    with pytest.warns(ut.UStatWarning, match="modules cannot be confirmed"):
        assert_allclose(reopened(first, False).confirm(turned).pvalue, pairs.pvalue)


def test_what_a_second_cohort_lacks(first):
    table = first.confirm(cohort(1).drop(columns="g0")).query("kind == 'pair'")
    assert table.pvalue.isna().equals(table.var1 == "g0")
    with pytest.raises(ut.InputError, match="Name the groups alike"):
        first.confirm(cohort(1, groups="xy"))
    with pytest.raises(ut.InputError, match="Name the variables alike"):
        first.confirm(cohort(1).rename(columns=lambda x: x.replace("g", "probe ")))
    with pytest.raises(ut.InputError, match="10 rows of the first cohort"):
        first.confirm(pd.concat([cohort(1), cohort(0)[::12]]), independent=True)
    clustered = ut.compare(cohort(0), groups="arm", clusters=np.arange(120) // 2)
    with pytest.raises(ut.InputError, match="clusters= as labels"):
        clustered.confirm(cohort(1))


def test_the_options_carry_over():
    old, new = (cohort(seed).assign(age=np.arange(120.0) % 17) for seed in (0, 1))
    options = {"groups": "arm", "covariates": ["age"], "kernel": "spearman"}
    first = ut.compare(old, **options)
    assert first.options == options
    assert_frame_equal(first.confirm(new), first.confirm(ut.compare(new, **options)))


def test_each_variable_has_the_overall_differences_of_its_row(first):
    table, data = first.variables().set_index("variable"), cohort(0)
    for name in ("g0", "g9"):
        row = ut.compare(data, groups="arm", between=([name], None)).overall()
        assert_allclose(table.loc[name, ["mean", "strength"]].astype(float), row.difference)
        expected = data[data.arm == "a"].iloc[:, :12].corr("kendall")[name].drop(name).mean()
        assert table.mean_a[name] == pytest.approx(expected)
    assert {*table.index[table.qvalue_strength <= 0.05]} == {f"g{at}" for at in range(5)}
    both = table[["pvalue_mean", "pvalue_strength"]].to_numpy()
    assert_allclose(
        table[["qvalue_mean", "qvalue_strength"]],
        false_discovery_control(both, axis=None).reshape(-1, 2),
    )


def test_the_excess_of_a_set(first):
    found = first.sets({"s": ["g0", "g1", "g2"]}, n_resamples=39).summary_frame()
    squares = first.params**2
    own = squares[[("g0", "g1"), ("g0", "g2"), ("g1", "g2")]]
    assert found.excess[0] == pytest.approx(own.mean() / squares.mean())


def test_published_matrices_are_compared_by_fishers_z(tmp_path):
    a, b = (each.iloc[:, :12].corr() for _, each in cohort(0).groupby("arm"))
    lower = b.where(np.tri(12, dtype=bool)).iloc[::-1, ::-1]
    result = ut.compare_matrices({"a": a, "b": lower}, nobs={"b": 80, "a": 50})
    at = np.triu_indices(12, 1)
    z = (np.arctanh(a.to_numpy()[at]) - np.arctanh(b.to_numpy()[at])) / np.sqrt(1 / 47 + 1 / 77)
    assert_allclose(result.pairs().pvalue, np.sort(2 * norm.sf(abs(z))))
    assert "normal data" in str(result.summary())
    assert_frame_equal(reopened(result).conf_int(), result.conf_int())
    result.report(tmp_path / "r.html")
    for question in (
        result.overall,
        result.modules,
        result.calibrate,
        lambda: result.rows("dense"),
    ):
        with pytest.raises(ut.InputError, match="needs the observations"):
            question()
    for options in ({"null": "permutation"}, {"null": "bootstrap"}, {"alternative": "any"}):
        with pytest.raises(ut.InputError, match="needs the observations"):
            ut.compare_matrices(a, b, nobs=[50, 80], **options)
    with pytest.raises(ut.InputError, match="number 2, those entries 1"):
        ut.compare_matrices([a, b], nobs=50)
    with pytest.raises(ut.InputError, match="nobs="):
        ut.compare_matrices([a, b])


def test_two_correlations_of_one_sample_differ_as_by_the_jackknife():
    x = cohort(0, 30)[30:].iloc[:, 3:7]
    found = ut.estimate(x, kernel="kendall-a")
    test = found.difference(("g3", "g4"), ("g5", "g3"))
    left_out = np.array([x.drop(at).corr("kendall").to_numpy()[0, 1:3] for at in x.index])
    tau, shrink = x.corr("kendall").to_numpy()[0, 1:3], 29 / 30
    slopes = shrink / (1 - (shrink * tau) ** 2)
    error = np.sqrt(29 * np.var(left_out * slopes @ [1, -1]))
    assert test.statistic == pytest.approx(np.arctanh(shrink * tau) @ [1, -1] / error)
    edge = found.difference((0, 1), (0, 2), alpha=test.pvalue)
    assert edge.lower == pytest.approx(0, abs=0.01)
    assert found.difference((0, 1), (0, 2), alternative="greater").pvalue == test.pvalue / 2
    assert reopened(found).difference((0, 1), (0, 2)) == test
    with pytest.raises(ut.InputError, match="without its observations"):
        reopened(found, False).test()
    with pytest.raises(ut.InputError, match="exactly together"):
        found.difference((0, 1), (1, 0))


def test_a_matrix_is_tested_against_a_given_one():
    x = cohort(0, 200)[200:].iloc[:, :12]
    found, truth = ut.estimate(x, kernel="pearson"), x.corr() * 0
    truth.iloc[:5, :5] = 2.25 / 3.25
    truth = truth.mask(np.eye(12, dtype=bool), 1)
    assert found.test().pvalue < 1e-20
    assert found.test(truth).pvalue > 0.05
    assert found.test(truth.iloc[::-1, ::-1]) == found.test(truth.to_numpy()) == found.test(truth)
    with pytest.warns(ut.UStatWarning, match="lacks g4, g5"):
        assert found.test(truth.iloc[:4, :4]).n_pairs == 6
    with pytest.warns(ut.UStatWarning, match="Pearson"):
        ut.estimate(x).test(x.corr())
    with pytest.raises(ut.InputError, match="covariance"):
        found.test(x.cov() / 4)
    with pytest.raises(ut.InputError, match="has 3 variables"):
        found.test(np.eye(3))


def test_every_table_goes_into_anndata_and_csv(first, levels, tmp_path):
    modules = first.modules()
    tables = [levels.summary_frame(), levels.pairs(5), levels.pairs(fdr=1e-99), modules]
    tables += [first.confirm(cohort(1)), first.contrasts(5), first.variables(), first.overall()]
    tables.append(first.sets(modules, n_resamples=39).summary_frame())
    uns = {f"table{at}": each for at, each in enumerate(tables)}
    anndata.AnnData(np.zeros((1, 1)), uns=uns).write_h5ad(tmp_path / "a.h5ad")
    for name, read in anndata.read_h5ad(tmp_path / "a.h5ad").uns.items():
        assert read.to_csv() == uns[name].to_csv()
        assert "[" not in read.to_csv()
    members = modules.variables[0]
    assert sorted(members) == sorted(str(members).split("; ")) == [f"g{at}" for at in range(5)]
    assert len(first.matrices(members)["a"]) == len(members) == len(members[:9])
    assert pickle.loads(pickle.dumps(members)) == list(members)


def test_the_command_line(cli, cells, levels, first):
    cells.to_csv("cells.csv", index=False)
    _, out, err = cli("compare", "cells.csv", "--groups", "arm", "--by", "type", "--json")
    assert err.count("Read ") == 1
    assert json.loads(out)["pvalue"] == pytest.approx(levels.pvalue)
    levels.save("levels.ustat")
    assert "NK was not tested" in cli("report", "levels.ustat", "--plot", "p.png")[1]
    assert "for one level" in cli("report", "levels.ustat", "--modules", "m.csv")[2]

    for at in (0, 1):
        cohort(at).to_csv(f"{at}.csv", index=False)
    files = ["--save", "first.ustat", "--contrasts", "c.csv", "--variables", "v.csv", "--intervals"]
    assert cli("compare", "0.csv", "--groups", "arm", *files)[0] == 0
    assert_allclose(pd.read_csv("v.csv").strength, first.variables().strength)
    assert_allclose(pd.read_csv("c.csv").lower, first.pairs(intervals=True).lower)
    assert "Confirmed" in cli("confirm", "first.ustat", "1.csv", "--out", "again.csv")[1]
    assert_allclose(pd.read_csv("again.csv").pvalue, first.confirm(cohort(1)).pvalue)

    for name, matrix in first.matrices().items():
        matrix.to_csv(f"{name}.csv")
    found = json.loads(cli("compare", "a.csv", "b.csv", "--nobs", "60,70", "--json")[1])
    expected = ut.compare_matrices(first.matrices(), nobs=[60, 70])
    assert (found["groups"], found["pvalue"]) == (["a", "b"], pytest.approx(expected.pvalue))

    cohort(0)[60:].to_csv("one.csv", index=False)
    found = json.loads(
        cli("corr", "one.csv", "--test", "a.csv", "--difference", "g0,g1", "g0,g9", "--json")[1]
    )
    estimate = ut.estimate(cohort(0)[60:])
    assert found["test"] == pytest.approx(estimate.test(first.matrices()["a"])._asdict())
    assert found["difference"] == pytest.approx(estimate.difference((0, 1), (0, 9))._asdict())


def test_all_levels_take_their_depths_from_one_source():
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(3, (240, 12))).add_prefix("g")
    others = rng.poisson(np.repeat([200, 5], 120))
    table = counts.assign(arm=["a", "b"] * 120, kind=np.repeat(["x", "y"], 120))
    options = {"groups": "arm", "by": "kind", "values": "counts"}
    mixed = ut.compare(table.assign(total_counts=counts.sum(axis=1) + others), **options)
    assert "in every level, as the totals do not serve in y" in mixed.notes[0]
    without = ut.compare(table, **options)
    assert without.notes == ()
    assert mixed.pairs().equals(without.pairs())
    assert any("in another level" in note for note in mixed["x"].notes)
    deep = ut.compare(table.assign(total_counts=counts.sum(axis=1) + others + 200), **options)
    assert all(deep[x].statistic != without[x].statistic for x in "xy")


def test_totals_in_a_sheet_count_as_those_in_the_table():
    rng = np.random.default_rng(0)
    depths = rng.lognormal(size=120)
    counts = pd.DataFrame(rng.poisson(9 * depths[:, None], (120, 8))).add_prefix("g")
    sheet = pd.DataFrame({"arm": ["a", "b"] * 60, "total_counts": counts.sum(axis=1)})
    sheet.total_counts += rng.poisson(900 * depths)
    options = {"groups": "arm", "values": "counts"}
    found = ut.compare(counts, metadata=sheet, **options)
    assert found.statistic == ut.compare(counts.join(sheet), **options).statistic
    assert found.statistic != ut.compare(counts.assign(arm=sheet.arm), **options).statistic
    sheet.loc[3, "total_counts"] = 0
    assert "In 1 row it is below" in " ".join(ut.compare(counts.join(sheet), **options).notes)


def test_two_groups_that_a_covariate_of_the_subjects_tells_apart_are_refused(tmp_path, no_pictures):
    scans, sex = np.random.default_rng(0).normal(size=(18, 20, 8)), [*"m" * 6, *"f" * 6, *"mf" * 3]
    result = ut.compare(scans, groups=np.repeat([*"abc"], 6), covariates={"sex": sex})
    for question in (result.modules, result.pairs, result.overall):
        with pytest.raises(ut.InputError, match="covariates tell 'a' from 'b'"):
            question(groups=("a", "b"))
        question(groups=("a", "c"))
    result.report(tmp_path / "report.html")
