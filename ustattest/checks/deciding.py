"""Reads a study, runs the checks, and reads it again with each option that they decide on.

A decision is an ordinary option, so giving it by hand yields the same result.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from ustattest.checks.case import Case
from ustattest.checks.listing import CHECKS, Check
from ustattest.checks.outcomes import Cure, Outcome, Remark, Stop
from ustattest.cures import Option
from ustattest.errors import InputError, KernelError, require_choice, warn
from ustattest.notes import Doubt, Notes
from ustattest.resources.blas import single_threaded_blas

Read = Callable[[Mapping[str, Any]], Case]
"""From the options that have been decided to the study as it is with them."""


@dataclass
class Diagnosis:
    read: Read
    case: Case
    decisions: dict[str, Any] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)
    doubts: list[tuple[str, Doubt]] = field(default_factory=list)
    """Each with the name of its check."""

    def _apply(self, cure: Cure) -> Doubt | None:
        """The stop, if no choice is accepted."""
        refusal = ""
        for options, done in cure.choices:
            if not all(map(self.case.takes, options)):
                continue
            try:
                case = self.read(self.decisions | options)
                _ = case.model.units  # A design that has too few says so only when asked.
            except KernelError:
                raise
            except InputError as error:
                refusal = refusal or f" Allowing for that fails here: {error}"
                continue
            self.decisions |= options
            self.case = replace(case, decided=frozenset(self.decisions))
            self.reasons.append(f"{cure.cause} {done}")
            return None
        return Stop(cure.cause + refusal, cure.otherwise)

    def _settled(self, name: str, outcome: Outcome) -> Doubt | None:
        """What is left to say of an outcome, once any cure has been applied."""
        if name in self.case.plan.ignored:
            anonymous = outcome.anonymous if isinstance(outcome, Doubt) else None
            return Remark(outcome.cause, "That was ignored, as asked.", anonymous)
        if not isinstance(outcome, Cure):
            return outcome if self.case.infers or isinstance(outcome, Remark) else Doubt(*outcome)
        if self.case.infers or outcome.changes_estimates:
            return self._apply(outcome)
        return Doubt(outcome.cause, outcome.otherwise)

    def run(self, check: Check) -> None:
        """After a cure it looks again, as rows that were paired can be a series too."""
        before, name = set(self.decisions), check.__name__
        for outcome in list(check(self.case)):
            if (doubt := self._settled(name, outcome)) and (name, doubt) not in self.doubts:
                self.doubts.append((name, doubt))
        if self.decisions.keys() - before:
            self.run(check)

    @property
    def stops(self) -> list[str]:
        return [
            f"{doubt} To go on regardless, use {Option('ignore', name)}."
            for name, doubt in self.doubts
            if isinstance(doubt, Stop)
        ]

    @property
    def notes(self) -> Notes:
        """Those of the study as it was last read, with the decisions."""
        notes = self.case.notes
        notes.decisions, notes.reasons = self.decisions, self.reasons
        return notes


def diagnose(read: Read, decided: Mapping[str, Any] = {}, reasons: Sequence[str] = ()) -> Diagnosis:
    """Some options may have been `decided` already, for these reasons."""
    case = replace(read(decided), decided=frozenset(decided))
    found = Diagnosis(read, case, dict(decided), list(reasons))
    for name in found.case.plan.ignored:
        require_choice("check", name, [check.__name__ for check in CHECKS])
    # Their matrices are so small that threads would only slow them, and the next test too.
    with single_threaded_blas():
        for check in CHECKS:
            found.run(check)
            if found.stops:  # What follows would be about a study that is misread.
                break
    return found


def concluded(found: Diagnosis) -> Diagnosis:
    """Raises the stops, and issues the warnings."""
    if found.stops:
        raise InputError("\n\n".join(found.stops))
    for _, doubt in found.doubts:
        found.notes.add(str(doubt), doubt.anonymous)
        if not isinstance(doubt, Remark):
            warn(str(doubt), is_noted=True)
    return found


def decide(read: Read) -> Diagnosis:
    return concluded(diagnose(read))
