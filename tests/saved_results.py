"""One small result of every kind."""

import numpy as np
import pandas as pd

import ustattest as ut

_VALUES = np.random.default_rng(5).standard_normal((60, 5))
_VALUES[30:, 1] += 2 * _VALUES[30:, 0]
TABLE = pd.DataFrame(_VALUES, columns=[*"abcde"]).assign(arm=np.repeat(["x", "y"], 30))


def of_every_kind():
    dosed = TABLE.assign(dose=np.arange(60) // 20).drop(columns="arm")
    return {
        "comparison": ut.compare(TABLE, groups="arm"),
        "permuted": ut.compare(TABLE, groups="arm", null="permutation", alternative="any", rng=1),
        "formula": ut.compare(dosed, formula="~ dose"),
        "sets": ut.compare_sets(TABLE, groups="arm", sets={"s": [*"abc"], "t": [*"de"]}, rng=1),
        "means": ut.compare_means(TABLE, groups="arm"),
        "estimate": ut.estimate(TABLE.iloc[:30, :5]),
        "calibration": ut.calibrate(TABLE.iloc[:, 2:5], (25, 25), n_splits=10, rng=1),
    }
