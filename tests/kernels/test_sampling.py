"""Kernels on random subsets of the rows."""

import pickle
from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose

import reference
import ustattest as ut
from helpers import compiled, opaque
from ustattest.kernels.enumeration import Sampling
from ustattest.options import draw_seed
from ustattest.resources import limits

RHO = ut.kernel(3, normalize=True, ranks=True, name="rho")(opaque(reference.spearman))
X, Y = reference.sample(61, 5, "mixed"), reference.sample(70, 5, "mixed")


def test_the_estimate_and_variance_follow_from_the_subsets():
    x = reference.sample(61, 2)
    subsets = np.hstack(list(Sampling(3000, draw_seed(1)).batches(61, 3, 500)))
    assert all(len(set(each)) == 3 for each in subsets.T)
    assert 3000 <= subsets.shape[1] < 3021
    assert np.ptp(np.bincount(subsets.ravel())) < 15
    orders = map(list, permutations(range(3)))
    values = np.mean([reference.spearman(*x.T[:, subsets[each]]) for each in orders], axis=0)
    q = np.array([values[(subsets == row).any(axis=0)].mean() for row in range(61)])
    kernel = ut.kernel(3, correlation=True)(opaque(reference.spearman))
    found = ut.estimate(x, kernel=kernel, n_subsets=3000, rng=1)
    expected = [q.mean(), 9 * 60 / (61 * 58**2) * np.square(q - q.mean()).sum()]
    assert_allclose([found.matrix[0, 1], found.variance[0, 1]], expected)


@pytest.mark.parametrize(
    "kernel",
    [
        ut.kernel(2, symmetric=True, normalize=True)(reference.kendall),
        ut.kernel(2, symmetric=True, normalize=True)(compiled(reference.kendall)),
        ut.product_kernel(2, symmetric=True, normalize=True)(lambda x: np.sign(x[0] - x[1])),
        ut.matrix_kernel(2, symmetric=True, normalize=True)(
            lambda x: np.sign(x[0] - x[1])[:, None] * np.sign(x[0] - x[1])[:, :, None]
        ),
    ],
    ids=["numpy", "compiled", "product", "matrix"],
)
def test_every_kind_of_kernel_is_sampled_alike(kernel):
    x = reference.sample(230, 2)
    found = ut.corr(x, kernel=kernel, n_subsets=11_500, rng=0)[0, 1]
    assert 0 < abs(found - ut.corr(x)[0, 1]) < 0.03


def test_a_sampled_test_is_near_the_closed_form_and_repeatable():
    found, exact = (
        ut.compare(X, Y, kernel=RHO, n_subsets=20_000),
        ut.compare(X, Y, kernel="spearman"),
    )
    assert "The estimates are sampled, from 20,000" in str(found.summary())
    pairs = [reference.in_matrix_order(each)[["difference", "std_err"]] for each in (found, exact)]
    assert_allclose(*pairs, atol=0.03)
    again = ut.compare(X[:, ::-1], Y[:, ::-1], kernel=RHO, n_subsets=20_000, rng=found.seed)
    assert_allclose(again.pairs().statistic, found.pairs().statistic)
    assert pickle.loads(pickle.dumps(found)).rows().equals(found.rows())


def test_it_is_exact_where_it_can_be_and_warns_of_too_few():
    factored = ut.kernel(3, normalize=True)(reference.spearman)
    for kernel, count in (("spearman", 10), (RHO, 10**6), (factored, 1000)):
        found = ut.compare(X[:25, :2], Y[:25, :2], kernel=kernel, n_subsets=count)
        assert_allclose(
            found.statistic, ut.compare(X[:25, :2], Y[:25, :2], kernel="spearman").statistic
        )
        assert "exact" in found.notes[0]
    with pytest.warns(ut.UStatWarning, match="only 5 subsets.*n_subsets=2400 or more"):
        ut.compare(X, Y, kernel=RHO, n_subsets=100)


def test_a_long_job_says_so_before_it_starts(capsys, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("ustattest.engine.tiles.Tiles.compute", stop)
    kernel = ut.kernel(4, symmetric=True)(lambda x, y: x.max(axis=0) * y.max(axis=0))
    with pytest.raises(KeyboardInterrupt):
        ut.corr(reference.sample(300, 30), kernel=kernel, workers=1)
    message = capsys.readouterr().err
    assert "minutes on one core" in message
    assert "n_subsets=" in message
    limits.require_time(9 * 60e9, "This", "Cure")
    assert not capsys.readouterr().err
