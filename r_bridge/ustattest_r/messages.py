"""The package's messages with R's names for arguments, values and functions."""

import re
from typing import Any

_FUNCTIONS = "pairs|rows|modules|overall|bound|calibrate|sets"
_REWRITES: list[tuple[str, Any]] = [
    # The forms for the command line.
    (r" \(--[a-z][^()]*\)|,? or --[a-z-]+(?=\))", ""),
    (r"\brng\b", "seed"),
    (rf"(?:\bresult\.)?\b({_FUNCTIONS})\(\)", r"ustat_\1()"),
    (r"\bconf_int\(\)", "confint()"),
    (r"\blist_kernels\b", "ustat_kernels"),
    (r"\bformula='([^']*)'", r"formula = \1"),
    (r"\bbetween=\(([^()]*)\)", r"between = list(\1)"),
    (
        r"\b([a-z_]+)=\(([^()]*)\)",
        lambda found: f"{found[1]} = c({found[2].replace(chr(39), chr(34))})",
    ),
    (r"\b([a-z_]+)='([^']*)'", r'\1 = "\2"'),
    (r"\b([a-z_]+)=(?=True|False|None|\d)", r"\1 = "),
    (r"(?<=[ (])(True|False)(?=[ .,)])", lambda found: found[1].upper()),
    (r"(?<=[ (])None(?=[.,)]| as | for )", "NULL"),
    (r"\b([a-z_]{3,})=(?=[ .,)]|$)", r"`\1`"),
]


def in_r(text: str) -> str:
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text)
    return text
