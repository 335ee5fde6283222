"""Splits a formula into its terms, with formulaic, and finds the one that is tested."""

import re
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import pandas as pd

from ustattest.cures import Option
from ustattest.data.study.predictors import NAME, QUOTED, Predictor
from ustattest.errors import InputError, a_few, did_you_mean
from ustattest.notes import Notes

Predictors = tuple[str, ...]
"""A term: one predictor, or those of an interaction."""

_EXAMPLE = "as in '~ sex + age'"
_LONGEST = 500
_MOST_CROSSINGS = 6
"""Each doubles the terms, and no study has the rows for more."""
_POWER = re.compile(r"(\([^()]*\))\s*(?:\^|\*\*)\s*([1-4])(?![\d.])")


@dataclass(frozen=True)
class Formula:
    text: str
    tested: Predictors
    others: tuple[Predictors, ...]
    """The terms that it is adjusted for. Its own interactions are not among them (type II)."""
    by_name: dict[str, Predictor]

    @classmethod
    def of(cls, text: Any, term: Any = None) -> "Formula":
        if not isinstance(text, str) or text.rpartition("~")[0].strip() not in ("", "."):
            raise InputError(
                f"formula must be text with nothing before the ~, {_EXAMPLE}, not {text!r:.60}. "
                "The correlations of all other columns are what it explains."
            )
        written = _terms_of(text.rpartition("~")[2])
        _require_lower_terms(written)
        predictors = {each: Predictor.of(each) for term in written for each in term}
        # C(film) is called film, unless the formula has both.
        names = {each: predictor.short_name for each, predictor in predictors.items()}
        if len(set(names.values())) < len(names):
            names = {each: predictor.name for each, predictor in predictors.items()}
        terms = [tuple(names[each] for each in term) for term in written]
        by_name = {names[each]: predictor for each, predictor in predictors.items()}
        tested = terms[-1] if term is None else _find_term(str(term), terms, by_name)
        others = sorted((each for each in terms if not set(tested) <= set(each)), key=len)
        return cls(text, tested, tuple(others), by_name)

    def columns(self, *predictors: str) -> list[str]:
        """Those that these predictors name, or that all do."""
        chosen = (self.by_name[each] for each in predictors or self.by_name)
        return [*dict.fromkeys(name for each in chosen for name in each.columns)]

    def predictors(self, columns: dict[str, pd.Series], notes: Notes) -> dict[str, pd.Series]:
        return {name: each.values(columns, notes) for name, each in self.by_name.items()}


def _find_term(wanted: str, terms: list[Predictors], by_name: dict[str, Predictor]) -> Predictors:
    def plain(text: str) -> str:
        return re.sub(r"[\s`]", "", text).replace("^", "**").replace('"', "'")

    # A star outside brackets stands for the interaction, and C(film) for film.
    parts = re.split(r":|\*(?![^()]*\))", plain(wanted))
    parts += [re.sub(r"^(?:C|factor|ordered)\((.*)\)$", r"\1", each) for each in parts]
    for term in terms:
        spellings = [{plain(name), plain(by_name[name].name)} for name in term]
        if 2 * len(term) == len(parts) and all(each.intersection(parts) for each in spellings):
            return term
    names = [":".join(each) for each in terms]
    raise InputError(
        f"The formula has no term {wanted!r}.{did_you_mean(wanted, names)} Its terms are: "
        f"{a_few(names, 12)}."
    )


def _end_of_call(text: str, start: int) -> int:
    """After the bracket that closes the one at `start`."""
    depth = 0
    for found in re.compile(rf"{QUOTED}|[(){{}}]").finditer(text, start):
        depth += (found[0] in "({") - (found[0] in ")}")
        if not depth:
            return found.end()
    raise InputError(f"The formula cannot be read: a bracket of {text.strip()!r} is never closed.")


def _with_stand_ins(text: str) -> tuple[str, list[str]]:
    """Each predictor becomes _0, _1 and so on, as formulaic would read it as Python."""
    predictors, rest, at = list[str](), "", 0
    while found := re.compile(rf"`[^`]*`|{NAME}(?P<call>\s*\()?|(?P<braces>{{)").search(text, at):
        end = _end_of_call(text, found.end() - 1) if found.lastgroup else found.end()
        predictor = text[found.start() : end]
        predictor = f"I({predictor[1:-1]})" if found["braces"] else predictor
        predictors += [predictor] * (predictor not in predictors)
        rest, at = f"{rest}{text[at : found.start()]}_{predictors.index(predictor)}", end
    return rest + text[at:], predictors


def _terms_of(right: str) -> list[Predictors]:
    """In the order in which they were typed, each with its predictors as they were written."""
    from formulaic import Formula as Parsed
    from formulaic.errors import FormulaicError

    bare, predictors = _with_stand_ins(right[: _LONGEST + 1])
    if "|" in bare:
        raise InputError(
            f"A formula has no random effects. Give their column as {Option('clusters')}."
        )
    # As a product, the interactions of (a + b)^2 come last.
    bare = _POWER.sub(lambda found: f"({'*'.join([found[1]] * int(found[2]))})", bare)
    if len(right) > _LONGEST or bare.count("*") > _MOST_CROSSINGS or re.search(r"\^|\*\*", bare):
        raise InputError("This formula has too many terms, or a power. Write a square as I(x^2).")
    unreadable = InputError(f"The formula {right.strip()!r} cannot be read. Write it {_EXAMPLE}.")
    try:
        parsed = [[x.expr for x in term.factors] for term in Parsed(bare, _ordering="none")]
    except (FormulaicError, SyntaxError, ValueError, TypeError, RecursionError) as error:
        raise unreadable from error
    terms = [term for term in parsed if term != ["1"]]
    if not terms or not all(re.fullmatch(r"_\d+", each) for term in terms for each in term):
        raise unreadable
    return [tuple(predictors[int(each[1:])] for each in term) for term in terms]


def _require_lower_terms(terms: list[Predictors]) -> None:
    """Without them R would code an interaction as nested effects, which is another hypothesis."""
    known = set(map(frozenset, terms))
    within = (x for term in terms for k in range(1, len(term)) for x in combinations(term, k))
    if lacking := [*dict.fromkeys(x for x in within if frozenset(x) not in known)]:
        whole = " + ".join(":".join(each) for each in [*lacking, *terms])
        raise InputError(
            f"The formula has an interaction without {a_few([':'.join(x) for x in lacking])}, and "
            "nested effects cannot be tested. To test whether one effect depends on another, use "
            f"{Option('formula', f'~ {whole}')}. For the effect within one level, run the test on "
            "that level's rows."
        )
