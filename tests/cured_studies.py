"""Studies that get a message with a cure, and the way to find the cures in a message."""

import re
import warnings
from contextlib import contextmanager
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import ustattest as ut
from ustattest import cures

ROWS = 120
RNG = np.random.default_rng(8)
AT = np.arange(ROWS)
SECOND = AT >= ROWS // 2
MIXED = RNG.permutation(ROWS)
PLAIN = pd.DataFrame(RNG.normal(size=(ROWS, 6)).round(4), columns=list("abcdef"))
RELATED = (PLAIN + RNG.normal(size=(ROWS, 1))).round(4)
NAMES = [f"S{at:03}" for at in AT]
SHEET = pd.DataFrame({"sample": NAMES, "arm": np.where(SECOND, "y", "x")})
PLACEHOLDERS = re.compile("COLUMN|VALUES|DATA=SHEET")


class Study(NamedTuple):
    data: pd.DataFrame
    options: dict
    sheet: pd.DataFrame | None = None


def study(data, **options):
    arms = np.where(np.arange(len(data)) >= len(data) // 2, "y", "x")
    groups = {} if "formula" in options else {"groups": "arm"}
    return Study(data if "arm" in data else data.assign(arm=arms), groups | options)


def with_cells(value, column="a", every=9):
    return PLAIN.assign(
        **{column: PLAIN[column].astype(object).mask(AT % every == 0, value).infer_objects()}
    )


def counts(depths):
    return pd.DataFrame(
        RNG.poisson(np.exp(RNG.normal(0, 0.5, (ROWS, 20))) * depths[:, None])
    ).add_prefix("g")


OUTLIER = with_cells(900.0, every=ROWS)
SERIES = PLAIN.rolling(3, min_periods=1).mean().round(4)
LITTERS = PLAIN + 2 * PLAIN.iloc[AT // 30].to_numpy()
FLOORED = RELATED.add(2 * SECOND, axis=0).round().clip(0, 3)
PEOPLE = RELATED.assign(person=[f"P{at % 60}" for at in AT])
TRAITS = PLAIN.assign(sex=np.where(MIXED % 2, "f", "m"), batch=MIXED % 3 + 1)
STUDIES = {
    "few rows": study(PLAIN[:24]),
    "a code for missing": study(with_cells(-999.0)),
    "a word for missing": study(with_cells("not done")),
    "sums": study(PLAIN.abs().eval("d = a + b + c").round(4)),
    "outliers": study(OUTLIER, kernel="pearson", null="sidak"),
    "outliers in a series": study(OUTLIER, kernel="pearson", serial=True),
    "outliers with a covariate": study(OUTLIER, kernel="pearson", covariates="f"),
    "a short series": study(SERIES[:50], serial=True),
    "a permuted series": study(SERIES, serial=True, null="permutation"),
    "two litters a group": study(LITTERS.assign(litter=[f"L{at // 30}" for at in AT])),
    "the same people": study(PEOPLE),
    "people in another order": study(
        PEOPLE.iloc[np.r_[AT[:60], AT[:59:-1]]].reset_index(drop=True), paired=True
    ),
    "a floor with a kernel": study(FLOORED, kernel="spearman"),
    "a floor with a variance": study(FLOORED, variance="jackknife"),
    "unequal depth": study(
        counts(np.where(SECOND, 0.4, 6) * (0.2 + MIXED / 60)), kernel="spearman"
    ),
    "no counts": study(PLAIN.abs(), values="counts"),
    "counts with a kernel": study(counts(np.full(ROWS, 3)), values="counts", kernel="pearson"),
    "counts with a gap": study(
        counts(np.full(ROWS, 3)).mask(np.eye(ROWS, 20) > 0), values="counts"
    ),
    "direct links of counts": study(counts(np.full(ROWS, 3)), values="counts", partial=True),
    "a detection limit": study(RELATED.assign(a=RELATED.a.where(RELATED.a > -0.5))),
    "refused gaps": study(with_cells(np.nan), nan_policy="raise"),
    "all rows with gaps": study(PLAIN.mask(np.eye(6)[AT % 6] > 0), nan_policy="omit"),
    "few resamples": study(PLAIN, null="permutation", n_resamples=9),
    "a small group": study(
        PLAIN.assign(arm=np.where(AT < 3, "other one", np.where(SECOND, "y", "x")))
    ),
    "three groups": study(PLAIN.assign(arm=AT % 3), null="gumbel"),
    "a variance for tau": study(PLAIN, variance="plugin", kernel="spearman"),
    "a variance for rows": study(PLAIN, variance="pseudo", serial=True),
    "a wrong pseudo-variance": study(PLAIN, variance="pseudo", pseudo_variance=0.1),
    "a batch as a number": study(TRAITS, covariates="batch"),
    "nested effects": study(TRAITS, formula="~ sex / arm"),
    "a permuted interaction": study(TRAITS, formula="~ sex * arm", null="permutation"),
    "nearly constant": study(PLAIN.assign(a=1.0 * (MIXED < 5))),
    "two keys": Study(
        PLAIN.assign(name=NAMES), {"groups": "arm"}, SHEET.assign(twin=np.array(NAMES)[MIXED])
    ),
    "two ages": Study(
        PLAIN.assign(sample=NAMES, age=PLAIN.a**2),
        {"groups": "arm", "covariates": "age"},
        SHEET.assign(age=RNG.uniform(20, 80, ROWS)),
    ),
}


class Cure(NamedTuple):
    """Some text to add to the call, and the options to leave out of it."""

    text: str
    is_step: bool = False
    without: tuple[str, ...] = ()


@contextmanager
def recording():
    """Gives a dict from each piece of syntax that is written to the option or step behind it."""
    written = {}

    def spy(kind):
        usual = kind.__str__

        def write(self):
            written[text := usual(self)] = self
            return text

        return patch.object(kind, "__str__", write)

    with spy(cures.Option), spy(cures.Step):
        yield written


def cures_in(message, written):
    """The first sentence gives the cause, in which an option may be named too."""
    advice = re.split(r"(?<=[.)]) (?=[A-Z])", message, maxsplit=1)[-1]
    bare = {text: each.name for text, each in written.items() if each.value is None and text}
    for text, each in written.items():
        if not text or text not in advice or PLACEHOLDERS.search(text):
            continue
        if isinstance(each, cures.Step):
            if each.value is not None or each.name in ("transpose", "unique"):
                yield Cure(text.strip()[1:-1], is_step=True)
        elif each.value is not None:
            replaced = re.search(rf"{re.escape(text)} in place of ([^.,]*)", advice)
            yield Cure(text, False, tuple(bare[x] for x in bare if replaced and x in replaced[1]))
        elif re.search(rf"[Ll]eave out {re.escape(text)}", advice):
            yield Cure("", False, (each.name,))


def python_messages(data, options, sheet):
    """What a call says, and whether it was refused."""
    try:
        with warnings.catch_warnings(action="ignore", category=ut.UStatWarning):
            return ut.compare(data, metadata=sheet, **{"rng": 0} | options).notes, False
    except ut.InputError as error:
        return [str(error)], True
