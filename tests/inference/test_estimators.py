"""Counts and ordinal answers, against their definitions."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, sparse, stats

import reference
import ustattest as ut
from ustattest.inference.estimators import thinning

RNG = np.random.default_rng(0)
GROUPS = np.arange(600) // 300


def normal(n, d=6, rho=0.5, rng=RNG):
    return rng.normal(0, rho**0.5, (n, 1)) + rng.normal(0, (1 - rho) ** 0.5, (n, d))


def sequenced(n, share=1.0, d=6, rng=RNG):
    return rng.poisson(share * np.exp(0.5 + normal(n, d, rng=rng)))


TABLES = {
    "counts": np.vstack([sequenced(300), sequenced(300, 0.3)]),
    "ordinal": np.digitize(normal(600) + 0.8 * GROUPS[:, None], [0.4, 1, 1.6]),
}
KINDS = pytest.mark.parametrize("kind", TABLES)


def notes_of(*samples, **options):
    with warnings.catch_warnings(action="ignore", category=ut.UStatWarning):
        return " ".join(ut.compare(*samples, **options).notes)


@pytest.mark.parametrize("mean", [2, 3000])
def test_expected_scores_are_sums_over_the_binomial(mean):
    counts, chances = RNG.negative_binomial(2, 2 / (2 + mean), 30), RNG.uniform(0.2, 1, 30)
    outcomes = np.arange(counts.max() + 1)
    chance = stats.binom.pmf(outcomes, counts[:, None], chances[:, None])
    rows = chance.sum(axis=0)
    scores = stats.norm.ppf((rows.cumsum() - rows / 2 + 0.5) / 31)
    scores -= scores[0]
    table = sparse.csc_array(counts[:, None] * 1.0)
    found = thinning.expected_scores(table, chances[counts > 0]).toarray()[:, 0]
    assert_allclose(found.real, chance @ scores, atol=2e-3)
    assert_allclose(found.imag, chance @ scores**2 - (chance @ scores) ** 2, atol=2e-3)


def test_thinning_matches_the_levels_and_the_spread_of_depth():
    rng = np.random.default_rng(0)
    even, uneven = (
        rng.poisson(x * np.exp(rng.normal(1, 1, 40)))
        for x in (np.ones((3000, 1)), rng.uniform(0.1, 1, (3000, 1)))
    )
    tables = [sparse.csc_array(each * 1.0) for each in (even, uneven)]
    chances = thinning.matching_chances(tables, None, [np.array([3000])] * 2)
    assert max(each.max() for both in chances for each in both[:2]) <= 1
    scale = np.maximum(np.minimum(*(np.median(x, axis=0) for x in (even, uneven))), 1)
    drawn = [
        rng.binomial(x, np.outer(*p[:2]), (20, *x.shape))
        for x, p in zip((even, uneven), chances, strict=True)
    ]
    assert_allclose(*(np.exp(-x / scale).mean(axis=(0, 1)) for x in drawn), atol=0.005)
    assert_allclose(*(x[0].sum(axis=1).std() for x in drawn), rtol=0.1)


def test_one_huge_count_thins_nothing():
    x = sequenced(300, d=12, rng=np.random.default_rng(0))
    y = x.copy()
    y[0, 0] = 10**6
    chances = ut.compare(x, y, values="counts")._analysis.model.estimator.chances
    assert min(each.of_variables.min() for each in chances) > 0.97


@pytest.mark.parametrize("width", [12, 60])
def test_depth_is_taken_out_of_the_correlations_of_counts(width):
    rng, pairs = np.random.default_rng(0), np.triu_indices(width, 1)
    counts = rng.poisson(np.exp(rng.normal(0, 0.6, (2000, 1)) + rng.normal(0.5, 1, width)))
    assert ut.corr(counts, kernel="normal-scores")[pairs].mean() > 0.25
    found = ut.estimate(counts, values="counts")
    assert abs(found.matrix[pairs].mean()) < 0.01
    assert found.matrix[pairs].std() < 0.04
    assert_allclose(ut.corr(counts, values="counts"), found.matrix)
    assert "would be taken for depth" in found.notes[0]


def test_the_estimates_of_counts_are_those_of_many_thinnings():
    rng = np.random.default_rng(0)
    x, y = sequenced(4000, d=12, rng=rng), sequenced(4000, 0.3, 12, rng)
    estimator = ut.compare(x, y, values="counts")._analysis.model.estimator
    chances, fit = np.outer(*estimator.chances[0][:2]), estimator.regressions[0]
    found = []
    for _ in range(20):
        scores = stats.norm.ppf(stats.rankdata(rng.binomial(x, chances), axis=0) / 4001)
        design = np.column_stack([np.ones(4000), fit.covariates])
        scores -= design @ np.linalg.lstsq(design, scores)[0]
        found.append(np.corrcoef((scores - np.outer(scores.sum(axis=1), fit.slopes)).T))
    pairs = reference.in_matrix_order(ut.compare(x, y, values="counts"))
    assert_allclose(pairs.estimate_1, np.mean(found, axis=0)[np.triu_indices(12, 1)], atol=0.01)


def test_the_dense_statistic_of_counts_depends_on_no_seed_and_no_order():
    rng = np.random.default_rng(0)
    x, y = sequenced(100, d=12, rng=rng), sequenced(150, 0.3, 12, rng)
    one, other = (
        ut.compare(each, y, values="counts", alternative="dense", n_resamples=19, rng=seed)
        for seed, each in enumerate([x, x[::-1]])
    )
    assert one.statistic == pytest.approx(other.statistic)


def test_a_latent_correlation_with_an_empty_cell_is_marked():
    latent = normal(200, 3, rng=np.random.default_rng(0))
    answers = 1 * (latent[:, [0, 0, 1]] > [-0.5, 0.5, 0])
    assert pd.crosstab(answers[:, 0], answers[:, 1]).to_numpy().min() == 0
    result = ut.compare(answers[:100], answers[100:], values="ordinal")
    assert reference.in_matrix_order(result).estimable.tolist() == [False, True, True]
    assert "cannot be estimated" in result.notes[0]
    intervals = ut.estimate(answers, values="ordinal").conf_int()
    assert (intervals.upper - intervals.lower == 2).tolist() == [True, False, False]
    assert result.bound() <= 2
    for table in (result.conf_int(simultaneous=True), result.overall()):
        assert table[["lower", "upper"]].abs().max(axis=None) <= 2


def test_the_strength_of_answers_is_near_the_latent_one_despite_empty_cells():
    rng = np.random.default_rng(0)
    x, y = (1 * (normal(n, 8, 0.8, rng) > np.linspace(-1, 1, 8)) for n in (80, 240))
    found = ut.compare(x, y, values="ordinal").overall()
    assert_allclose(found[["estimate_1", "estimate_2"]], 0.8, atol=0.1)
    assert (found.pvalue > 0.05).all()


def test_equal_counts_are_not_thinned():
    x = TABLES["counts"][:300]
    result = ut.compare(x, x[::-1], values="counts")
    expected = ut.corr(x, kernel="normal-scores")[np.triu_indices(6, 1)]
    assert_allclose(reference.in_matrix_order(result).estimate_1, expected)
    assert "kept 100% in 1, 100% in 2" in str(result.summary())


def test_polychoric_correlations_are_those_of_maximum_likelihood():
    answers = np.digitize(normal(4000, 2, 0.6), [-0.2, 0.7, 1.3])
    table = pd.crosstab(*answers.T).to_numpy()
    cuts = [np.r_[-9, stats.norm.ppf(table.sum(a).cumsum()[:-1] / 4000), 9] for a in (1, 0)]
    corners = np.stack(np.meshgrid(*cuts, indexing="ij"), -1)

    def misfit(rho):
        below = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(corners)
        return -np.sum(table * np.log(np.diff(np.diff(below, axis=0), axis=1)))

    best = optimize.minimize_scalar(misfit, bounds=(0.3, 0.8)).x
    assert ut.corr(answers, values="ordinal")[0, 1] == pytest.approx(best, abs=0.005)


def test_intervals_cover_the_latent_difference():
    rng, covered = np.random.default_rng(1), []
    for _ in range(200):
        x, y = (
            np.digitize(normal(400, 2, r, rng) + m, [0, 1]) for r, m in ((0.6, -0.4), (0.3, 0.4))
        )
        interval = ut.compare(x, y, values="ordinal").conf_int(0.2).iloc[0]
        covered.append(interval.lower < 0.3 < interval.upper)
    assert 0.72 < np.mean(covered) < 0.9


def test_many_levels_give_the_correlation_of_normal_scores():
    x = normal(500).round(2)
    assert_allclose(ut.corr(x, values="ordinal"), ut.corr(x, kernel="normal-scores"), atol=0.005)


def test_a_missing_cell_can_be_the_lowest():
    x = normal(600)
    limits = np.where(GROUPS, 0, -1)[:, None]
    found = ut.compare(np.where(x < limits, np.nan, x), groups=GROUPS, nan_policy="lowest")
    floored = ut.compare(np.maximum(x, limits), groups=GROUPS, values="ordinal")
    assert (found.values, found.kernel) == ("ordinal", "polychoric")
    assert_allclose(found.pairs().statistic, floored.pairs().statistic)


@pytest.mark.filterwarnings("ignore:The groups say yes")
@pytest.mark.parametrize("alternative", ["sparse", "dense"])
@KINDS
def test_other_margins_are_no_difference_but_a_changed_pair_is(kind, alternative):
    rng = np.random.default_rng(0)
    if kind == "counts":
        x, y = sequenced(3000, rng=rng), sequenced(4000, 0.3, rng=rng)
    else:
        x, y = (np.digitize(normal(20_000, rng=rng) + m, [0.8]) for m in (-0.5, 0.5))
    options = {"alternative": alternative, "n_resamples": 99, "rng": 0}
    assert ut.compare(x, y, values="measurements").pvalue <= 0.01
    assert ut.compare(x, y, values=kind, **options).pvalue > 0.05
    y[:, 0] = rng.permutation(y[:, 0])
    found = ut.compare(x, y, values=kind, **options)
    assert found.reject
    assert found.pair[0] == 0


@KINDS
@settings(max_examples=5)
@given(seed=st.integers(0, 99))
def test_the_order_of_rows_and_columns_has_no_say(kind, seed):
    rng, table = np.random.default_rng(seed), pd.DataFrame(TABLES[kind], columns=list("abcdef"))
    rows, expected = rng.permutation(600), ut.compare(table, groups=GROUPS, values=kind)
    found = ut.compare(table.iloc[rows, rng.permutation(6)], groups=GROUPS[rows], values=kind)
    assert_allclose(found.pairs().statistic, expected.pairs().statistic, rtol=1e-5, atol=1e-8)


DESIGNS = [
    {"alternative": "any"},
    {"null": "permutation"},
    {"null": "bootstrap", "paired": True},
    {"clusters": np.arange(600) // 20, "alternative": "any"},
    {"serial": True},
    {"subjects": np.arange(600) // 50, "alternative": "any"},
    {"subjects": np.arange(600) // 50 % 6, "paired": True, "null": "permutation"},
    {"covariates": np.sin(np.arange(600) ** 2), "alternative": "any"},
]


@KINDS
@pytest.mark.parametrize("design", DESIGNS, ids=lambda each: "-".join(each))
def test_sparse_tables_threads_and_storing_change_nothing(kind, design):
    options = design | {"groups": GROUPS, "values": kind, "n_resamples": 39, "rng": 0}
    if kind == "ordinal" and "subjects" in design:
        with pytest.raises(ut.InputError, match="clusters="):
            ut.compare(TABLES[kind], **options)
        return
    expected = ut.compare(TABLES[kind], workers=1, **options)
    found = pickle.loads(pickle.dumps(ut.compare(sparse.csr_array(TABLES[kind]), **options)))
    assert sparse.issparse(found._analysis.samples.values[0])
    assert_allclose(found.tests.statistic, expected.tests.statistic, rtol=1e-6)
    assert_allclose(found.rows().statistic, expected.rows().statistic, rtol=1e-6)


@KINDS
def test_sets_calibrate_the_command_line_and_the_report(kind, cli):
    table = pd.DataFrame(TABLES[kind], columns=list("abcdef"))
    options = {"groups": GROUPS, "values": kind, "rng": 0}
    whole = ut.compare(table, alternative="dense", **options)
    one_set = ut.compare_sets(table, sets={"all": list(table)}, **options)
    assert_allclose(one_set.summary_frame().statistic, whole.statistic)
    assert ut.calibrate(table[:300], (100, 200), n_splits=3, values=kind).values == one_set.values
    table.assign(group=GROUPS).to_csv("t.csv", index=False)
    arguments = ["compare", "t.csv", "--groups", "group", "--values", kind, "--report", "r.html"]
    found = json.loads(cli(*arguments, "--json")[1])
    assert (found["values"], found["statistic"]) == (kind, whole.tests.statistic["sparse"])
    with open("r.html", encoding="utf-8") as report:
        assert report.read().count({"counts": "thinned", "ordinal": "end categories"}[kind]) > 1


def test_depth_is_the_total_before_genes_were_chosen(cli):
    counts = np.vstack([sequenced(300, d=30), sequenced(300, RNG.uniform(0.1, 1, (300, 1)), 30)])
    table = pd.DataFrame(counts).add_prefix("g").add_prefix("c", axis=0)
    about = pd.DataFrame({"group": GROUPS, "total_counts": counts.sum(axis=1)}, table.index)
    expected = ut.compare(AnnData(table.iloc[:, :4], about), groups="group", values="counts")
    assert "'total_counts'" in expected.notes[0]
    assert expected.pvalue != ut.compare(counts[:, :4], groups=GROUPS, values="counts").pvalue
    table.T.to_csv("genes.csv")
    about.group.to_csv("sheet.csv")
    arguments = "genes.csv --transpose --groups sheet.csv --columns g0:g3 --values counts --json"
    assert_allclose(json.loads(cli("compare", *arguments.split())[1])["pvalue"], expected.pvalue)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (np.sqrt, {}, "no whole count.*another layer="),
        (lambda x: x - 1, {}, "negative value -1"),
        (lambda x: np.where(x == 3, np.nan, x), {}, "missing cell.*Write 0"),
        (np.asarray, {"kernel": "pearson"}, "Leave out kernel="),
        (np.asarray, {"nan_policy": "lowest"}, "write 0"),
        (np.asarray, {"values": "count"}, "Did you mean 'counts'"),
    ],
)
def test_what_are_no_counts(change, options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(change(TABLES["counts"]), groups=GROUPS, **{"values": "counts"} | options)


def test_the_decision_sees_through_normalising_and_needs_correlation():
    counts = TABLES["counts"]
    scaled = np.log1p(counts / RNG.uniform(0.8, 1.2, (600, 1)))
    assert ut.compare(scaled, groups=GROUPS).decisions == {"values": "counts"}
    assert "values" not in ut.compare(counts, groups=np.arange(600) % 2).decisions
    assert not notes_of(RNG.poisson(np.where(GROUPS, 1, 1.4)[:, None], (600, 6)), groups=GROUPS)


def test_a_covariate_gets_a_curve_only_if_it_needs_one():
    z = RNG.standard_normal((600, 1)) * np.where(GROUPS, 1, 0.5)[:, None]
    noise = normal(600, rho=0.1)
    assert not notes_of(noise + 0.3 * z, groups=GROUPS, covariates=z)
    found = ut.compare(noise + z**2, groups=GROUPS, covariates=z)
    assert "A cubic curve was fitted" in found.notes[0]
    assert found.pairs().estimate_1.max() < 0.3


def test_a_test_that_cannot_reject_says_so():
    before, after = (list(RNG.standard_normal((5, 50, 3))) for _ in range(2))
    after = [each + [3, 3, 0] * each[:, :1] for each in after]
    with pytest.warns(ut.UStatWarning, match="only 16 distinct ways.*The default test"):
        shuffled = ut.compare(before, after, paired=True, null="permutation", rng=0)
    with pytest.warns(ut.UStatWarning, match="only 16 distinct ways"):
        sets = ut.compare_sets(before, after, paired=True, sets={"all": range(3)}, rng=0)
    for each in (shuffled, sets):
        assert "cannot find a difference of any size" in " ".join(str(each.summary()).split())
    assert ut.compare(before, after, paired=True).reject
