"""The same test in each level of a column."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ustattest.api.call import as_code, sort_out
from ustattest.api.method import Seeds
from ustattest.api.testing import reader, result_of
from ustattest.checks.deciding import Diagnosis, concluded, diagnose
from ustattest.cures import Option
from ustattest.data.study.gathering import rows_by_level
from ustattest.errors import InputError, KernelError, TooFewError, a_few
from ustattest.notes import Notes
from ustattest.results.levels import LevelComparison
from ustattest.results.text.phrases import level_text

_MOST_LEVELS = 1000


@dataclass
class _Levels:
    """The diagnosis of each level, or else the error that says why it cannot be tested."""

    tables: Sequence[Any]
    options: dict[str, Any]
    seeds: Seeds = field(default_factory=Seeds)
    decisions: dict[str, Any] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    found: dict[Hashable, Diagnosis | InputError] = field(default_factory=dict)

    @property
    def by(self) -> str:
        given = self.options["by"]
        return given if isinstance(given, str) else str(getattr(given, "name", None) or "level")

    def add(self, level: Hashable) -> None:
        """If one level needs another kind of values, all get it, so that they measure the same."""
        read = reader("compare", self.tables, self.options | {"level": level}, self.seeds)
        try:
            own = self.found[level] = diagnose(read, self.decisions, self.reasons)
        except KernelError:
            raise
        except InputError as error:
            self.found[level] = error
            return
        if not self.decisions and (kind := own.decisions.get("values")):
            self.decisions = {"values": kind}
            self.reasons = [
                f"Every level was tested with {Option('values', kind)}, as "
                f"{level_text(self.by, level)} needed that."
            ]
            for earlier in list(self.found)[:-1]:
                self.add(earlier)

    def share_depths(self, notes: Notes) -> None:
        """If one level must estimate its depths, all do, so that they measure the same."""
        diagnoses = {x: own for x, own in self.found.items() if isinstance(own, Diagnosis)}
        estimated = [x for x, own in diagnoses.items() if own.case.model.estimator.fixes_mean]
        if not 0 < len(estimated) < len(diagnoses):
            return
        notes.add(
            "Depth was estimated from the tested variables in every level, as the totals do not "
            f"serve in {a_few(estimated)}, whose own notes say why. So a rise in nearly all "
            "correlations would be missed. To use the totals, leave out those levels."
        )
        self.options = self.options | {"uses_totals": False}
        for level in diagnoses:
            if level not in estimated:
                self.add(level)


def compare_levels(
    function: Callable[..., Any], tables: Sequence[Any], options: dict[str, Any]
) -> LevelComparison:
    notes, levels = Notes(), _Levels(tables, options)
    sizes = rows_by_level(tables, sort_out(options)[1], notes)
    if not 0 < len(sizes) <= _MOST_LEVELS:
        raise InputError(
            f"{Option('by')} has {len(sizes):,} levels. Give a column of labels, such as the cell "
            "type, with many rows in each level."
        )
    # The largest levels show most clearly what the numbers are.
    for level in sorted(sizes, key=sizes.__getitem__, reverse=True):
        levels.add(level)
    levels.share_depths(notes)
    testable = {x: own for x in sizes if isinstance(own := levels.found[x], Diagnosis)}
    errors = {x: own for x, own in levels.found.items() if isinstance(own, InputError)}
    results, call = {}, None
    for level, found in testable.items():
        call = as_code(function, len(tables), options, levels.seeds.drawn or found.case.job[2])
        try:
            results[level] = result_of(
                concluded(found), options, f"{call}[{level!r}]", len(testable)
            )
        except KernelError:
            raise
        except InputError as error:
            errors[level] = error
    if not results:
        level, cause = next(iter(errors.items()))
        raise InputError(f"No level of {Option('by')} can be tested. In {level}: {cause}")

    skipped = {level: str(errors[level]) for level in sizes if level in errors}
    for level, reason in skipped.items():
        if not isinstance(errors[level], TooFewError):
            notes.anonymous[reason] = "Its test was refused, for a reason that may name samples."
    notes.decisions, notes.reasons = levels.decisions, levels.reasons
    return LevelComparison(
        by=levels.by, skipped=skipped, _results=results, _call=call, **notes.of_result()
    )
