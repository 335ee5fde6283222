"""What follows a comparison: every two of its groups, and its findings in another cohort."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from itertools import combinations
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.data.sources.names import find_all
from ustattest.errors import InputError, a_few
from ustattest.inference.analysis import Analysis
from ustattest.inference.designs import design_named
from ustattest.inference.pairs.multiplicity import qvalues_of
from ustattest.inference.pairs.search import DEFAULT_TOP
from ustattest.kernels.contract import Kernel
from ustattest.namelist import column_of_lists
from ustattest.options import require_flag
from ustattest.results.questions import confirming, findings, tables
from ustattest.results.questions.choice import ChosenPairs, PairChoice, noting_cut, selection
from ustattest.results.questions.joint import joint_pairs
from ustattest.results.storing import analyses

_CONFIRMED = ["kind", "var1", "var2", "variables", "group1", "group2"]
_CONFIRMED += ["difference", "new_difference", "pvalue"]


class FollowUp:
    """A part of `Comparison`, whose own questions it asks."""

    _test_of: ClassVar[Callable[..., Any]]
    """Tests another cohort as a result was tested. The public functions, a layer above, set it."""

    @property
    def options(self: Any) -> dict[str, Any]:
        """The options that `confirm` carries over. None marks labels that must be given anew."""
        if self._options is not None:
            return dict(self._options)
        # An earlier release stored only what the result shows.
        named = {"formula": self.formula, "term": self.term, "partial": self.partial}
        named |= {"serial": self.design == "serial"}
        labels = {"groups": not self.formula, "paired": self.paired}
        labels |= {"covariates": self.covariates and not self.formula}
        labels |= {name: self.design == name for name in ("clusters", "subjects")}
        return {k: v for k, v in named.items() if v} | {k: None for k, v in labels.items() if v}

    @property
    def _has_observations(self: Any) -> bool:
        return design_named(self.design).has_observations

    @property
    def _own_kernel(self: Any) -> Kernel | str:
        return analyses.unsampled(self._analysis.model.variance.kernel)

    def contrasts(
        self: Any,
        top: Any = None,
        fdr: float | None = None,
        *,
        min_difference: float = 0.0,
        intervals: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """Test each pair between every two groups, with one correction for all of that.

        Parameters
        ----------
        top, fdr, min_difference, intervals, alpha : optional
            As for `pairs`.

        Returns
        -------
        pandas.DataFrame
            One row for a pair and two groups, strongest first, with the columns of `pairs`.
            `estimate1` and `estimate2` belong to `group1` and `group2`. `pvalue_fwer` and `qvalue`
            allow for all pairs in all contrasts.

        Examples
        --------
        >>> import ustattest as ut
        >>> data = ut.datasets.leukemia().query("subtype in ('ALL1/AF4', 'BCR/ABL', 'NEG')")
        >>> table = ut.compare(data.iloc[:, :53], groups="subtype").contrasts(top=5)
        >>> list(table.columns[:6])
        ['var1', 'var2', 'group1', 'group2', 'estimate1', 'estimate2']
        """
        every = list(combinations(self.groups, 2))
        count, rate = selection(top, fdr, total := self.n_pairs * len(every))
        confidence = self._level(alpha) if require_flag("intervals", intervals) else None
        parts = []
        for two in every:
            choice = PairChoice.of(self._analysis.model.hypothesis, min_difference, two, None)
            parts.append(ChosenPairs(choice, choice.tested(self._current, self._run), self._run))

        def labelled(at: int, frame: pd.DataFrame) -> pd.DataFrame:
            frame.columns = [*frame.columns[:2], "estimate1", "estimate2", *frame.columns[4:]]
            for place, name in enumerate(every[at], 1):
                frame.insert(
                    place + 1, f"group{place}", tables.named((name,), np.zeros(len(frame), int))
                )
            return frame

        frame = joint_pairs(parts, count, rate, self.alpha, confidence, labelled)
        return noting_cut(frame, top, fdr, total)

    def confirm(
        self: Any, *new_data: Any, fdr: float | None = None, **options: Any
    ) -> pd.DataFrame:
        """Test the pairs and the modules that were found in another cohort.

        Each test is one-sided, in the direction of the first finding, and the correction is for
        these findings alone. So it finds more of them than a new test of all pairs would. With
        more than two groups, a pair is tested between those in which it was highest and lowest.

        Parameters
        ----------
        *new_data : table or Comparison
            The new cohort, as for `compare`, or the result of its own test. Its variables and
            groups are matched by name. Separate tables are taken in the order of this result's
            `groups`. It must share no sample with the first cohort.
        fdr : float, optional
            The false discovery rate at which a pair counts as found in the first cohort, and as
            confirmed in the new one; by default `alpha`.
        **options
            As for `compare`. Those of the first test carry over, such as the column of the groups.

        Returns
        -------
        pandas.DataFrame
            One row a finding, whose `kind` is "pair" or "module". `difference` is the first
            cohort's and `new_difference` the new one's, each `group1` minus `group2` or a formula's
            term. `confirmed` says whether `qvalue` is at most `fdr`. What the new cohort cannot
            test has NaN for a p-value, and is not confirmed. A result that was saved without its
            data has no modules.

        Examples
        --------
        >>> import ustattest as ut
        >>> data = ut.datasets.leukemia()
        >>> first = ut.compare(data[::2], groups="lineage")
        >>> table = first.confirm(data[1::2], fdr=0.5)
        >>> bool(table.confirmed.any())
        True
        """
        rate, hypothesis = self._rate(fdr), self._facts().hypothesis
        if hypothesis.df > 1 and not hypothesis.compares_groups:
            raise InputError(
                f"The term {self.term} has several levels, so a finding has no one direction. "
                f"Give those as {Option('groups')}, and the other terms as {Option('covariates')}."
            )
        if not new_data:
            raise InputError("Give the data of the new cohort.")
        is_tested = isinstance(new_data[0], FollowUp)
        if is_tested and (options or new_data[1:]):
            raise InputError("The new cohort has been tested already. Give its result alone.")
        new = new_data[0] if is_tested else FollowUp._test_of(self, new_data, options)
        _require_comparable(self, new)
        self._require_other_samples(new)

        found, parts = self.pairs(fdr=rate), []
        estimates = found[[f"estimate_{each}" for each in self.groups]].to_numpy().T
        ends = np.broadcast_arrays(*hypothesis.reported_groups(estimates), found.index)[:2]
        contrasts = found[["var1", "var2", "difference"]].groupby(list(ends))
        for two, part in contrasts:
            analysis, names = self._in(new, two)
            parts.append(confirming.of_pairs(analysis, part, new._run).assign(kind="pair", **names))
        parts = [pd.concat(parts).sort_index()] if parts else []
        with suppress(InputError):
            if len(modules := self.modules()):
                analysis, names = self._in(new, (0, 1))
                part = confirming.of_modules(analysis, modules, new._run)
                parts.append(part.assign(kind="module", **names))
        return _confirmed(parts, hypothesis.compares_groups, rate)

    def _require_other_samples(self: Any, new: Any) -> None:
        confirming.require_other_samples(self._analysis, new._analysis)

    def _in(self: Any, new: Any, two: tuple[int, ...]) -> tuple[Analysis, dict[str, str]]:
        """The new cohort's test of these two groups, and their names. Or that of the term."""
        if not self._facts().hypothesis.compares_groups:
            return new._current, {}
        own = tuple(_place_of(self.groups, at, new.groups) for at in two)
        names = {f"group{place}": str(self.groups[at]) for place, at in enumerate(two, 1)}
        return findings.of_two(new._current, own, new._run, with_null=False), names


def _place_of(groups: tuple[Hashable, ...], at: int, new: tuple[Hashable, ...]) -> int:
    """Separate tables have no names, and are taken in the order of the first cohort's groups."""
    if found := find_all(groups[at], new):
        return int(found[0])
    if new == (*range(1, len(groups) + 1),):
        return at
    raise InputError(
        f"The new data have the groups {a_few(new)}, and not {groups[at]}. Name the groups alike "
        "in both cohorts."
    )


def _require_comparable(first: Any, new: Any) -> None:
    if first.partial != new.partial or (first.partial and first.n_variables != new.n_variables):
        raise InputError(
            "A direct link is given all other variables. Test the same variables in both cohorts, "
            f"with {Option('partial', True)}."
        )
    one, other = (each._facts().hypothesis for each in (first, new))
    if one.compares_groups and other.compares_groups:
        for at in range(len(first.groups)):
            _place_of(first.groups, at, new.groups)
    elif one.directions != other.directions:
        raise InputError(
            f"The first test asked whether the correlations {one.phrase}, and the new one whether "
            f"they {other.phrase}. Use one formula, with the same levels in the same order."
        )
    if (confirming.positions(new._analysis, first.pairs(top=DEFAULT_TOP).var1) < 0).all():
        raise InputError(
            f"The new data have none of the first cohort's strongest variables, such as "
            f"{a_few(first.pair)}. Name the variables alike in both."
        )


def _confirmed(parts: list[pd.DataFrame], has_groups: bool, rate: float) -> pd.DataFrame:
    """Every cell has its column's type, so that any file takes the table."""
    names = [name for name in _CONFIRMED if has_groups or not name.startswith("group")]
    rows = [row for part in parts for row in part.to_dict("records")]
    frame = pd.DataFrame(
        {
            name: pd.Series([str(row.get(name, "")) for row in rows], dtype=str)
            for name in names[:-3]
        }
        | {name: np.array([row[name] for row in rows], float) for name in names[-3:]}
    )
    frame["variables"] = column_of_lists(
        row.get("variables") or (row["var1"], row["var2"]) for row in rows
    )
    tested = frame.pvalue.dropna()
    frame["qvalue"] = pd.Series(qvalues_of(tested.to_numpy()), tested.index)
    return frame.assign(confirmed=frame.qvalue <= rate)
