"""The result of a test of means."""

from collections.abc import Hashable
from dataclasses import dataclass

from ustattest.results.plain import Summary, facts


@dataclass(frozen=True, eq=False)
class MeanComparison:
    """Whether two groups' means differ."""

    statistic: float
    pvalue: float
    reject: bool
    """Whether `pvalue` is at most `alpha`."""
    alpha: float
    groups: tuple[Hashable, ...]
    nobs: tuple[int, ...]
    n_units: tuple[int, ...]
    n_variables: int
    variable: Hashable
    """The one with the largest t."""
    method: str
    null: str
    n_resamples: int | None
    seed: int | None
    """The `rng` that repeats the resampling, unless a Generator was given."""
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The verdict and the notes, as text, HTML or LaTeX."""
        from ustattest.results.summaries import summarize_means

        return summarize_means(facts(self))
