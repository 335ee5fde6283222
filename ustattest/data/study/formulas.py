"""Reads a formula: formulaic splits it into terms, and each predictor is worked out here.

A formula is text from the user, so Python never runs it. It may name columns, do arithmetic and
call the functions that are listed below.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ustattest.cures import Option
from ustattest.data.sources.labels import as_categories
from ustattest.errors import InputError, a_few, did_you_mean
from ustattest.notes import Notes

Predictors = tuple[str, ...]
"""A term: one predictor, or those of an interaction."""

_OF_NUMBERS: dict[str, Callable[[Any], Any]] = {
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "sqrt", "exp", "abs")},
    "scale": lambda x: (x - x.mean()) / x.std(),
}
_OF_ANY: dict[str, Callable[[Any], Any]] = {
    "I": lambda x: x,
    "C": lambda x: pd.Series(as_categories(x, "level", Notes()), x.index),
    "ordered": lambda x: pd.Series(as_categories(x, "level", Notes()), x.index).cat.as_ordered(),
}
_OF_ANY["factor"] = _OF_ANY["C"]
_AS_LABELS = re.compile(r"\b(?:C|factor|ordered)\(`?([^()`]+)`?\)")
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: operator.add, ast.Sub: operator.sub, ast.USub: operator.neg},
    **{ast.Mult: operator.mul, ast.Div: np.divide, ast.Pow: np.power},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}
_LONGEST = 500
_MOST_CROSSINGS = 6
"""Each doubles the terms, and no study has the rows for more."""


def _parsed(predictor: str) -> ast.expr:
    """A name in backticks becomes a constant of text."""
    quoted = re.sub(r"`([^`]*)`", lambda match: repr(match[1]), predictor)
    try:
        return ast.parse(quoted.replace("^", "**"), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise _not_allowed(predictor) from error


def _not_allowed(text: str) -> InputError:
    return InputError(
        f"A formula cannot hold {text!r}. It may name columns, do arithmetic within I(), and call "
        f"{a_few([*_OF_ANY, *_OF_NUMBERS], 20)}. Make anything else a column first."
    )


def _column_of(node: ast.expr) -> str | None:
    if isinstance(node, ast.Constant):
        return node.value if isinstance(node.value, str) else None
    text = ast.unparse(node)
    return text if re.fullmatch(r"[\w.]+", text) else None


def _step(node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr], bool]:
    """What a node does, to what, and whether it needs numbers."""
    if isinstance(node, ast.Call) and len(node.args) == 1 and not node.keywords:
        name = ast.unparse(node.func).removeprefix("np.")
        if function := _OF_ANY.get(name) or _OF_NUMBERS.get(name):
            return function, node.args, name in _OF_NUMBERS
    elif isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.left, node.right], True
    elif isinstance(node, ast.UnaryOp) and type(node.op) in _OPERATORS:
        return _OPERATORS[type(node.op)], [node.operand], True
    elif isinstance(node, ast.Compare) and [*map(type, node.ops)] in ([x] for x in _OPERATORS):
        return _OPERATORS[type(node.ops[0])], [node.left, *node.comparators], True
    raise _not_allowed(ast.unparse(node))


def _is_number(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)


def _columns_in(node: ast.expr) -> Iterator[str]:
    if name := _column_of(node):
        yield name
    elif not _is_number(node):
        yield from (name for each in _step(node)[1] for name in _columns_in(each))


def _value(node: ast.expr, columns: dict[str, pd.Series]) -> Any:
    if name := _column_of(node):
        return columns[name]
    if _is_number(node):
        return float(ast.unparse(node))
    function, operands, needs_numbers = _step(node)
    values = [_value(each, columns) for each in operands]
    if needs_numbers and any(str(getattr(each, "dtype", "")) == "category" for each in values):
        raise InputError(f"{ast.unparse(node)} needs numbers, and gets labels. Correct the column.")
    if not (needs_numbers or isinstance(values[0], pd.Series)):
        raise _not_allowed(ast.unparse(node))
    with np.errstate(all="ignore"):
        return function(*values)


@dataclass(frozen=True)
class Formula:
    text: str
    tested: Predictors
    others: tuple[Predictors, ...]
    """The terms that it is adjusted for. Its own interactions are not among them (type II)."""
    trees: dict[str, ast.expr]
    """By predictor."""

    @classmethod
    def of(cls, text: Any, term: Any = None) -> "Formula":
        terms, trees = _terms_of(text)
        names, tested = [":".join(each) for each in terms], terms[-1]
        if term is not None:
            wanted = {
                *re.sub(r"[\s`]", "", _AS_LABELS.sub(r"\1", str(term))).replace("*", ":").split(":")
            }
            found = [x for x in terms if {each.replace(" ", "") for each in x} == wanted]
            if not found:
                raise InputError(
                    f"The formula has no term {term!r}.{did_you_mean(term, names)} Its terms are: "
                    f"{a_few(names, 12)}."
                )
            tested = found[0]
        # An interaction has a meaning only beside the terms within it.
        within = (x for each in terms for k in range(len(each)) for x in combinations(each, k + 1))
        distinct = {frozenset(each): each for each in within}.values()
        return cls(text, tested, tuple(x for x in distinct if not {*tested} <= {*x}), trees)

    def columns(self, *predictors: str) -> list[str]:
        """Those that these predictors name, or that all do."""
        trees = (self.trees[each] for each in predictors or self.trees)
        return [*dict.fromkeys(name for each in trees for name in _columns_in(each))]

    def predictors(self, columns: dict[str, pd.Series]) -> dict[str, pd.Series]:
        """Numbers or categories, from columns with no missing cell."""
        found = {name: _value(tree, columns) for name, tree in self.trees.items()}
        for name, each in found.items():
            if each.dtype == bool:
                found[name] = each.astype("category")
            elif each.dtype.kind == "f" and not np.isfinite(each).all():
                raise InputError(f"{name} is not finite in every row. Correct or drop those rows.")
        return found


def _terms_of(text: Any) -> tuple[list[Predictors], dict[str, ast.expr]]:
    from formulaic import Formula as Parsed
    from formulaic.errors import FormulaicError

    example = "as in '~ sex + age'"
    if not isinstance(text, str) or text.rpartition("~")[0].strip() not in ("", "."):
        raise InputError(
            f"formula must be text with nothing before the ~, {example}, not {text!r:.60}. The "
            "correlations of all other columns are what it explains."
        )
    right = text.rpartition("~")[2]
    bare = re.sub(r"`[^`]*`|\w\((?:[^()]|\([^()]*\))*\)", "", right)
    if "|" in bare:
        raise InputError(
            f"A formula has no random effects. Give their column as {Option('clusters')}."
        )
    if len(text) > _LONGEST or bare.count("*") > _MOST_CROSSINGS or re.search(r"\^|\*\*", bare):
        raise InputError("This formula has too many terms, or a power. Write a square as I(x**2).")
    try:
        parsed = [
            [x for x in term.factors if x.eval_method.value != "literal"] for term in Parsed(right)
        ]
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"The formula {text!r} cannot be read: {cause}. Write it {example}."
        ) from error
    trees = {
        x.expr: ast.Constant(x.expr) if x.eval_method.value == "lookup" else _parsed(x.expr)
        for term in parsed
        for x in term
    }
    if not trees or not all([*_columns_in(each)] for each in trees.values()):
        raise InputError(f"Each term of the formula must name a column. Write it {example}.")
    # C(film) is called film, unless the formula has both.
    short = {each: _AS_LABELS.sub(r"\1", each) for each in trees}
    names = short if len({*short.values()}) == len(short) else {each: each for each in trees}
    terms = [tuple(names[x.expr] for x in term) for term in parsed if term]
    return terms, {names[text]: tree for text, tree in trees.items()}
