"""What a check sees."""

from dataclasses import dataclass

from ustattest._types import Floats, Ints
from ustattest.cures import Option
from ustattest.data.study.gathering import Study
from ustattest.inference.means import MeanTest
from ustattest.inference.models import Model
from ustattest.inference.pairs.search import Search
from ustattest.options import declared


@dataclass(frozen=True)
class Case:
    study: Study
    model: Model
    variables: Ints
    """The columns that are used."""
    infers: bool = True
    """False if there are estimates alone, with no p-value or interval."""
    approximate: bool = False
    """Whether a p-value relies on large samples."""
    alpha: float = 0.05
    n_resamples: int | None = None
    shuffles: bool = False
    """Whether the resamples deal out the units anew."""

    function: str = "compare"
    """The public function that was called."""

    # What some routes have computed by the time that they check.
    search: Search | None = None
    diagonal: Floats | None = None
    formula: MeanTest | None = None

    @property
    def relies_on_rows(self) -> bool:
        """Whether a p-value relies on a large sample of rows, and not on one of subjects."""
        return self.approximate and not self.model.design.matrix_per_unit

    def takes(self, option: str) -> bool:
        """Whether the function has this option, so that a cure may name it."""
        return option in declared(self.function) or option in ("clusters", "subjects")

    def as_kind(self, kind: str, option: Option | None = None) -> str:
        """The option for this kind of values, with what else must change for it to be accepted."""
        samples, variance = self.model.samples, self.model.variance
        usual_kernel = "normal-scores" if samples.is_adjusted or samples.kind else "kendall"
        conflicts = {
            "kernel": variance.kernel.name != usual_kernel and samples.kind != "counts",
            "variance": variance.name != "stabilized",
            "partial": samples.partial and kind == "counts",
        }
        text = str(option or Option("values", kind))
        if names := [str(Option(name)) for name, applies in conflicts.items() if applies]:
            text += f" in place of {' and '.join(names)}"
        if kind == "ordinal" and self.model.design.matrix_per_unit:
            text += f", with the subjects as {Option('clusters')}"
        return text
