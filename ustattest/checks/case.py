"""What a check sees."""

from dataclasses import dataclass
from typing import Any

from ustattest._types import Ints
from ustattest.cures import Option
from ustattest.data.study.gathering import Study
from ustattest.data.study.plan import StudyPlan
from ustattest.inference.means import MeanTest
from ustattest.inference.models import Model
from ustattest.notes import Notes
from ustattest.options import MethodOptions, declared

_OWN_OPTIONS = {"compare_means": ("clusters", "subjects", "null")}
"""Those that a function has in its own signature."""


@dataclass(frozen=True)
class Case:
    function: str
    """The public function that was called."""
    plan: StudyPlan
    method: MethodOptions
    notes: Notes
    study: Study
    model: Model
    variables: Ints
    """The columns that are used."""
    job: Any = None
    """What the function has prepared, and goes on from."""
    infers: bool = True
    """False if there are estimates alone, with no p-value or interval."""
    approximate: bool = False
    """Whether a p-value relies on large samples."""
    n_resamples: int | None = None
    shuffles: bool = False
    """Whether the resamples deal out the units anew."""
    of_means: MeanTest | None = None
    tested: Model | None = None
    """For a calibration whose p-values come from a formula: one of the splits that it tests."""
    decided: frozenset[str] = frozenset()
    """The options that checks have set, and not the user."""

    @property
    def relies_on_rows(self) -> bool:
        """Whether a p-value relies on a large sample of rows, and not on one of subjects."""
        return self.approximate and not self.model.design.matrix_per_unit

    @property
    def compares_observations(self) -> bool:
        """Whether there are several groups of rows, whose other differences nothing allows for."""
        has_rows = self.model.design.has_observations and len(self.study.samples.cells) > 1
        return has_rows and not self.model.estimator.allows_for_margins

    @property
    def leaves_kind_open(self) -> bool:
        """False if the user has named a method, which another kind of values would replace."""
        return self.method.kernel is None and not self.model.variance.is_classical

    def takes(self, option: str) -> bool:
        """Whether the function has this option, so that a cure may use it."""
        return option in declared(self.function) or option in _OWN_OPTIONS.get(self.function, ())

    def as_kind(self, kind: str, option: Option | None = None) -> str:
        """The option for this kind of values, with what else must change for it to be accepted."""
        conflicts = {
            "kernel": self.method.kernel is not None and self.takes("kernel"),
            "variance": self.method.variance != MethodOptions.variance,
            "partial": self.plan.partial and kind == "counts",
        }
        text = str(option or Option("values", kind))
        if names := [str(Option(name)) for name, applies in conflicts.items() if applies]:
            text += f" in place of {' and '.join(names)}"
        if kind == "ordinal" and self.model.design.matrix_per_unit:
            text += f", with the subjects as {Option('clusters')}"
        return text
