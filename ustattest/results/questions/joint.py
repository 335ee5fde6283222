"""The pairs of several tests in one table, with one correction for all of them."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ustattest.engine.pairs import PairTable
from ustattest.inference.pairs.multiplicity import qvalues_of
from ustattest.results.questions import tables
from ustattest.results.questions.choice import ChosenPairs, Ranked

Labelling = Callable[[int, pd.DataFrame], pd.DataFrame]
"""From a test's position and its table to that table as it is to be shown."""


def _down_to(part: ChosenPairs, pvalue: float, count: int) -> PairTable:
    """At least `count` of the strongest pairs, and all with at most this p-value."""
    search, ranking = part.analysis.search, part.analysis.ranking(part.run)
    table = ranking.top(max(count, len(part.analysis.head)))
    while len(table) < search.census.tested:
        if search.distribution.pvalue(table.statistic[-1:])[0] > pvalue:
            break
        table = ranking.top(4 * len(table))
    return table


def joint_pairs(
    parts: Sequence[ChosenPairs],
    count: int | None,
    fdr: float | None,
    alpha: float,
    confidence: float | None,
    labelled: Labelling,
) -> pd.DataFrame:
    """With each pair's own interval, if one minus its `confidence` is given.

    The q-values are exact up to `fdr`, or else `alpha`. Above that they may be too large.
    """
    tested, rate = [each.analysis.search.census.tested for each in parts], fdr or alpha
    # The joint cut-off for the p-values is at most the highest that any test has by itself.
    shares = (len(x.ranked(None, rate).table) / n for x, n in zip(parts, tested, strict=True))
    highest = rate * max(shares)
    held = [_down_to(each, highest, 0 if fdr else count or 0) for each in parts]
    pvalues = np.concatenate(
        [
            each.analysis.search.distribution.pvalue(table.statistic)
            for each, table in zip(parts, held, strict=True)
        ]
    )
    qvalues = qvalues_of(pvalues, sum(tested))
    order = np.lexsort((-np.concatenate([each.statistic for each in held]), pvalues))
    order = order[qvalues[order] <= (fdr or 1)][:count]

    frames, edges = [], np.cumsum([0, *map(len, held)])
    for at, (part, table) in enumerate(zip(parts, held, strict=True)):
        places = np.flatnonzero((edges[at] <= order) & (order < edges[at + 1]))
        table = table.take(order[places] - edges[at])
        frame = part.frame(Ranked(table, qvalues[order[places]]))
        frame["pvalue_fwer"] = np.minimum(frame.pvalue_fwer * len(parts), 1)
        if confidence is not None:
            frame = frame.assign(**tables.interval_columns(part.analysis, table, confidence, False))
        frames.append(labelled(at, frame).set_axis(places))
    # A column that some tests lack, as that of a formula's own bin, would be mostly empty.
    shared = [name for name in frames[0] if all(name in each for each in frames)]
    frames = [each for each in frames if len(each)] or frames[:1]
    return pd.concat(each[shared] for each in frames).sort_index().reset_index(drop=True)
