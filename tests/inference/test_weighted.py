"""The model in which subjects are permuted, against statsmodels' weighted least squares."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS, WLS, add_constant

import ustattest as ut
from ustattest.inference.models.least_squares import LeastSquares
from ustattest.inference.models.weighted import WeightedModel


@pytest.mark.parametrize("columns", [1, 2])
def test_a_permutation_moves_the_labels_and_leaves_each_subject_its_weight(columns):
    rng = np.random.default_rng(0)
    covariates, z, weights = (
        rng.normal(size=(14, 2)),
        rng.normal(size=(14, 3)),
        rng.gamma(2, size=14),
    )
    tested = rng.normal(size=(14, columns)) + covariates[:, :1]
    orders = np.array([np.arange(14), rng.permutation(14), rng.permutation(14)])
    model = WeightedModel(LeastSquares([7, 7], covariates, tested), weights)
    others = add_constant(covariates)
    labels = np.column_stack([OLS(each, others).fit().resid for each in tested.T])
    for order, found in zip(orders, model.permuted(z, 0)(orders.T).T, strict=True):
        fits = [WLS(each, np.hstack([others, labels[order]]), weights).fit() for each in z.T]
        expected = [each.f_test(np.eye(3 + columns)[3:]).fvalue * columns for each in fits]
        assert_allclose(found, expected)


def test_labels_that_copy_a_covariate_explain_nothing():
    sex, group = np.array([0.0, 1, 0, 1] * 2), np.arange(8.0) // 4
    model = WeightedModel(LeastSquares([4, 4], sex[:, None], group[:, None]), np.ones(8))
    order = np.array([[0, 4, 1, 5, 2, 6, 3, 7]]).T
    assert model.permuted(np.random.default_rng(0).normal(size=(8, 1)), 0)(order) == 0


def subjects_with(ages):
    table = np.random.default_rng(0).normal(size=(30 * len(ages), 5))
    subjects = np.arange(len(table)) // 30
    groups, covariates = subjects >= len(ages) / 2, {"age": np.take(ages, subjects)}
    return partial(ut.compare, table, groups=groups, subjects=subjects, covariates=covariates)


def test_balanced_covariates_leave_too_few_arrangements_of_three_and_three():
    with pytest.warns(ut.UStatWarning, match="only 10 distinct ways"):
        subjects_with([20.0, 30, 50] * 2)(null="permutation")


def test_a_covariate_of_subjects_says_what_it_costs():
    ages = np.arange(16.0) // 8 + np.sin(np.arange(16)) / 2
    lost = np.corrcoef(ages, np.arange(16) // 8)[0, 1] ** 2
    assert any(f"{lost:.0%} fewer subjects" in each for each in subjects_with(ages)().notes)
