"""What the options say of a study, before any table is read."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ustattest.cures import Option, Value
from ustattest.data.study import kinds
from ustattest.data.study.formulas import Formula
from ustattest.errors import InputError, require_choice
from ustattest.namelist import as_list
from ustattest.options import StudyOptions, require_flag

NAN_POLICIES = ("pairwise", "omit", "raise", "lowest")


def _as_list(given: Any) -> list[Any]:
    return [] if given is None else as_list(given)


@dataclass(frozen=True)
class StudyPlan(StudyOptions):
    level: Hashable | None = None
    """The level of `by` whose rows are taken. None takes those of all levels."""
    uses_totals: bool = True
    """False if some level of `by` cannot take its depths from the rows' totals."""

    def __post_init__(self) -> None:
        if self.nan_policy is not None:
            require_choice("nan_policy", self.nan_policy, NAN_POLICIES)
        if self.values is not None:
            require_choice("values", self.values, ("measurements", *kinds.KINDS))
        if self.nan_policy == "lowest" and self.values not in (None, "ordinal"):
            raise InputError(
                f"{Option('nan_policy', 'lowest')} is for a detection limit, and not for "
                f"{self.values}. Leave out one of the two. For counts, write 0 where nothing was "
                "counted."
            )
        if self.formula is not None and self.groups is not None:
            raise InputError("Give groups or a formula, not both. Put the groups in the formula.")
        if self.term is not None and self.formula is None:
            raise InputError(f"term chooses a term of a formula. Give {Option('formula')} too.")
        if self.key is not None and self.metadata is None:
            raise InputError(f"key says how metadata is matched. Give {Option('metadata')} too.")
        for flag in ("serial", "independent", "omit_flat_rows"):
            require_flag(flag, getattr(self, flag))
        units = self.clusters, self.subjects, self.coordinates, self.serial or None
        if self.independent and any(each is not None for each in units):
            raise InputError(
                f"{Option('independent', True)} contradicts clusters, subjects, coordinates and a "
                "series. Leave it out."
            )
        if require_flag("partial", self.partial) and self.values == "counts":
            raise InputError(
                "Direct links cannot be told from counts, whose noise hides what the other "
                f"variables explain. Leave out {Option('partial')}, or pass normalised values of "
                "deep samples."
            )
        if not isinstance(self.paired, bool | np.bool_) and not hasattr(self.paired, "__len__"):
            raise InputError(
                f"paired must be {Value(True)} or {Value(False)}, or labels, not {self.paired!r}."
            )

    @property
    def kind(self) -> str | None:
        if self.nan_policy == "lowest":
            return "ordinal"
        return self.values if self.values in kinds.KINDS else None

    @property
    def excluded(self) -> list[Any]:
        return _as_list(self.exclude)

    @property
    def ignored(self) -> list[str]:
        return [name.strip() for each in _as_list(self.ignore) for name in str(each).split(",")]

    @property
    def axes(self) -> list[Any]:
        """The two of `coordinates`, if they were given."""
        given = self.coordinates
        if np.ndim(given if hasattr(given, "shape") else 0) == 2 and given.shape[1] == 2:
            return list(np.asarray(given).T)
        if given is not None and not (isinstance(given, list | tuple) and len(given) == 2):
            raise InputError(
                "coordinates must be two columns, by their names or as lists of numbers. Use "
                f"{Option('coordinates', ('x', 'y'))}."
            )
        return list(given or ())

    @property
    def labels_of_groups(self) -> Any:
        """What has one entry for each row or subject, if anything that was given does."""
        return self.metadata if self.groups is None or isinstance(self.groups, str) else self.groups

    @property
    def named_columns(self) -> list[str]:
        """The columns that the options name."""
        is_list = isinstance(self.covariates, list | tuple | pd.Index)
        named = [self.groups, self.paired, self.clusters, self.subjects, self.by, *self.axes]
        named += list(self.covariates) if is_list else [self.covariates]
        named += [] if self.formula is None else Formula.of(self.formula).columns()
        return list(dict.fromkeys(each for each in named if isinstance(each, str)))

    @property
    def pairs_by_labels(self) -> bool:
        return not isinstance(self.paired, bool | np.bool_)

    @property
    def is_paired(self) -> bool:
        return self.pairs_by_labels or bool(self.paired)

    def design(self, one_table_a_subject: bool) -> str:
        by_subject = one_table_a_subject or self.subjects is not None
        if self.serial and (by_subject or self.clusters is not None):
            raise InputError(
                "Clusters and subjects allow for any dependence among their own rows, and "
                f"{Option('serial', True)} is for one time series a group. Leave it out."
            )
        if by_subject or self.clusters is not None:
            return "subjects" if by_subject else "clusters"
        return "serial" if self.serial else "independent"
