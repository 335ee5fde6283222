"""Notes on a study that has too little of something to show much."""

import math
from collections.abc import Iterator

from ustattest.checks.case import Case
from ustattest.checks.outcomes import Remark
from ustattest.cures import Option
from ustattest.errors import counted
from ustattest.kernels.sampled import SampledKernel
from ustattest.notes import Doubt

_FEW_ROUNDS = 100
_RESOLUTION = 10
"""A p-value from resamples should have so many steps up to alpha."""
_SMALL_GROUP = 20
_FEW_DEGREES = 4.5
_FEW_OF_THE_ROWS = 0.1
"""A slope on a normal measurement has the weight of a third of its rows."""


def little_power(case: Case) -> Iterator[Doubt]:
    model = case.model
    if isinstance(kernel := model.variance.kernel, SampledKernel):
        rows = max(values.shape[0] for values, _ in model.estimator.parts)
        if (rounds := kernel.sampling.rounds(rows, kernel.order)) < _FEW_ROUNDS:
            enough = _FEW_ROUNDS * math.ceil(rows / kernel.order)
            yield Doubt(
                f"Each row is in only {counted(rounds, 'subset')}, so the variances are too large "
                "and the test is weak.",
                f"Use {Option('n_subsets', enough)} or more.",
            )
    if not case.approximate or case.of_means or case.method.alternative == "dense":
        return
    df, smallest = model.contrast_df or min(model.units.df), min(model.units.complete)
    term, rows = model.samples.term, sum(model.samples.nobs)
    if term and model.samples.bins and model.design.rows_are_units and df < rows * _FEW_OF_THE_ROWS:
        yield Remark(
            f"The slope rests on about {df:.0f} rows with extreme values of {term.axis}, so the "
            "test has little power.",
            f"Check those values, or test log({term.axis}).",
        )
    elif df < _FEW_DEGREES:
        yield Remark(
            f"A group has the weight of only {df + 1:.1f} independent "
            f"{model.design.wording.units}, so the test has little power.",
            "Only more of them will cure that.",
        )
    elif case.relies_on_rows and smallest < _SMALL_GROUP:
        yield Remark(
            f"A group has only {smallest} observations, so the test has little power.",
            f"It may find more with {Option('null', 'permutation')}."
            if model.can_be_permuted
            else "Only more of them will cure that.",
        )


def few_resamples(case: Case) -> Iterator[Doubt]:
    alpha, model = case.method.alpha, case.model
    if case.n_resamples and alpha * (case.n_resamples + 1) + 1e-9 < 1:
        yield Doubt(
            f"With {counted(case.n_resamples, 'resample')} the p-value cannot reach "
            f"alpha = {alpha:g}.",
            f"Use {Option('n_resamples', math.ceil(_RESOLUTION / alpha) - 1)} or more.",
        )
    if case.shuffles and model.can_pool and (least := model.smallest_pvalue()) > alpha:
        yield Doubt(
            f"So few {model.design.wording.units} can be shuffled in only {1 / least:.0f} "
            f"distinct ways, so a p-value from shuffling cannot reach alpha = {alpha:g}, "
            "however much the groups differ.",
            f"The default test, without {Option('kernel')}, {Option('null')} and "
            f"{Option('alternative')}, does not shuffle and can reject.",
        )
