"""Works out one predictor of a formula, such as log(age) or ordered(dose), from the columns.

It is text from the user, so Python never runs it. It may name columns, do arithmetic and call the
functions that are listed below.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from ustattest.data.sources.labels import as_categories
from ustattest.data.sources.names import as_text, find_label, folded
from ustattest.data.tables.scales import is_sorted, natural_order
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes

QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
NAME = r"(?<![\w.])\.?[^\W\d][\w.]*"
"""R's names may hold dots, and may be words that Python keeps for itself, such as class."""

_OF_NUMBERS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "sqrt", "exp", "abs")},
    "scale": lambda x: (x - x.mean()) / x.std(),
}
_FACTORS = ("C", "factor", "as.factor", "relevel")
_TRENDS = ("ordered", "as.ordered")
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.USub: operator.neg},
    **{ast.Mult: operator.mul, ast.Div: np.divide, ast.Pow: np.power},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
    **{ast.Eq: np.equal, ast.NotEq: np.not_equal},
}
_LARGEST = 1e150
"""The square of a larger number is infinite."""
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")
_OTHER_DATE = re.compile(r"\d\d?([./-])\d\d?\1\d\d(\d\d)?")


def _not_allowed(text: str) -> InputError:
    return InputError(
        f"A formula cannot hold {text!r}. It may name columns, do arithmetic within I(), and call "
        f"{a_few([*_FACTORS, 'ordered', *_OF_NUMBERS], 20)}. Make anything else a column first."
    )


def _parsed(text: str) -> ast.expr:
    """Python parses it with stand-ins for the names, which are then put back."""
    names: dict[str, str] = {}

    def stand_in(found: re.Match[str]) -> str:
        if found[0] == "^":
            return "**"
        if found[0][0] in "\"'" or re.match(r"\s*=[^=]", text[found.end() :]):
            return found[0]
        names[f"_{len(names)}"] = found[0].strip("`")
        return f"_{len(names) - 1}"

    try:
        tree = ast.parse(re.sub(rf"{QUOTED}|{NAME}|\^", stand_in, text), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise _not_allowed(text) from error
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = names[node.id]
    return tree


def _function(node: ast.expr) -> str | None:
    return ast.unparse(node.func).removeprefix("np.") if isinstance(node, ast.Call) else None


def _operands(node: ast.expr) -> list[ast.expr]:
    """It refuses whatever a formula may not hold."""
    if isinstance(node, ast.Name | ast.Constant):
        return []
    if isinstance(node, ast.Call) and node.args:
        is_unary = len(node.args) == 1 and not node.keywords
        if _function(node) in (*_FACTORS, *_TRENDS) or (
            is_unary and _function(node) in ("I", *_OF_NUMBERS)
        ):
            return node.args[:1]
    elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return [node.operand]
    elif isinstance(node, ast.Compare) and len(node.ops) == 1 and type(node.ops[0]) in _OPERATORS:
        return [node.left, *node.comparators]
    raise _not_allowed(ast.unparse(node))


def _columns_in(node: ast.expr) -> Iterator[str]:
    if isinstance(node, ast.Name):
        yield node.id
    for each in _operands(node):
        yield from _columns_in(each)


def _levels_in(node: ast.Call) -> list[Any] | None:
    """The second argument: R's c("a", "b"), Python's ["a", "b"], or one level."""
    given = [*node.args[1:], *(each.value for each in node.keywords)]
    if len(given) > 1 or any(each.arg not in ("levels", "ref") for each in node.keywords):
        raise _not_allowed(ast.unparse(node))
    if not given:
        return None
    items = getattr(given[0], "args" if _function(given[0]) == "c" else "elts", given)
    try:
        return [ast.literal_eval(each) for each in items]
    except ValueError as error:
        raise InputError(f"Put the levels of {ast.unparse(node)} in quotes.") from error


def _is_labels(value: Any) -> bool:
    return isinstance(getattr(value, "dtype", None), pd.CategoricalDtype)


def _in_days(column: pd.Series, name: str, notes: Notes) -> pd.Series:
    """Dates as numbers. Any other column stays as it is."""
    levels = column.cat.categories if _is_labels(column) else pd.Index([])
    if len(levels) > 2 and all(_OTHER_DATE.fullmatch(str(x)) for x in levels):
        raise InputError(
            f"{name} holds dates such as {levels[0]}, whose day and month could be either way "
            f"round. Write them as 2024-01-31, or take them as labels with C({name})."
        )
    if not len(levels) or not all(
        isinstance(x, date) or _ISO_DATE.fullmatch(str(x)) for x in levels
    ):
        return column
    times = pd.to_datetime(levels.astype(str), format="ISO8601", utc=True, errors="coerce")
    if times.hasnans:
        raise InputError(f"{name} holds dates, but also {levels[times.isna()][0]!r}. Correct that.")
    notes.add(f"The dates of {name} were taken as a slope per day. For labels, write C({name}).")
    days = ((times - times.min()) / pd.Timedelta(days=1)).to_numpy()
    return pd.Series(days[column.cat.codes], column.index)


def _as_trend(labels: pd.Series, name: str, is_declared: bool, notes: Notes) -> pd.Series:
    """Levels that were merely sorted are put in their natural order."""
    levels = labels.cat.categories.tolist()
    order = natural_order(levels) if is_sorted(levels) else levels
    if order is None and not is_declared:
        raise InputError(
            f"The order of the levels of {name} is not known: {a_few(levels, 12)}. Give them as "
            f"ordered({name}, levels=c('LOWEST', 'NEXT', 'HIGHEST'))."
        )
    order = order or levels
    notes.add(f"The levels of {name} were taken in this order: {a_few(order, 12)}.")
    return labels.cat.reorder_categories(order, ordered=True)


def _as_labels(node: ast.Call, values: pd.Series, notes: Notes) -> pd.Series:
    labels, name = (
        pd.Series(as_categories(values, "level", Notes()), values.index),
        ast.unparse(node.args[0]),
    )
    is_trend, levels = _function(node) in _TRENDS, labels.cat.categories
    if (given := _levels_in(node)) is None:
        return _as_trend(labels, name, _is_ordered(values), notes) if is_trend else labels
    if _function(node) == "relevel":
        given = [levels[find_label(as_text(given[0]), levels, "level")], *levels]
    place = {folded(level): at for at, level in reversed(list(enumerate(given)))}
    if lacking := [level for level in levels if folded(level) not in place]:
        raise InputError(f"The levels of {ast.unparse(node)} lack {a_few(lacking)}. Add them.")
    order = sorted(levels, key=lambda level: place[folded(level)])
    return labels.cat.reorder_categories(order, ordered=is_trend)


def _is_ordered(value: Any) -> bool:
    return _is_labels(value) and bool(value.cat.ordered)


def _value(node: ast.expr, columns: dict[str, pd.Series], notes: Notes) -> Any:
    if isinstance(node, ast.Constant):
        return node.value
    if isinstance(node, ast.Name):
        return _in_days(columns[node.id], node.id, notes)
    if isinstance(node, ast.Call) and _function(node) in (*_FACTORS, *_TRENDS):
        inner = node.args[0]
        values = columns[inner.id] if isinstance(inner, ast.Name) else _value(inner, columns, notes)
        if not isinstance(values, pd.Series):
            raise _not_allowed(ast.unparse(node))
        return _as_labels(node, values, notes)
    values = [_value(each, columns, notes) for each in _operands(node)]
    if _function(node) == "I":
        return values[0]
    comparison = type(node.ops[0]) if isinstance(node, ast.Compare) else None
    if comparison in (ast.Eq, ast.NotEq) and any(map(_is_labels, values)):
        left, right = (x.astype(object).map(folded) if _is_labels(x) else folded(x) for x in values)
        return left == right if comparison is ast.Eq else left != right
    return _of_numbers(node, values)


def _of_numbers(node: Any, values: list[Any]) -> Any:
    if any(
        _is_labels(x) or not isinstance(x, pd.Series | int | float | np.generic) for x in values
    ):
        raise InputError(f"{ast.unparse(node)} needs numbers, and gets labels. Correct the column.")
    if isinstance(node, ast.Call):
        function = _OF_NUMBERS[str(_function(node))]
    else:
        function = _OPERATORS[type(node.ops[0] if isinstance(node, ast.Compare) else node.op)]
    # As in R, true and false count as 1 and 0.
    numbers = [
        x.astype(float) if isinstance(x, pd.Series) else np.float64(str(1 * x)) for x in values
    ]
    with np.errstate(all="ignore"):
        return function(*numbers)


@dataclass(frozen=True)
class Predictor:
    tree: ast.expr

    @classmethod
    def of(cls, text: str) -> "Predictor":
        found = cls(_parsed(text))
        if not found.columns:
            raise InputError(f"Each term of a formula must name a column, and {text} does not.")
        return found

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(_columns_in(self.tree)))

    @property
    def name(self) -> str:
        return ast.unparse(self.tree)

    @property
    def short_name(self) -> str:
        """C(film) is called film."""
        is_labels = _function(self.tree) in (*_FACTORS, *_TRENDS)
        inner = _operands(self.tree)[0] if is_labels else None
        return inner.id if isinstance(inner, ast.Name) else self.name

    def values(self, columns: dict[str, pd.Series], notes: Notes) -> pd.Series:
        """Numbers or categories, from columns with no missing cell."""
        found: pd.Series = _value(self.tree, columns, notes)
        if found.dtype == bool:
            return found.astype("category")
        if isinstance(self.tree, ast.Name) and _is_ordered(found):
            return _as_trend(found.cat.remove_unused_categories(), self.name, True, notes)
        if not _is_labels(found) and not (found.abs() < _LARGEST).all():
            raise InputError(
                f"{self.name} is not finite in every row, or too large to work with. Correct the "
                "formula, or drop those rows."
            )
        return found
