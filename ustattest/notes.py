"""What a user should know about a result."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ustattest.errors import a_few


class Doubt(NamedTuple):
    cause: str
    cure: str
    anonymous: str | None = None
    """If it names samples: the same without their names."""

    def __str__(self) -> str:
        return f"{self.cause} {self.cure}"


@dataclass
class Notes:
    lines: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    """Those that only a reader can have. Like all others, they reach the user through a check."""
    anonymous: dict[str, str] = field(default_factory=dict)
    """For the lines that name samples: the same without the names, for a report that is sent on."""
    exclusions: list[str] = field(default_factory=list)
    """The lines on rows, units or pairs that were left out, which a methods section repeats."""
    decisions: dict[str, Any] = field(default_factory=dict)
    """The options that the checks chose."""
    reasons: list[str] = field(default_factory=list)

    def add(self, line: str, anonymous: str | None = None) -> None:
        if line not in self.lines:
            self.lines.append(line)
        if anonymous is not None:
            self.anonymous[line] = anonymous

    def add_naming(self, sentence: str, samples: Collection[object], most: int = 5) -> None:
        """A sentence without its full stop, and after it the samples that it is about."""
        self.add(f"{sentence}: {a_few(samples, most)}.", f"{sentence}.")

    def add_exclusion(self, sentence: str, samples: Collection[object] = ()) -> None:
        """As `add_naming`, for what was left out."""
        if len(samples):
            self.add_naming(sentence, samples)
        else:
            self.add(f"{sentence}.")
        self.exclusions.append(f"{sentence}.")

    def of_result(self) -> dict[str, Any]:
        """The fields in which a result keeps them."""
        exclusions = tuple(dict.fromkeys(self.exclusions))
        return {
            "notes": tuple(self.lines),
            "decisions": self.decisions,
            "reasons": tuple(self.reasons),
            "_anonymous": self.anonymous,
            "_exclusions": exclusions,
        }

    def extend(self, other: "Notes") -> None:
        for line in other.lines:
            self.add(line, other.anonymous.get(line))
        self.doubts += other.doubts
        self.exclusions += other.exclusions
