"""How a study was made. A new design is a subclass of `Design` and an entry here.

A design answers three questions, and nothing outside it asks which design it has: how the rows'
effects add up to a variance, which units a resample moves, and how the summary describes it.
"""

from ustattest.inference.designs.base import Design
from ustattest.inference.designs.paired import Paired

DESIGNS: dict[tuple[str, bool], type[Design]] = {
    ("independent", False): Design,
    ("independent", True): Paired,
}
"""By the name of the design, and whether the samples are paired."""

__all__ = ["DESIGNS", "Design"]
