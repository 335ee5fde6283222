"""Two corrections for strong pairs, whose statistic may be large because its variance is too small.

Both are worked out only for the pairs whose statistic is large to begin with.
"""

import numpy as np

from ustattest._types import Floats
from ustattest.engine.pairs import PairTable
from ustattest.inference.hypothesis import Hypothesis
from ustattest.kernels.moments import ratio

_EXCESS_GAIN = 1.25
"""The floor also cuts off the low estimates of a high variance, so its excess is surer than its
own degrees of freedom say. With four subjects a group whose correlations vary much, 1 gives 5%
of false alarms and 2 gives 9%, while 1 costs 0.06 more of the power."""


def threshold_level(pairs: int) -> float:
    """The own p-value below which a pair is corrected. Few pairs make each of them count."""
    return 0.1 if pairs <= 10_000 else 0.005


def score_statistic(table: PairTable, slopes: Floats, hypothesis: Hypothesis) -> Floats:
    """The statistic without Fisher's z, and with one variance for all groups.

    A small group with heavy ties can show almost no variance by chance, while all rows together do
    not. `slopes` are the derivatives of the estimates by the centres.
    """
    n = table.nobs
    effects = hypothesis.effects(table.estimates)
    deviations = effects - (n * effects).sum(axis=0) / n.sum(axis=0)
    between = (n * deviations**2).sum(axis=0)
    within = (n**2 * table.own_variances * slopes**2).sum(axis=0)
    # Pairing takes the same share off this variance as off the groups' own.
    paired = ratio(table.variances.sum(axis=0), table.own_variances.sum(axis=0))
    return ratio(between * n.sum(axis=0), (within + between) * np.where(paired > 0, paired, 1))


def with_own_df(
    table: PairTable, floors: list[Floats | float], hypothesis: Hypothesis, df: float, own_df: float
) -> Floats:
    """The statistic that has on `df` the p-value which the pair has on its own degrees of freedom.

    A floor is known well, and has `df`. What a variance has above it is known only from the pair's
    own units, and has `own_df`. Satterthwaite's rule joins the two.
    """
    parts = list(zip(hypothesis.emphasis, table.variances, floors, strict=True))
    floor = sum(weight * least for weight, _, least in parts)
    excess = sum(weight * np.maximum(own - least, 0) for weight, own, least in parts)
    own = np.minimum(
        (floor + excess) ** 2 / (floor**2 / df + excess**2 / (_EXCESS_GAIN * own_df)), df
    )
    # Bartlett's approximation takes F to chi-square, and back.
    offset = hypothesis.df / 2 - 1
    return df * np.expm1((own + offset) / (df + offset) * np.log1p(table.statistic / own))
