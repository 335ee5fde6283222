import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import ustattest as ut
from ustattest import simulate
from ustattest.simulate import studies


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("block", [0.6, 0.6, 0.6, 0.6, 1, 0, 0, 0]),
        ("tridiagonal", [0, 0, 0, 0.5, 1, 0.5, 0, 0]),
        ("decaying", 0.8 ** abs(np.arange(8) - 4)),
    ],
)
def test_the_matrices(kind, expected):
    sigma = simulate.covariance(kind, 8, rng=0)
    scale = np.sqrt(np.diag(sigma))
    assert_allclose((sigma / np.outer(scale, scale))[4], expected)
    assert 0.5 < scale.min() < scale.max() < 1.5


def test_the_alternative():
    sigma = simulate.covariance("decaying", 20, rng=0)
    first, second = simulate.sparse_alternative(sigma, 0.3, rng=0)
    change = second - first
    assert np.count_nonzero(np.triu(change, 1)) * 2 == np.count_nonzero(change) == 8
    assert 0 <= change.min() < change.max() < 0.3 * np.diag(sigma).max()
    assert min(np.linalg.eigvalsh(each)[0] for each in (first, second)) > 0.0499


@pytest.mark.parametrize(
    ("model", "margin"),
    [("normal", stats.norm(0, 2)), ("t", stats.t(3, 0, 2)), ("cauchy", stats.cauchy())],
)
def test_each_model_has_its_margin_and_the_latent_correlation(model, margin):
    x = simulate.sample(model, np.array([[4, 1.2], [1.2, 1]]), 20_000, rng=0)
    assert stats.kstest(x[:, 0], margin.cdf).pvalue > 0.01
    assert np.sin(np.pi / 2 * stats.kendalltau(*x.T).statistic) == pytest.approx(0.6, abs=0.02)


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
def test_a_study_runs_the_tests_that_compare_runs():
    samples = tuple(
        simulate.sample("t", simulate.covariance("block", 70, 0), 40, seed) for seed in (1, 2)
    )
    expected = [
        *(ut.compare(*samples, variance=each) for each in ("plugin", "jackknife", "pseudo")),
        ut.compare(*samples, variance="pseudo", pseudo_variance="estimate"),
        *(ut.clx(*samples, standardize=each) for each in (False, True)),
        ut.compare(*samples),
    ]
    assert_allclose(
        studies.pvalues(samples, simulate.TESTS), [each.pvalue for each in expected], rtol=1e-9
    )


def test_reproduce(cli):
    arguments = ["reproduce", "--d", "50", "--n", "500", "--model", "normal", "--repetitions", "40"]
    rates = json.loads(cli(*arguments, "--json")[1])["rates"]
    jackknife = {each["measure"]: each for each in rates if each["test"] == "jackknife"}
    assert (jackknife["size"]["paper"], jackknife["power"]["paper"]) == (0.05, 0.84)
    assert jackknife["size"]["rate"] < 0.2 < 0.65 < jackknife["power"]["rate"]
    assert f"{jackknife['power']['rate']:.3f} (0.84)" in cli(*arguments, "--workers", "1")[1]
