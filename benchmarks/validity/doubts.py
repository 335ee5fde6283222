"""How often the check of a result fires on data that do not deserve it."""

import warnings
from functools import partial
from typing import Any

import numpy as np

import ustattest as ut
from harness import print_table

Data = dict[str, Any]


def _is_flagged(values: Any, sizes: tuple[int, int], repetition: int) -> bool:
    warnings.simplefilter("ignore", ut.UStatWarning)
    rng = np.random.default_rng(repetition)
    table = values[rng.permutation(len(values))[: sum(sizes)]]
    table = table[:, rng.permutation(table.shape[1])[:20]]
    return ut.compare(*np.split(table, sizes[:1]), workers=1).calibrate(rng=rng).too_high


def the_check(data: Data, pool: Any) -> None:
    """`result.calibrate()` on sound studies, 300 times each."""

    def row(name: str, sizes: tuple[int, int]) -> list[str]:
        flags = pool.map(partial(_is_flagged, data[name], sizes), range(300), chunksize=25)
        return [name, "{} + {}".format(*sizes), f"{np.mean(list(flags)):.3f}"]

    cases = [("leukemia", (30, 65)), ("stocks", (100, 100)), ("personality", (40, 200))]
    print_table(["Data", "Sizes", "Flagged"], (row(*each) for each in cases))
