"""What a user should know about a result."""

from dataclasses import dataclass, field
from typing import NamedTuple


class Doubt(NamedTuple):
    cause: str
    cure: str

    def __str__(self) -> str:
        return f"{self.cause} {self.cure}"


@dataclass
class Notes:
    lines: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    """Those that only a reader can have. Like all others, they reach the user through a check."""

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def extend(self, other: "Notes") -> None:
        for line in other.lines:
            self.add(line)
        self.doubts += other.doubts
