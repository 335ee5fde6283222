"""False alarms and power of the distance correlation and Hoeffding's D."""

from functools import partial
from typing import Any

import numpy as np
from scipy.stats import rankdata

from harness import print_table
from validity import designs, studies

KERNELS = [{"kernel": each} for each in ("distance", "hoeffding", "kendall")]
_NAMES = [each["kernel"] for each in KERNELS]


def _one_pair(shape: Any, values: Any, rng: np.random.Generator, noise: float) -> Any:
    """Among 20 real variables, one is unrelated in the first group, and follows in the second."""
    first, second = studies.split(values, (100, 100), rng, 0)[0]
    first[:, 1] = rng.permutation(first[:, 1])
    follows = shape(rankdata(second[:, 0]) / 101) + noise * rng.standard_normal(100)
    second[np.argsort(follows), 1] = np.sort(second[:, 1])
    return [first, second], {}


def _v(u: Any) -> Any:
    return abs(u - 0.5)


def degenerate_power(data: dict[str, Any], pool: Any) -> None:
    cases = [("A V", _v, 0.05), ("A noisier V", _v, 0.1)]
    cases += [("A rising line", np.asarray, 0.3), ("A noisier line", np.asarray, 0.4)]
    rows = (
        [name, *designs.rates(partial(_one_pair, shape, data["stocks"]), KERNELS, noise, 200, pool)]
        for name, shape, noise in cases
    )
    print_table(["Shape", *_NAMES], rows)


def degenerate_levels(data: dict[str, Any], pool: Any) -> None:
    case = designs.Case
    cases = [
        case("the smallest", studies.split, "stocks", (6, 6)),
        case("leukemia", studies.split, "leukemia", (20, 75)),
        case("stocks", studies.split, "stocks", (30, 30)),
        case("personality", studies.split, "personality", (40, 60)),
        case("replicates", studies.replicates, "leukemia", (10, 40)),
        case("AR(1) of 0.8", studies.autoregressive, 0.8, (100, 150)),
    ]
    rows = (
        [*names, *designs.rates(draw, KERNELS[:2], 0, designs.REPETITIONS, pool)]
        for _, names, draw in designs.draws(cases, data)
    )
    print_table(["Study", "Sizes", *_NAMES[:2]], rows)
