"""The populations of section 4.1 of the paper."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ustattest._types import Floats
from ustattest.errors import InputError, require_choice
from ustattest.options import require_count

MATRICES = ("block", "tridiagonal", "decaying")
MODELS = ("normal", "t", "cauchy")
_CHANGED_PAIRS = 4


def covariance(kind: str, d: int, rng: Any = None) -> Floats:
    """Draw the covariance matrix D R D, with the diagonal of D uniform on (0.5, 1.5).

    R has 0.6 within blocks of five variables ("block"), 0.5 next to its diagonal ("tridiagonal"),
    or the entries 0.8^|i − j| ("decaying").

    Parameters
    ----------
    kind : {"block", "tridiagonal", "decaying"}
        The pattern of R.
    d : int
        The number of variables.
    rng : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    numpy.ndarray
        The d × d matrix.
    """
    require_choice("matrix", kind, MATRICES)
    at = np.arange(require_count("d", d, 2))
    distance = np.abs(at[:, None] - at)
    if kind == "block":
        correlation = 0.6 * ((at[:, None] // 5 == at // 5) & (at < d // 5 * 5))
    else:
        correlation = 0.5 * (distance == 1) if kind == "tridiagonal" else 0.8**distance
    np.fill_diagonal(correlation, 1)
    scale = np.random.default_rng(rng).uniform(0.5, 1.5, d)
    return correlation * np.outer(scale, scale)


def sparse_alternative(sigma: Floats, zeta: float, rng: Any = None) -> tuple[Floats, Floats]:
    """Draw two covariance matrices that differ at four random pairs.

    Each difference is uniform between 0 and `zeta` times the largest variance. Both matrices get
    the same addition to their diagonal, which keeps them positive definite.

    Parameters
    ----------
    sigma : numpy.ndarray
        The covariance matrix to start from.
    zeta : float
        The largest difference, as a share of the largest variance.
    rng : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    tuple of numpy.ndarray
        The two matrices.
    """
    rng, d = np.random.default_rng(rng), require_count("The size of sigma", len(sigma), 4)
    rows, columns = np.triu_indices(d, 1)
    chosen = rng.choice(len(rows), _CHANGED_PAIRS, replace=False)
    change = np.zeros((d, d))
    change[rows[chosen], columns[chosen]] = rng.uniform(0, zeta * np.diag(sigma).max(), len(chosen))
    changed = sigma + change + change.T
    smallest = min(np.linalg.eigvalsh(sigma)[0], np.linalg.eigvalsh(changed)[0])
    lift = (abs(smallest) + 0.05) * np.eye(d)
    return sigma + lift, changed + lift


def sample(model: str, sigma: Floats, n: int, rng: Any = None) -> Floats:
    """Draw a sample from one of the paper's models.

    Parameters
    ----------
    model : {"normal", "t", "cauchy"}
        Normal, t with 3 degrees of freedom, or normal with Cauchy margins.
    sigma : numpy.ndarray
        The covariance matrix of the normal variables.
    n : int
        The number of rows.
    rng : int or numpy.random.Generator, optional
        Makes the draws repeatable.

    Returns
    -------
    numpy.ndarray
        Rows × variables.
    """
    require_choice("model", model, MODELS)
    try:
        root = np.linalg.cholesky(sigma)
    except np.linalg.LinAlgError as error:
        raise InputError("sigma must be a square, positive definite matrix.") from error
    rng = np.random.default_rng(rng)
    normal = rng.standard_normal((require_count("n", n), len(root))) @ root.T
    if model == "t":
        return normal / np.sqrt(rng.chisquare(3, (n, 1)) / 3)
    if model == "cauchy":
        return np.tan(np.pi * (ndtr(normal / np.sqrt(np.diag(sigma))) - 0.5))
    return normal
