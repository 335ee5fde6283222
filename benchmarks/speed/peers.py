"""What people use instead. Each returns its seconds for both samples."""

from functools import partial
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from harness import rscript, save_for_r, seconds


def _scaled(samples: tuple[Any, Any], columns: int) -> tuple[list[Any], float]:
    """The first columns, and the factor from their pairs to all."""
    d = samples[0].shape[1]
    return [each[:, :columns] for each in samples], comb(d, 2) / comb(min(columns, d), 2)


def cor_fk(samples: tuple[Any, Any], columns: int = 300) -> float:
    fewer, factor = _scaled(samples, columns)
    return factor * float(rscript("speed/cor_fk.R", *save_for_r(*fewer)))


def pandas_kendall(samples: tuple[Any, Any]) -> float:
    fewer, factor = _scaled(samples, 30 if len(samples[0]) < 10_000 else 6)
    frames = list(map(pd.DataFrame, fewer))
    return factor * seconds(lambda: [each.corr("kendall") for each in frames], repeats=3)[0]


def sign_product(samples: tuple[Any, Any]) -> float:
    def tau(x: Any) -> Any:
        x = x.astype(np.float32)
        first, second = np.triu_indices(len(x), 1)
        total = np.zeros((x.shape[1],) * 2, dtype=np.float32)
        for at in range(0, len(first), 4096):
            signs = np.sign(x[first[at : at + 4096]] - x[second[at : at + 4096]])
            total += signs.T @ signs
        return total / len(first)

    return seconds(lambda: list(map(tau, samples)), repeats=3)[0]


def fisher_z(x: Any, y: Any, top: int = 100) -> Any:
    """The strongest pairs by Pearson's correlation with Fisher's z, as NumPy users write it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.arctanh(np.corrcoef(x, rowvar=False)) - np.arctanh(np.corrcoef(y, rowvar=False))
    z /= np.sqrt(1 / (len(x) - 3) + 1 / (len(y) - 3))
    size = np.abs(z[np.triu_indices(len(z), 1)])
    return np.argpartition(size, -top)[-top:]


def pearson(samples: tuple[Any, Any]) -> float:
    return seconds(lambda: fisher_z(*samples))[0]


def energy(samples: tuple[Any, Any]) -> float:
    fewer, factor = _scaled(samples, 100 if len(samples[0]) < 500 else 16)
    return factor * float(rscript("speed/energy.R", *save_for_r(*fewer)))


def dcor_rowwise(samples: tuple[Any, Any]) -> float:
    """The covariances alone, which is its fastest way. Compiling is not timed."""
    import dcor

    (x, _), factor = _scaled(samples, 30)
    one, other = (np.ascontiguousarray(x.T[at]) for at in np.triu_indices(x.shape[1], 1))
    work = partial(dcor.rowwise, dcor.u_distance_covariance_sqr, one, other)
    work()
    return 2 * factor * seconds(work, repeats=3)[0]
