"""A formula's tested term, as plain data: contrasts among the cells, and words for them."""

from collections.abc import Hashable
from dataclasses import dataclass

from ustattest._types import Floats, Ints


@dataclass(frozen=True)
class Term:
    formula: str
    name: str
    adjusted_for: tuple[str, ...]
    weights: Floats
    """Coefficients × cells: from the cells' values to the term's least-squares coefficients."""
    sizes: Floats
    """What each cell weighs in that fit."""
    is_one_way: bool
    """Whether it only says that all cells are equal."""
    strata: Ints | None
    """For each cell, its level of the other factors, if units are exchangeable within those."""
    of_subjects: Floats | None
    """Subjects × columns: the design matrix of the term's own variables, with the term's last."""

    phrase: str
    """What follows "the correlations" in a sentence."""
    directions: tuple[str, str] | None
    """For one coefficient: what a correlation is if that is positive, and if it is negative."""
    heading: str
    """What the coefficient is."""
    is_slope: bool
    """Whether that is a change per unit or level."""
    axis: str
    """The predictor along which the cells are drawn."""
    positions: Floats
    ticks: tuple[str, ...]
    """The names of the positions 0, 1 and so on, unless they are numbers of their own."""
    lines: tuple[Hashable, ...]
    """For each cell, its levels of all other variables."""
    cells: tuple[Hashable, ...] = ()
    """Their names, if they are bins that only show the results."""
