"""What a user should know about a result."""

from dataclasses import dataclass, field

from ustattest.errors import warn


@dataclass
class Notes:
    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The lines that put the result in doubt."""

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def doubt(self, line: str) -> None:
        self.add(line)
        if line not in self.doubts:
            self.doubts.append(line)

    def extend(self, other: "Notes") -> None:
        for line in other.lines:
            (self.doubt if line in other.doubts else self.add)(line)

    def issue_warnings(self) -> None:
        for line in self.doubts:
            warn(line)
