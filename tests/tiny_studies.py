"""Tiny studies of every kind, and every question that a result answers."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd

import ustattest as ut

WIDTH = 6
COUNTED_WIDTH = 10
"""From here on, depth is taken out of counts."""
SETS = {"first": [0, 1, 2], "last": [3, 4, 5]}
# Units in a group, and rows in a unit.
SIZES = {
    "independent": (24, 1),
    "clusters": (8, 3),
    "tiles": (14, 4),
    "serial": (30, 1),
    "subjects": (7, 16),
    "matrices": (7, 16),
}
VALUES = {
    "measured": {},
    "as they are": {"values": "measurements", "omit_flat_rows": True},
    "counts": {"values": "counts"},
    "ordinal": {"values": "ordinal"},
    "yes or no": {"values": "ordinal"},
    "lowest": {"nan_policy": "lowest"},
}
COVARIATES = ("none", "of rows", "batch", "of subjects")
PAIRS = {"": {}, "between": {"between": ([0, 1, 2], [2, 3, 4])}, "partial": {"partial": True}}
VISITS = "~ a * b"
FORMULAS = ("~ age", "~ a + b", "~ a * age", VISITS)
NULLS = ("sidak", "gumbel", "permutation", "bootstrap")
ALTERNATIVES = ("sparse", "dense", "any")


class Study(NamedTuple):
    design: str = "independent"
    paired: bool = False
    values: str = "measured"
    covariates: str = "none"
    groups: int = 2
    formula: str = ""
    pairs: str = ""
    kernel: str = ""

    def __str__(self):
        fields = self._replace(paired="paired" if self.paired else "unpaired")
        return "-".join(map(str, fields)).rstrip("-")

    def arguments(self, seed=0, width=None):
        """The function, its table and its options. The last group has other margins."""
        rng, (units, rows) = np.random.default_rng(seed), SIZES[self.design]
        if self.pairs == "partial" and self.design != "subjects":
            units *= 3 if self.values == "measured" else 6
        width = width or (COUNTED_WIDTH if self.values == "counts" else WIDTH)
        unit = np.arange(self.groups * units * rows) // rows
        group, labels = unit // units, unit % units if self.paired else unit
        table = rng.normal(size=(len(unit), width)) + 0.7 * rng.normal(size=(len(unit), 1))
        table += 0.6 * (group == self.groups - 1)[:, None]
        covariate = {
            "none": None,
            "of rows": rng.normal(size=len(unit)),
            "batch": np.array(["a", "b"])[np.arange(len(unit)) % 2],
            "of subjects": rng.normal(size=unit.max() + 1)[labels],
        }[self.covariates]
        about = pd.DataFrame(
            {"a": group % 2 == 0, "b": group // 2 == 0, "age": np.sin(unit) + group}
        )
        people = {"clusters": unit % (2 * units) if self.formula == VISITS else None}
        if self.design == "matrices":
            matrices = [np.corrcoef(each.T) for each in table.reshape(-1, rows, width)]
            given = None if covariate is None else covariate[::rows]
            options = {"groups": group[::rows], "paired": self.paired, "covariates": given}
            if self.formula:
                people = {key: each[::rows] for key, each in people.items() if each is not None}
                about = about[::rows].reset_index(drop=True)
                options |= {"groups": None, "formula": self.formula, "metadata": about} | people
            return ut.compare_matrices, matrices, options
        if self.values == "counts":
            table = rng.poisson(np.exp(0.8 + 0.6 * table))
        elif self.values == "ordinal":
            table = np.digitize(table, (-0.6, 0.3, 1.2))
        elif self.values == "yes or no":
            table = 1 * (table > 0.3)
        elif self.values == "lowest":
            table = np.where(table < -0.6, np.nan, table)
        options = {"groups": group, "paired": self.paired, "covariates": covariate}
        options |= {"serial": True} if self.design == "serial" else {}
        options |= {self.design: labels} if self.design in ("clusters", "subjects") else {}
        if self.design == "tiles":
            options |= {"clusters": labels, "coordinates": (unit % units, np.arange(len(unit)) % 4)}
        if self.design == "independent" and self.values == "as they are":
            options["independent"] = True
        if self.formula:
            options |= {"groups": None, "formula": self.formula, "metadata": about}
            options |= people if self.formula == VISITS else {}
        return ut.compare, table, options | VALUES[self.values]

    def compare(self, seed=0, **more):
        function, table, options = self.arguments(seed)
        options |= PAIRS[self.pairs] | ({"kernel": self.kernel} if self.kernel else {})
        return function(table, **{"n_resamples": 19, "rng": 1, "workers": 1} | options | more)


def studies():
    """Those that can be written down. The package may still refuse one."""
    for fields in product(SIZES, (False, True), VALUES, COVARIATES, (2, 3)):
        study = Study(*fields)
        of_subjects = study.design in ("subjects", "matrices")
        if (study.paired and study.groups > 2) or (
            study.covariates == "of subjects" and not of_subjects
        ):
            continue
        if study.design != "matrices" or (
            study.values == "measured" and study.covariates in ("none", "of subjects")
        ):
            yield study
    for design, formula in product(SIZES, FORMULAS):
        for values, covariates in (
            ("measured", "none"),
            ("measured", "of rows"),
            ("counts", "none"),
            ("ordinal", "none"),
        ):
            is_plain = (values, covariates) == ("measured", "none")
            is_varied = design != "matrices" and formula in ("~ age", VISITS)
            if (is_plain or is_varied) and (design, formula) != ("serial", VISITS):
                yield Study(design, False, values, covariates, 4, formula)
    for design, pairs in product(SIZES, ("between", "partial")):
        for paired, values, covariates, groups, formula in (
            (False, "measured", "none", 3, ""),
            (True, "measured", "of rows", 2, ""),
            (False, "counts" if pairs == "between" else "ordinal", "none", 2, ""),
            (True, "ordinal", "batch", 2, ""),
            (False, "measured", "none", 4, "~ a * age"),
        ):
            is_plain = (values, covariates, pairs) == ("measured", "none", "between")
            if design != "matrices" or is_plain:
                yield Study(design, paired, values, covariates, groups, formula, pairs)
    for design in ("independent", "clusters", "tiles", "serial", "subjects"):
        yield Study(design, kernel="distance")
    yield Study(paired=True, covariates="of rows", pairs="between", kernel="distance")
    yield Study(groups=4, formula="~ age", kernel="hoeffding")


def questions_of_the_test(result):
    """Those whose answers depend on the null or the alternative, by name."""
    return {
        "tests": lambda: result.tests,
        "summary": lambda: str(result.summary()),
        "pairs": result.pairs,
        "simultaneous": lambda: result.conf_int(0.2, simultaneous=True),
        "rows": result.rows,
    }


def questions_of_the_study(result):
    """The others."""
    two = None if result.term else result.groups[::-1][:2]
    return {
        "conf_int": result.conf_int,
        "discoveries": lambda: result.pairs(fdr=0.5),
        "hubs": lambda: result.pairs(3, weights="hubs"),
        "min_difference": lambda: result.pairs(min_difference=0.1, groups=two or result.groups[:2]),
        "params": lambda: pd.concat([result.params, result.bse, result.pvalues], axis=1),
        "matrices": lambda: pd.concat(result.matrices()),
        "contrasts": lambda: result.contrasts(5, intervals=True),
        "variables": lambda: result.variables().filter(regex="^(?!spread)"),
        "graph": lambda: str(result.to_networkx(0.5)),
        "bound": result.bound,
        "overall": lambda: result.overall(groups=two),
        "modules": lambda: result.modules(groups=two, n_resamples=19),
        "sets": lambda: result.sets(SETS, True, n_resamples=39, rng=1).summary_frame(),
        "dense rows": lambda: result.rows("dense"),
        "calibrate": lambda: float(result.calibrate(2).pvalues.mean()),
    }


def covering_studies():
    """As few as it takes for every two settings that occur together to do so here too."""
    left = {study: set(combinations(enumerate(study), 2)) for study in studies()}
    while any(left.values()):
        best = max(left, key=lambda study: len(left[study]))
        covered = left[best]
        left = {study: pairs - covered for study, pairs in left.items()}
        yield best
