"""How a message writes its cure in R."""

import json
from typing import Any, ClassVar

from ustattest.cures import Syntax

_OPTIONS = {"rng": "seed"}
_FUNCTIONS = {
    "compare": "ustat_test",
    "compare_matrices": "ustat_matrices",
    "estimate": "ustat_correlated",
}


class RSyntax(Syntax):
    steps: ClassVar[dict[str, str]] = {
        "exclude": "data[, !colnames(data) %in% {}]",
        "na": "replace(data, data == {}, NA)",
        "transpose": "t(data)",
        "pivot": "see tidyr::pivot_wider",
        "unique": "unique(data)",
        "factors": "with factor()",
        "reorder_axes": "with aperm()",
        "unname": "with unname()",
    }

    def literal(self, value: Any) -> str:
        if isinstance(value, list | tuple):
            return f"c({', '.join(map(self.literal, value))})"
        if value is None:
            return "NULL"
        if isinstance(value, bool):
            return str(value).upper()
        if isinstance(value, int | float):
            return repr(value)
        return json.dumps(str(value), ensure_ascii=False)

    def option(self, name: str, value: Any) -> str:
        name = _OPTIONS.get(name, name)
        if value is None:
            return f"`{name}`"
        return f"{name} = {value if name == 'formula' else self.literal(value)}"

    def function(self, name: str) -> str:
        return f"{_FUNCTIONS.get(name, f'ustat_{name}')}()"
