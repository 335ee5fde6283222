"""Clusters, time series, subjects and covariates, against their formulas."""

import pickle
from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import reference
import reference_designs as formulas
import ustattest as ut
from tiny_studies import Study
from ustattest.engine import runner, tiles
from ustattest.inference.designs import clusters, serial

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
SHAPES = pytest.mark.parametrize(("count", "paired"), [(2, False), (2, True), (3, False)])
CORRELATIONS = pytest.mark.parametrize("name", ["kendall", "spearman", "pearson"])
RNG = np.random.default_rng(0)
LABELS = [RNG.permutation(np.r_[:7, RNG.integers(7, size=23)]) for _ in range(3)]
COVARIATES = RNG.standard_normal((3, 30, 2))


def samples_of(count, flaw="mixed", d=4):
    return [reference.sample(30, d, flaw, seed) for seed in range(count)]


def scans_of(sizes, flaw="mixed", d=4):
    seeds = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return [[reference.sample(21 + at % 4, d, flaw, at) for at in each] for each in seeds]


def assert_matches(result, expected):
    found = reference.in_matrix_order(result)
    assert_allclose([found.statistic, found.pvalue], expected, rtol=1e-7)
    assert_allclose(result.pvalue, 1 - (1 - expected[1].min()) ** len(found), rtol=1e-7)


@SHAPES
@CORRELATIONS
@pytest.mark.parametrize("multiplied", [0, 100])
def test_clusters(name, count, paired, multiplied, monkeypatch):
    monkeypatch.setattr(clusters, "_MULTIPLIED_CLUSTERS", multiplied)
    samples, labels = samples_of(count), [LABELS[at] + 7 * at * (not paired) for at in range(count)]
    result = ut.compare(*samples, clusters=labels, kernel=name, null="sidak", paired=paired)
    assert (result.nobs, result.n_units) == ((30,) * count, (7,) * count)
    assert_matches(
        result, formulas.of_rows(samples, [*map(formulas.by_cluster, labels)], name, paired)
    )


@SHAPES
@CORRELATIONS
@pytest.mark.parametrize("multiplied", [0, 100])
def test_serial(name, count, paired, multiplied, monkeypatch):
    monkeypatch.setattr(serial, "_MULTIPLIED_ROWS", multiplied)
    samples = [reference.sample(40 + 9 * at * (not paired), 4, "mixed", at) for at in range(count)]
    maps = [formulas.by_cosine(len(each)) for each in samples]
    result = ut.compare(*samples, serial=True, kernel=name, null="sidak", paired=paired)
    assert_matches(result, formulas.of_rows(samples, maps, name, paired))


def test_the_number_of_cosines_is_exact_where_it_is_whole():
    assert list(map(serial.cosines, (124, 125, 999, 1000))) == [9, 10, 39, 40]


@SHAPES
@CORRELATIONS
def test_subjects(name, count, paired):
    groups = scans_of((6, 6) if paired else (5, 7, 6)[:count])
    groups[0][1][:, 0] = 3
    result = ut.compare(*groups, kernel=name, paired=paired)
    assert_matches(result, formulas.of_subjects(formulas.subject_z(groups, name), paired))


@pytest.mark.parametrize("paired", [False, True])
def test_ready_made_matrices(paired):
    matrices = np.array([np.corrcoef(each.T) for each in scans_of([12], "clean")[0]])
    z = np.arctanh(matrices[:, *np.triu_indices(4, 1)])
    expected = formulas.of_subjects([z[::2], z[1::2]], paired)
    assert_matches(ut.compare_matrices(matrices, groups=[0, 1] * 6, paired=paired), expected)
    frames = [pd.DataFrame(each, list("abcd"), list("abcd")) for each in matrices]
    frames[3], frames[4] = frames[3].iloc[::-1, [2, 0, 1, 3]], frames[4].where(np.tri(4) > 0)
    result = ut.compare_matrices(frames[::2], frames[1::2], paired=paired)
    assert_matches(result, expected)
    assert result.nobs == (6, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: 3 * m, "beyond ±1"),
        (np.triu, "not symmetric"),
        (lambda m: m[:, :3], "must be square"),
        (lambda m: m[0], "list or an array of matrices"),
    ],
)
def test_what_is_no_correlation_matrix(change, message):
    matrices = np.array([np.corrcoef(each.T) for each in scans_of([8], "clean")[0]])
    with pytest.raises(ut.InputError, match=message):
        ut.compare_matrices(change(matrices), groups=[0, 1] * 4)


@SHAPES
@pytest.mark.parametrize("name", [None, "kendall", "pearson"])
@pytest.mark.parametrize("design", ["independent", "clusters", "serial"])
def test_batches_within_groups_are_taken_out_of_the_values(design, name, count, paired):
    samples = samples_of(count, "missing")
    labels = [LABELS[at] + 7 * at * (not paired) for at in range(count)]
    options, maps = {
        "independent": ({}, [(np.eye(30), np.inf, lambda x, y: 1)] * count),
        "clusters": ({"clusters": labels}, [formulas.by_cluster(x, not name) for x in labels]),
        "serial": ({"serial": True}, [formulas.by_cosine(30)] * count),
    }[design]
    batches = np.arange(30) % 3
    named = [f"{group} {batch}" for group in "abc"[:count] for batch in batches]
    result = ut.compare(
        *samples, covariates={"batch": named}, kernel=name, null="sidak", paired=paired, **options
    )
    assert any("tells the groups apart" in each for each in result.notes)
    dummies = np.eye(3)[batches, 1:]
    adjusted = [formulas.residual_scores(each, dummies, name != "pearson") for each in samples]
    assert result.kernel == (name or "normal-scores")
    assert_matches(result, formulas.of_rows(adjusted, maps, name or "pearson", paired, 2, not name))


def test_partial_correlations_of_one_sample():
    x, batch = reference.sample(30, 4), np.resize(list("abc"), 30)
    given = pd.DataFrame({"age": COVARIATES[0, :, 0], "batch": batch})
    dummies = pd.get_dummies(given, drop_first=True).to_numpy(float)
    expected = np.corrcoef(formulas.residual_scores(x, dummies).T)
    assert_allclose(ut.corr(x, covariates=given), expected)
    table = pd.DataFrame(x, columns=list("wxyz")).join(given)
    assert_allclose(ut.estimate(table, covariates=["age", "batch"]).matrix, expected)
    assert_allclose(ut.corr(table.iloc[::-1, :5], covariates=given), expected)
    precision = np.linalg.inv(np.cov(x[:, :3].T))
    partial = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
    assert_allclose(ut.corr(x[:, :2], kernel="pearson", covariates=x[:, 2])[0, 1], partial)


def test_covariates_within_subjects():
    groups = scans_of((5, 6), "clean")
    confounds = [[RNG.standard_normal((len(x), 2)) for x in each] for each in groups]
    result = ut.compare(*groups, covariates=[*confounds[0], *confounds[1]])
    adjusted = [
        list(map(formulas.residual_scores, *each)) for each in zip(groups, confounds, strict=True)
    ]
    z = [np.arctanh(np.tanh(each) * 19 / 20) for each in formulas.subject_z(adjusted, "pearson")]
    assert_matches(result, formulas.of_subjects(z))


def test_covariates_of_subjects_are_a_linear_model():
    groups, age = scans_of((7, 9), "clean", d=2), RNG.random(16) + np.arange(16) / 16
    z, member = np.vstack(formulas.subject_z(groups))[:, 0], np.repeat([0.0, 1], (7, 9))
    model = sm.OLS(z, sm.add_constant(np.column_stack([member, age])))
    result = ut.compare(*groups, covariates=age)
    assert result.kernel == "kendall"
    assert_allclose(result.statistic, model.fit(cov_type="HC2").tvalues[1] ** 2)
    weights = formulas.precisions(z[:, None], [age])
    model = sm.WLS(z, model.exog, weights)
    permuted = ut.compare(*groups, covariates=age, null="permutation", n_resamples=3000, rng=0)
    assert_allclose(permuted.statistic, model.fit().tvalues[1] ** 2)
    assert permuted.pairs().pvalue[0] == pytest.approx(model.fit().pvalues[1], abs=0.04)
    assert permuted.pvalue == pytest.approx(model.fit().pvalues[1], abs=0.04)
    three = ut.compare(
        [*groups[0], *groups[1]], groups=np.arange(16) % 3, covariates=age, null="permutation"
    )
    full = sm.WLS(z, np.column_stack([np.eye(3)[np.arange(16) % 3], age]), weights).fit()
    assert_allclose(
        three.statistic,
        2 * full.compare_f_test(sm.WLS(z, sm.add_constant(age), weights).fit())[0],
    )


@pytest.mark.parametrize("gap", [False, True])
@pytest.mark.parametrize("paired", [False, True])
def test_permuting_subjects_approaches_the_exact_pvalue(paired, gap):
    groups = scans_of((6, 6), "clean", d=3)
    for each in groups[1][:3]:
        each[:, 1] += 2 * each[:, 0]
    groups[0][0][:, 2] *= not gap
    z = np.vstack(formulas.subject_z(groups))

    swaps = [np.arange(6) + 6 * (bits >> np.arange(6) & 1) for bits in range(64)]
    splits = [np.array([0, *each]) for each in combinations(range(1, 12), 5)]
    first = np.array(swaps if paired else splits)
    if paired:
        t = stats.ttest_rel(z[first], z[(first + 6) % 12], axis=1, nan_policy="omit").statistic
    else:
        weights = formulas.precisions(z)
        designs = [sm.add_constant(1.0 * np.isin(range(12), each)) for each in first]
        t = [[sm.WLS(y, x, weights, "drop").fit().tvalues[1] for y in z.T] for x in designs]
    every = np.square(t).max(axis=1)
    result = ut.compare(*groups, paired=paired, null="permutation", n_resamples=20_000, rng=0)
    assert_allclose(result.statistic, every[0])
    assert result.pvalue == pytest.approx(np.mean(every >= every[0] - 1e-9), abs=0.012)


def test_a_permutation_moves_whole_clusters():
    x, y = samples_of(2, "clean")
    pooled, labels = np.vstack([x, y]), np.r_[LABELS[0], LABELS[1] + 7]
    result = ut.compare(x, y, clusters=labels, null="permutation", n_resamples=9, rng=0)
    null, expected = result._analysis.null, []
    for resample in range(9):
        first = np.random.default_rng([null.seed, resample]).permutation(14)[:7]
        expected.append(
            ut.compare(pooled, groups=np.isin(labels, first), clusters=labels).statistic
        )
    assert_allclose(null.maxima, np.sort(expected))


def test_a_permutation_keeps_to_the_batches_and_regresses_again():
    samples, batch = samples_of(2, "clean"), np.r_[RNG.random(30) < 0.3, RNG.random(30) < 0.7]
    study = {"covariates": batch.astype(str), "kernel": "pearson", "independent": True}
    null = ut.compare(*samples, null="permutation", n_resamples=5, rng=0, **study)._analysis.null
    parts = list(map(formulas.residual_scores, samples, np.split(batch, 2), [False] * 2))
    pooled, expected = np.vstack([each / each.std(axis=0) for each in parts]), []
    for resample in range(5):
        rows = null.problem.model.design.permutations.one(
            np.random.default_rng([null.seed, resample])
        )
        assert np.array_equal(batch[np.concatenate(rows)], batch)
        assert sorted(np.concatenate(rows)) == list(range(60)) != list(np.concatenate(rows))
        expected.append(ut.compare(*(pooled[at] for at in rows), null="sidak", **study).statistic)
    assert_allclose(null.maxima, np.sort(expected))


STUDIES = {
    "clusters": {"clusters": np.arange(120) // 5},
    "paired clusters": {"clusters": np.arange(120) % 60 // 5, "paired": True},
    "serial": {"serial": True},
    "subjects": {"subjects": np.arange(120) // 10},
    "paired subjects": {"subjects": np.arange(120) % 60 // 10, "paired": True},
    "covariates": {"covariates": np.sin(np.arange(120))},
    "covariates of subjects": {
        "subjects": np.arange(120) // 10,
        "covariates": np.arange(120) // 10 % 5,
    },
}
EACH_STUDY = pytest.mark.parametrize("study", STUDIES.values(), ids=list(STUDIES))
X, Y = reference.sample(60, 20, "mixed"), reference.sample(60, 20, "mixed", 1)


@EACH_STUDY
def test_the_bootstrap_of_one_pair_follows_its_formula(study):
    plain = ut.compare(X[:, :2], Y[:, :2], **study)
    drawn = ut.compare(X[:, :2], Y[:, :2], null="bootstrap", n_resamples=8000, rng=0, **study)
    assert drawn.critical_value == pytest.approx(plain.critical_value, rel=0.07)


@EACH_STUDY
@pytest.mark.parametrize("null", [None, "gumbel", "permutation", "bootstrap"])
def test_every_question_agrees_with_the_test_also_when_stored(study, null, monkeypatch):
    if null == "permutation" and "serial" in study:
        null = "sidak"
    options = study | {"null": null, "n_resamples": 19, "rng": 0, "alpha": 0.5}
    result = pickle.loads(pickle.dumps(ut.compare(X, Y, workers=1, **options)))
    pairs, rows = result.pairs(), result.rows()
    assert pairs.pvalue_fwer[0] == result.pvalue
    assert_allclose(rows.statistic[0], result.statistic)
    assert result.reject == (result.statistic > result.critical_value)
    intervals = result.conf_int(0.2)
    assert np.array_equal(intervals.lower * intervals.upper > 0, pairs.pvalue < 0.2)
    every = result.pairs(top=190)
    assert_allclose(every.qvalue, stats.false_discovery_control(every.pvalue))
    monkeypatch.setattr(tiles, "tile_size", lambda *_: 16)
    monkeypatch.setattr(runner, "_WORTH_THREADS_NANOSECONDS", 0)
    one, two = (ut.compare(X, Y, workers=each, **options) for each in (1, 3))
    assert one.pairs().equals(two.pairs())
    pd.testing.assert_frame_equal(one.pairs(), pairs)


@EACH_STUDY
def test_the_plots_show_the_estimates_of_the_design(study):
    result = ut.compare(X[:, :5], Y[:, :5], **study)
    heatmap, (top,) = result.plot_data("heatmap"), result.pairs(1).itertuples()
    at = tuple(heatmap.labels.index(str(each)) for each in result.pair)
    assert_allclose(
        [m[at] for m in heatmap.matrices], [top.estimate_1, top.estimate_2, top.difference]
    )
    points = result.plot_data("scatter")
    rows = points.counts[0].sum() if points.counts else len(points.x[0])
    assert rows == (6 if "subjects" in study else np.isfinite(X[:, result.pair]).all(axis=1).sum())
    assert result.plot_data("qq").observed[0] == result.statistic
    assert len(result.plot("scatter").figure.axes) == 2
    plt.close("all")


@EACH_STUDY
def test_a_written_kernel_has_the_designs_too(study):
    study = study | {"null": "sidak"}
    written = ut.kernel(2, symmetric=True, normalize=True, ranks=True)(reference.kendall)
    found, right = (ut.compare(X[:, :3], Y[:, :3], kernel=k, **study) for k in (written, "kendall"))
    assert_allclose(found.pairs().statistic, right.pairs().statistic)
    assert ut.compare(X[:, :3], Y[:, :3], kernel="covariance", **study).n_pairs == 6


@settings(max_examples=5)
@pytest.mark.parametrize("name", [name for name in STUDIES if name != "serial"])
@given(st.permutations(range(120)), st.permutations(range(6)))
def test_the_order_of_rows_and_columns_and_a_monotone_transform(name, rows, columns):
    both, groups, study = np.vstack([X, Y])[:, :6], np.arange(120) // 60, STUDIES[name]
    moved = {key: value if value is True else value[rows] for key, value in study.items()}
    found = ut.compare(np.exp(both)[rows][:, columns], groups=groups[rows], **moved)
    assert_allclose(
        found.pairs().statistic, ut.compare(both, groups=groups, **study).pairs().statistic
    )


def test_estimate_has_the_designs():
    x = reference.sample(30, 2)
    u, _, e = formulas.effects("kendall", *x.T)
    for options, (matrix, degrees, _) in (
        ({"clusters": LABELS[0]}, formulas.by_cluster(LABELS[0])),
        ({"serial": True}, formulas.by_cosine(30)),
    ):
        found = ut.estimate(x, **options)
        assert_allclose([found.matrix[0, 1], found.variance[0, 1]], [u, np.sum((matrix @ e) ** 2)])
        assert found.degrees == pytest.approx(degrees)
    (scans,) = scans_of([7], "clean", d=2)
    (z,) = formulas.subject_z([scans])
    expected = np.tanh(stats.ttest_1samp(z[:, 0], 0).confidence_interval()) / (1 - 1 / 21)
    assert_allclose(
        ut.estimate(scans).conf_int().loc[0, ["lower", "upper"]].tolist(), expected, atol=2e-3
    )


def test_calibrate_splits_whole_units():
    patients = reference.sample(40, 5).repeat(4, axis=0) + RNG.normal(0, 0.2, (160, 5))
    labels, options = np.arange(160) // 4, {"n_splits": 150, "rng": 0}
    assert 0 < ut.calibrate(patients, (20, 20), clusters=labels, **options).rejection_rate < 0.09
    assert (
        ut.calibrate(patients, (15, 15), paired=True, clusters=labels, **options).rejection_rate
        < 0.09
    )
    assert ut.calibrate(patients, (70, 70), serial=True, **options).rejection_rate < 0.15
    assert ut.calibrate(scans_of([14])[0], (7, 7), n_splits=20, rng=0).rejection_rate < 0.2
    with pytest.raises(ut.InputError, match="have 40 clusters"):
        ut.calibrate(patients, (80, 80), clusters=labels)


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize("design", ["clusters", "serial", "subjects"])
def test_variables_that_are_left_out_change_no_pvalue(design):
    _, table, options = Study(design).arguments(width=2)
    padded = np.hstack([table, np.ones((len(table), 5))])
    assert_allclose(ut.compare(padded, **options).pvalue, ut.compare(table, **options).pvalue)
