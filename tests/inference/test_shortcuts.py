"""The faster ways for large studies, against the plain ways and the definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import sparse
from scipy.stats import rankdata

import reference
import ustattest as ut
from ustattest._core import native
from ustattest._core.sums import Rows
from ustattest._core.tallies import count_ties
from ustattest.inference.dense import batches, whole
from ustattest.inference.dense.scoring import unit_scores
from ustattest.inference.estimators import Counts, Estimator

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")


def counts(n, d, seed=0, level=-1.5):
    rng = np.random.default_rng(seed)
    return rng.poisson(np.exp(level + 0.7 * rng.standard_normal((n, 1)) + np.zeros(d))) * 1.0


@pytest.mark.parametrize("flaw", ["clean", "tied", "missing", "both"])
@pytest.mark.parametrize("order", [2, 3])
def test_the_core_sums_by_cluster_and_rounds_as_numpy_would(variant, flaw, order):
    left, right = (native.RankBlock(reference.sample(40, d, flaw, seed=d)) for d in (19, 21))
    runs = np.array([1, 7, 2, 30])
    exact, single, summed = (
        native.count_tile(left, right, order, True, False, True, *economy)[4]
        for economy in ((), (True,), (False, runs))
    )
    assert_allclose(summed, np.add.reduceat(exact, [0, 1, 8, 10], axis=-1), atol=1e-12)
    assert (single.dtype == np.float32) == (order == 2 and flaw in ("clean", "tied"))
    if single.dtype == np.float32:
        exact = exact / np.linalg.norm(exact, axis=-1, keepdims=True)
    assert_allclose(single, exact, atol=1e-6)
    with pytest.raises(ValueError, match="fill the rows"):
        native.count_tile(left, right, order, True, False, True, False, runs[1:])


@pytest.mark.parametrize("pairs", [0, 1, 31, 32, 33, 2048, 4097])
@pytest.mark.parametrize("units", [1, 7, 16, 33, 128])
def test_rounded_scores_are_multiplied_exactly(variant, units, pairs):
    scores = np.random.default_rng(0).uniform(-1, 1, (units, pairs)).astype(np.float32)
    scores[0], scores[units // 2] = 1, -1
    whole_numbers = np.rint(scores * 2048).astype(np.int64)
    for each in (scores, np.asfortranarray(scores), np.hstack([scores, scores])[:, :pairs]):
        assert_array_equal(native.rounded_gram(each) * 2048**2, whole_numbers @ whole_numbers.T)


@pytest.mark.parametrize(
    "options", [{}, {"paired": True}, {"kernel": "spearman"}, {"clusters": np.arange(80) // 2}]
)
def test_rounding_changes_no_pvalue(options, monkeypatch):
    x, y = reference.sample(40, 50), reference.sample(40, 50, "tied", seed=1)
    exact = ut.compare(x, y, alternative="dense", rng=0, **options)
    monkeypatch.setattr(whole, "WORTH_ROUNDING", 0)
    one, two = (ut.compare(x, y, alternative="dense", rng=0, workers=w, **options) for w in (1, 2))
    assert one.statistic == two.statistic != exact.statistic
    assert abs(one.statistic - exact.statistic) < 1e-3 * exact.critical_value
    assert one.pvalue == exact.pvalue


def test_a_batchs_score_is_its_linearised_correlation_of_ranks():
    tables = [counts(n, 3, n) for n in (2100, 2500)]
    problem = ut.compare(*map(sparse.csr_array, tables))._analysis.problem
    model, scores = problem.model, unit_scores(problem, 5)
    size = batches.batch_size(model)
    covariances = []
    for table, rows in zip(tables, batches.dealt_rows(model, size, 5), strict=True):
        own = np.array([np.cov(x.T) for x in rankdata(table[rows], axis=0).reshape(-1, size, 3)])
        spreads = np.sqrt(own.mean(axis=0).diagonal())
        covariances += list(own / np.outer(spreads, spreads))
    (xx, _, xy), _, (_, _, yy) = np.transpose(covariances, (1, 2, 0))
    expected = xy - xy.mean() / 2 * (xx + yy)
    found = scores.of_tile(scores.problem(problem.pairs), 0, 0)[0, 2]
    assert_allclose(
        found, (expected - expected.mean()) / expected.std() / len(xy) ** 0.5, atol=1e-5
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"paired": True},
        {"kernel": "pearson"},
        {"kernel": "covariance"},
        {"values": "counts"},
        {"values": "ordinal"},
    ],
    ids=str,
)
def test_many_rows_are_shuffled_in_batches(options):
    x, y = counts(2100, 8), counts(2100, 8, 1)
    options = {"values": "measurements", "independent": "clusters" not in options} | options
    apart = y + 0
    apart[:1500, 1:3] = y[:1500, :1]
    same, other, again = (
        ut.compare(x, each, alternative="dense", n_resamples=199, rng=1, workers=w, **options)
        for each, w in ((y, 1), (apart, 1), (apart, 2))
    )
    assert any("random batches of 16 rows" in note for note in same.notes)
    assert other.pvalue == 1 / 200 < 0.05 < same.pvalue
    assert other.statistic == again.statistic


def test_the_product_of_sparse_tables():
    x, y = counts(50, 7), counts(50, 4, 1)
    left, right = (Rows(sparse.csr_array(each)) for each in (x, y))
    assert_allclose(left.products(right), x.T @ y)
    with pytest.raises(ValueError, match="same rows"):
        left.products(Rows(sparse.csr_array(y[1:])))


@pytest.mark.parametrize("level", [-2.5, 1])
def test_donors_counts_need_no_variance(level, monkeypatch):
    study = {"groups": np.arange(1200) // 600, "subjects": np.arange(1200) // 200}
    study |= {"values": "counts", "covariates": np.sin(np.arange(1200.0))}
    fast = ut.compare(counts(1200, 12, 0, level), **study).pairs()
    monkeypatch.setattr(Counts, "tiles_without_variance", Estimator.tiles_without_variance)
    monkeypatch.setattr(
        Counts, "without_variance", lambda *given: Counts.influence(*given, None)[0]
    )
    assert_frame_equal(fast, ut.compare(counts(1200, 12, 0, level), **study).pairs(), rtol=1e-7)


@pytest.mark.parametrize("options", [{}, {"values": "counts"}, {"kernel": "pearson"}], ids=str)
def test_covariates_keep_a_table_sparse(options, monkeypatch):
    monkeypatch.setattr("ustattest.engine.tiles.CACHE_BYTES", 0)
    monkeypatch.setattr("ustattest.engine.tiles._BLOCK_VALUES", 2**14)
    table = counts(2000, 300, level=-3.0)
    cells, study = sparse.csr_array(table), options | {"groups": np.arange(2000) % 2, "workers": 1}
    study["null"] = "sidak"
    study["covariates"] = np.sin(np.arange(2000.0))
    expected = ut.compare(table[:, :20], **study).pairs()
    assert_frame_equal(ut.compare(cells[:, :20], **study).pairs(), expected, rtol=1e-6)
    sizes = []
    monkeypatch.setattr(
        "ustattest.columns.require_memory", lambda size, *_: sizes.append(size / 32)
    )
    ut.compare(cells, **study)
    assert max(sizes, default=0) < table.size / 4


def test_ties_are_counted_as_by_comparing_every_two_cells():
    x = np.vstack([reference.sample(70, 4, flaw).T for flaw in ("clean", "tied", "both")])
    x[-1, :2] = 0.0, -0.0
    expected = (x[:, :, None] == x[:, None]).sum(axis=2) - ~np.isnan(x)
    assert_array_equal(count_ties(np.ascontiguousarray(x)), expected)
