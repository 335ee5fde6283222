"""What a check sees."""

from dataclasses import dataclass

from ustattest._types import Floats, Ints
from ustattest.data.study.gathering import Study
from ustattest.inference.designs import Design
from ustattest.inference.means import MeanTest
from ustattest.inference.pairs.search import Search


@dataclass(frozen=True)
class Case:
    study: Study
    design: Design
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

    # What some routes have computed by the time that they check.
    search: Search | None = None
    diagonal: Floats | None = None
    formula: MeanTest | None = None

    @property
    def relies_on_rows(self) -> bool:
        """Whether a p-value relies on a large sample of rows, and not on one of subjects."""
        return self.approximate and self.design.wording.nobs == "rows"
