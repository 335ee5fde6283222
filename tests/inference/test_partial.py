"""Direct links, and answers with covariates, against their definitions."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ustattest as ut

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
LINKS = np.diag([0.4] * 4, 1) + np.diag([0.4] * 4, -1)
CUTS = (-0.5, 0.4, 1.2)


def chain(n, seed=0, links=LINKS):
    covariance = np.linalg.inv(np.eye(5) - links)
    table = np.random.default_rng(seed).multivariate_normal(np.zeros(5), covariance, n)
    return table / np.sqrt(covariance.diagonal())


def by_regression(table, i=0, j=1):
    others = np.column_stack([np.ones(len(table)), np.delete(table, [i, j], axis=1)])
    pair = table[:, [i, j]]
    return pair - others @ np.linalg.lstsq(others, pair, rcond=None)[0]


def link(table):
    return np.corrcoef(by_regression(table).T)[0, 1]


def test_a_link_is_the_correlation_of_two_residuals():
    table, age = chain(60), np.random.default_rng(1).normal(size=(60, 1))
    scores = stats.norm.ppf(stats.rankdata(table, axis=0) / 61)
    found = ut.corr(table, partial=True, kernel="pearson")
    assert_allclose([found[0, 1], found[2, 2]], [link(table), 1])
    assert_allclose(ut.corr(np.exp(table), partial=True)[0, 1], link(scores), atol=3e-3)
    adjusted = ut.corr(table, partial=True, kernel="pearson", covariates=age)
    assert_allclose(adjusted[0, 1], link(np.hstack([table, age])))


def test_the_scatter_plot_shows_those_residuals():
    result = ut.compare(x := chain(60), chain(60, 1), partial=True, kernel="pearson")
    drawn = result.plot_data("scatter", pair=(0, 1))
    assert_allclose(np.c_[drawn.x[0], drawn.y[0]], stats.zscore(by_regression(x)))


def test_each_subject_has_links_of_its_own():
    scans = [chain(40, seed) for seed in range(8)]
    z = np.arctanh(np.array(list(map(link, scans))) * (1 - 1 / 40))
    result = ut.compare(scans[:4], scans[4:], partial=True, kernel="pearson")
    found = result.pairs().query("var1 == 0 and var2 == 1")
    assert_allclose(found.estimate_1, np.tanh(z[:4].mean()) / (1 - 1 / 40))


@pytest.mark.parametrize("values", [None, "ordinal"])
def test_estimates_and_variances_are_those_of_repeated_samples(values):
    tables = (chain(400, seed) for seed in range(150))
    fits = [
        ut.estimate(np.digitize(x, CUTS) if values else x, partial=True, values=values)
        for x in tables
    ]
    estimates, variances = np.array([(x.matrix, x.variance) for x in fits])[:, :, 1, 2:].swapaxes(
        0, 1
    )
    assert_allclose(estimates.mean(axis=0), LINKS[1, 2:], atol=0.015)
    assert_allclose(estimates.var(axis=0), variances.mean(axis=0), rtol=0.3)


@pytest.mark.parametrize("values", [None, "ordinal"])
def test_only_the_cut_link_is_found_also_when_stored(values):
    cut = np.where(np.add.outer(range(5), range(5)) == 3, 0, LINKS)
    tables = [chain(1500), chain(1500, 1, cut)]
    tables = [np.digitize(x + at / 2, CUTS) for at, x in enumerate(tables)] if values else tables
    result = pickle.loads(pickle.dumps(ut.compare(*tables, partial=True, values=values)))
    assert result.pairs(fdr=0.01)[["var1", "var2", "change"]].to_numpy().tolist() == [
        [1, 2, "lost"]
    ]
    assert result.rows().variable[:2].tolist() == [1, 2]
    assert len(ut.compare(*tables, values=values).pairs(fdr=0.01)) > 2


@pytest.mark.parametrize("levels", [None, 2])
def test_answers_adjusted_for_a_covariate_have_the_correlation_of_the_latent_residuals(levels):
    rest, rng = chain(20_000), np.random.default_rng(2)
    age = rng.choice([-1.0, 1], len(rest)) if levels else rng.normal(size=len(rest))
    answers = np.digitize(rest + 0.7 * age[:, None], CUTS)
    found = ut.corr(answers, values="ordinal", covariates=age)
    assert_allclose(found, np.corrcoef(rest.T), atol=0.025)
    assert abs(ut.corr(answers, values="ordinal") - found).max() > 0.2


def test_missing_cells_cost_rows_and_a_constant_variable_costs_nothing():
    x, y = chain(60), chain(60, 1)
    expected = ut.compare(x[1:], y, partial=True)
    x[0, 2] = np.nan
    found = ut.compare(np.c_[x, np.ones(60)], np.c_[y, np.arange(60)], partial=True)
    assert_allclose(found.statistic, expected.statistic)
    assert "Dropped 1 row with missing cells." in found.notes


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda x: x[:24], {}, "need 25 complete rows in each group, and one has 24"),
        (lambda x: x[:8].repeat(8, axis=0), {"clusters": np.arange(128) // 8}, "dependent rows"),
        (lambda x: np.c_[x, x[:, 3]], {}, "determine each other.*: (3, 5|5, 3)"),
        (abs, {"values": "counts"}, "cannot be told from counts"),
        (abs, {"kernel": "kendall"}, "Leave out kernel="),
    ],
)
def test_what_is_refused(change, options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(change(chain(60)), change(chain(60, 1)), partial=True, **options)


def test_the_strength_of_links_among_rare_answers_has_an_interval_of_some_width():
    for seed in range(4):
        rng = np.random.default_rng(seed)
        latent = 0.5 * rng.normal(size=(240, 1)) + rng.normal(size=(240, 6))
        answers = np.digitize(latent, (0.3, 1, 1.6)) * (latent > [0, 0, 0, 0, 1.5, 1.5])
        found = ut.compare(*np.split(answers, 2), values="ordinal", partial=True).overall()
        assert found.upper["strength"] - found.lower["strength"] > 0.05


@pytest.mark.parametrize(("shared", "warns"), [(1, True), (0, False)])
def test_links_in_few_clusters_of_like_rows_are_permuted(shared, warns):
    rng, cluster = np.random.default_rng(0), np.arange(480) // 12
    # The clusters differ in their correlations alone.
    loadings = shared * rng.choice([-1, 1], (40, 5))[cluster]
    table = rng.normal(size=(480, 5)) + loadings * rng.normal(size=(480, 1))
    result = ut.compare(table, groups=cluster < 20, clusters=cluster, partial=True)
    assert any("only 20 independent" in each for each in result.reasons) == warns
