"""Size and power of the tests on the paper's design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.api.method import Method
from ustattest.data.study.samples import Samples
from ustattest.engine.pairs import Tile
from ustattest.engine.reductions import Census
from ustattest.engine.runner import Runner
from ustattest.engine.scan import repeat
from ustattest.errors import require_choice
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search, largest_in_tile
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.streams import Stream
from ustattest.kernels.moments import Moments
from ustattest.options import draw_seed, require_count, require_level
from ustattest.resources.limits import require_memory, require_time
from ustattest.simulate.design import MATRICES, MODELS, covariance, sample, sparse_alternative

# The models have no ties, so tau-a serves every rank test, and is computed once for them all.
_OPTIONS: dict[str, dict[str, Any]] = {
    "plugin": {"kernel": "kendall-a", "variance": "plugin"},
    "jackknife": {"kernel": "kendall-a", "variance": "jackknife"},
    "pseudo": {"kernel": "kendall-a", "variance": "pseudo"},
    "pseudo-estimate": {"kernel": "kendall-a", "variance": "pseudo", "pseudo_variance": "estimate"},
    "clx": {"kernel": "covariance", "variance": "clx"},
    "clx-standardized": {"kernel": "covariance", "variance": "clx-standardized"},
    "stabilized": {"kernel": "kendall-a"},
}
TESTS = tuple(_OPTIONS)


def pvalues(samples: tuple[Floats, ...], tests: Sequence[str]) -> list[float]:
    """What `compare` gives for each test, with the moments shared between them."""
    d, found = samples[0].shape[1], []
    groups = Samples(samples, tuple(range(d)), (1, 2), np.zeros(d, np.int64))
    shared: dict[tuple[str, bool], list[Moments]] = {}
    for test in tests:
        options = Method(**_OPTIONS[test])
        problem = Problem(options.model(groups), Pairs(np.arange(d)), tile_size=d)
        key = options.chosen_variance.computed_kernel.name, options.chosen_variance.keeps_units
        if key not in shared:
            shared[key] = problem.tiles.each(0, 0)
        tile = Tile(
            problem.variables, problem.variables, options.chosen_variance.scale(shared[key])
        )
        problem.score(tile, problem.no_floors)
        statistic = largest_in_tile(problem, tile)
        floors = problem.no_floors
        search = Search(
            (), floors, problem.distribution(floors), Census(problem.matrix_pairs), None, None
        )
        null = options.null_type(len(samples))(problem, search, 0, 0)
        found.append(float(null.pvalue(np.array(statistic))))
    return found


@dataclass(frozen=True)
class _Design:
    model: str
    matrix: str
    n: int
    d: int
    zeta: float
    tests: tuple[str, ...]
    seed: int

    def __call__(self, repetition: int) -> list[float]:
        rng = Stream.RESAMPLES.rng(self.seed, repetition)
        sigma = covariance(self.matrix, self.d, rng)
        populations = sparse_alternative(sigma, self.zeta, rng) if self.zeta else (sigma, sigma)
        drawn = (np.asfortranarray(sample(self.model, each, self.n, rng)) for each in populations)
        return pvalues(tuple(drawn), self.tests)


def study(
    n: int,
    d: int,
    *,
    model: str = "normal",
    matrix: str = "block",
    zeta: float = 0.0,
    tests: Sequence[str] = TESTS,
    repetitions: int = 1000,
    alpha: float = 0.05,
    rng: Any = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> pd.Series:
    """Simulate how often each test rejects.

    With `zeta=0` the groups are alike, and the result is each test's size. Otherwise they follow
    `sparse_alternative`, and it is the power; the paper takes 0.2 for n = 500 and 0.3 for n = 200.
    The matrices are drawn anew in each repetition.

    Parameters
    ----------
    n, d : int
        The rows in each of the two groups, and the variables.
    model, matrix : str
        As for `sample` and `covariance`.
    zeta : float, default 0
        The size of the difference.
    tests : sequence of str
        Which of `TESTS` to run; by default all.
    repetitions : int, default 1000
        How many studies to simulate.
    alpha, rng, workers, executor, progress : optional
        As for `compare`.

    Returns
    -------
    pandas.Series
        Each test's rejection rate.

    Examples
    --------
    >>> import ustattest as ut
    >>> rates = ut.simulate.study(100, 10, zeta=0.5, repetitions=50, rng=0)
    >>> bool(rates["stabilized"] > 0.8)
    True
    """
    require_choice("model", model, MODELS)
    require_choice("matrix", matrix, MATRICES)
    for test in tests:
        require_choice("test", test, TESTS)
    n, d, alpha = require_count("n", n, 6), require_count("d", d, 4), require_level("alpha", alpha)
    repetitions = require_count("repetitions", repetitions)
    cost = 2e6 + math.comb(d, 2) * (300 + 3.0 * n)
    require_memory(400.0 * d**2, f"A study of {d:,} variables", "Use fewer")
    require_time(repetitions * cost, "This study", "Use fewer repetitions")
    design = _Design(model, matrix, n, d, zeta, tuple(tests), draw_seed(rng))
    run = Runner(workers, executor, progress).run
    rejected = repeat("Simulating", design, repetitions, cost, run) <= alpha
    return pd.Series(rejected.mean(axis=0), index=list(tests), name="rejection_rate")


def published() -> pd.DataFrame:
    """Load the powers in the paper's Table 2, and the sizes and powers in its Table 4.

    Table 1 is left out, because the rows of our copy are repeated and mislabelled.

    Returns
    -------
    pandas.DataFrame
        One row for each test and setting, with its `rate`.
    """
    with (files(__package__) / "published.csv").open("rb") as file:
        wide = pd.read_csv(file)
    long = wide.melt(list(wide.columns[:5]), var_name="d", value_name="rate").dropna()
    return long.astype({"d": int}).reset_index(drop=True)
