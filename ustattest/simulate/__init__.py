"""The simulations of Zhou, Han, Zhang and Liu: their matrices, models, alternative and tables."""

from ustattest.simulate.design import MATRICES, MODELS, covariance, sample, sparse_alternative
from ustattest.simulate.studies import TESTS, published, study

__all__ = [
    "MATRICES",
    "MODELS",
    "TESTS",
    "covariance",
    "published",
    "sample",
    "sparse_alternative",
    "study",
]
