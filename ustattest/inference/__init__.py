"""From validated samples to p-values.

A `Problem` joins four parts that vary independently, and every question asks only them:

- the estimator (`estimators`) gives a tile's estimates, and each row's influence on them;
- the design (`designs`) says what an independent unit is, and how units may be resampled;
- the hypothesis (`hypothesis`) says which contrasts of the groups are tested;
- the pairs (`pairs.selection`) are the part of the matrix that is tested.

The questions are the maximum test (`pairs`, `nulls`), the dense test (`dense`) and the `findings`.
"""
