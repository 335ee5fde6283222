"""The three ways in which a check can end.

- A `Cure` is right whether or not the suspicion is, or the numbers leave no doubt. It is applied.
- A `Stop` is for two plausible readings that would give different answers. The user must choose.
- A `Doubt` is a note, which is also issued as a warning. The p-value is right, or the user has
  asked by name for the method at fault. A `Remark` is a note alone.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ustattest.notes import Doubt


class Stop(Doubt):
    pass


class Remark(Doubt):
    pass


class Choice(NamedTuple):
    options: dict[str, Any]
    done: str
    """A sentence on what those options do."""


class Cure(NamedTuple):
    cause: str
    choices: Sequence[Choice]
    """The first one that the study accepts is taken."""
    otherwise: str
    """What the user can do if there is none, which stops the call."""
    changes_estimates: bool = False
    """If so, it is also applied where nothing is tested."""


Outcome = Doubt | Cure
