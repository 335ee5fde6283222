"""What the plots of a test in each level show, apart from the drawing."""

from typing import Any

import numpy as np

from ustattest.errors import require_choice
from ustattest.options import require_count
from ustattest.results.plotting.set_plot_data import Bars, Grid
from ustattest.results.plotting.view import short_label
from ustattest.results.text.phrases import level_text, p_is

_PAIRS = 20


def _ranking(result: Any, top: int | None) -> Bars:
    levels = result.summary_frame().query("skipped == ''")
    found = (levels.pvalue_fwer <= result.alpha).to_numpy()
    return Bars(
        labels=[
            f"{short_label(level_text(result.by, x.level))} (n = {x.nobs:,})"
            for x in levels[:top].itertuples()
        ],
        sizes=levels.n_found.to_numpy(float)[:top],
        found=found[:top],
        remarks=[f"adjusted {p_is(each)}" for each in levels.pvalue_fwer[:top]],
        measure=f"Pairs found at FDR {result.alpha:g}",
        title=f"{found.sum()} of {len(levels)} levels differ (filled)",
    )


def _grid(result: Any, top: int | None) -> Grid:
    """A pair that is strong in several levels has one row."""
    count, hypothesis = top or _PAIRS, result._first._facts().hypothesis
    pairs = result.pairs(count * len(result)).drop_duplicates(["var1", "var2"])[:count]
    found = {*result._found[["level", "var1", "var2"]].itertuples(index=False, name=None)}
    ends = list(zip(pairs.var1, pairs.var2, strict=True))
    marks = np.array([[(level, *pair) in found for level in result] for pair in ends])
    values = result._differences(pairs)
    is_signed, rate = hypothesis.df == 1, f"FDR {result.alpha:g}"
    dots = f"Dots: found at {rate}." if marks.any() else f"None is found at {rate}."
    return Grid(
        labels=[" – ".join(short_label(name, 20) for name in pair) for pair in ends],
        columns=[short_label(level_text(result.by, level)) for level in result],
        values=values,
        found=marks,
        is_signed=is_signed,
        measure=f"Difference (above 0: {hypothesis.directions[0]})" if is_signed else "Range",
        title=f"The strongest pairs. {dots}" + " Grey: not tested." * bool(np.isnan(values).any()),
    )


KINDS = {"grid": _grid, "ranking": _ranking}


def plot_data(result: Any, kind: str, top: int | None) -> Any:
    """For a `LevelComparison`."""
    require_choice("kind", kind, KINDS)
    return KINDS[kind](result, None if top is None else require_count("top", top))
