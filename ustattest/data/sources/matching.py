"""Finds each row of the data in a second table, such as a sample sheet. Every join comes here.

The key is the one that was named, or else the best pair of columns that share their labels. Pairs
that are equally good must agree. Rows are taken in order only if a table has no identifiers.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Bools, Ints
from ustattest.cures import Option, Step
from ustattest.data.sources.keys import Key, is_default_index
from ustattest.data.sources.names import find_all, find_label, folded, locate, unpadded
from ustattest.errors import InputError, a_few
from ustattest.notes import Notes

_SCREENED = 50
"""So many labels are looked up to tell whether two columns have theirs in common."""
_NEARLY_ALL = 0.9
"""Two measurements can share half of their values by chance, but hardly this many."""
_MOST_WORDS = 24


class Evidence(IntEnum):
    """Why two columns are taken for the key, from the best reason to the weakest."""

    SAME_WORDS_AND_NAME = 0
    SAME_WORDS_OR_NAME = 1
    SAME_NUMBERS = 2
    COUNTERS_CALLED_ID = 3
    COUNTERS = 4


def _evidence(own: Key, other: Key) -> Evidence | None:
    """What it would be worth if the two had their labels in common."""
    same_name = own.is_named_like(other)
    if own.is_words and other.is_words:
        return Evidence.SAME_WORDS_AND_NAME if same_name else Evidence.SAME_WORDS_OR_NAME
    if same_name and own.has_heading:
        return Evidence.SAME_WORDS_OR_NAME
    if is_default_index(own) or is_default_index(other):
        is_position = is_default_index(own) and is_default_index(other)
        return Evidence.COUNTERS if own.in_index and other.in_index and not is_position else None
    both_called_id = own.is_called_id and other.is_called_id
    if not (both_called_id or own.tells_rows_apart):
        return None
    if not (own.counts_rows or other.counts_rows or (own.is_row_numbers and other.is_row_numbers)):
        return Evidence.SAME_NUMBERS
    return Evidence.COUNTERS_CALLED_ID if both_called_id else Evidence.COUNTERS


def _share_labels(own: Key, other: Key, evidence: Evidence) -> bool:
    if evidence is Evidence.COUNTERS and not own.names_samples:
        return all(map(other.has, own.labels))
    fewer, more = sorted((own, other), key=lambda key: len(key.labels))
    sample = fewer.labels[:: max(len(fewer.labels) // _SCREENED, 1)]
    are_names = (own.is_words or own.is_called_id) and (other.is_words or other.may_be_id)
    return bool(
        len(sample) and np.mean([*map(more.has, sample)]) >= (0.5 if are_names else _NEARLY_ALL)
    )


def _parts(text: str) -> Iterator[tuple[int, int]]:
    """The runs of whole words. A number may follow a letter, as the 1 of sub1 does."""
    starts = [each.start() for each in re.finditer(r"(?<![^\W_])[^\W_]|(?<=[^\W\d_])\d", text)]
    ends = [each.end() for each in re.finditer(r"[^\W_]+", text)]
    return ((a, b) for a in starts[-_MOST_WORDS:] for b in ends[-_MOST_WORDS:] if a < b)


def _inside(own: Key, other: Key) -> Ints:
    """For each label, the one label of the other column that is a part of it, or -1."""
    found = np.full(len(own.labels), -1)
    for spelling in (folded, unpadded):
        known = defaultdict(list)
        for position, label in enumerate(other.labels):
            known[spelling(label)].append(position)
        for at in np.flatnonzero(found < 0):
            text = spelling(own.labels[at])
            held = {text[start:end] for start, end in _parts(text)} & known.keys()
            longest = [x for x in held if not any(x in longer != x for longer in held)]
            if len(longest) == 1 and len(known[longest[0]]) == 1:
                found[at] = known[longest[0]][0]
    return found


@dataclass
class Link:
    """A column of the data, and its counterpart in the other table."""

    own: Key
    other: Key
    is_inside: bool = False
    """Whether the other table's labels are only parts of the data's."""
    notes: Notes = field(default_factory=Notes)

    @cached_property
    def positions(self) -> Ints:
        """Of each of the data's labels among the other table's, or -1."""
        if self.is_inside:
            return _inside(self.own, self.other)
        return locate(self.own.labels, self.other.labels, self.notes)

    @property
    def codes(self) -> Ints:
        """For each row of the data, in the other table's coding."""
        return np.append(self.positions, -1)[self.own.codes]

    @property
    def as_option(self) -> str:
        own, other = self.own.name, self.other.name
        return str(own) if own == other else f"{own}={other}"

    def __str__(self) -> str:
        if self.own.name == self.other.name:
            return f"the {self.own}"
        verb = "within" if self.is_inside else "and"
        return f"its {self.other} {verb} the data's {self.own}"


@dataclass
class Match:
    links: list[Link]
    """More than one if it takes several columns to name a row, such as a person and a visit."""

    @cached_property
    def _codes(self) -> tuple[Ints, Ints]:
        columns = np.array([np.append(each.codes, each.other.codes) for each in self.links])
        codes = np.unique(columns, axis=1, return_inverse=True)[1].ravel()
        codes[(columns < 0).any(axis=0)] = -1
        own, other = np.split(codes, [len(self.links[0].own.values)])
        return np.where(np.isin(own, other), own, -1), other

    @property
    def own_codes(self) -> Ints:
        """Rows of the two tables belong together if they have the same code. -1 is none."""
        return self._codes[0]

    @property
    def other_codes(self) -> Ints:
        return self._codes[1]

    @property
    def is_found(self) -> Bools:
        return self.own_codes >= 0

    @property
    def is_used(self) -> Bools:
        """For each row of the other table."""
        return np.isin(self.other_codes, self.own_codes[self.is_found])

    @property
    def n_repeats(self) -> int:
        used = self.other_codes[self.is_used]
        return len(used) - len(np.unique(used))

    @property
    def rows(self) -> Ints:
        """For each row of the data, the first that fits it in the other table, or -1."""
        codes, first = np.unique(self.other_codes, return_index=True)
        return np.where(self.is_found, first[np.searchsorted(codes, self.own_codes)], -1)

    @property
    def as_option(self) -> Option:
        names = [link.as_option for link in self.links]
        return Option("key", names if len(names) > 1 else names[0])

    def own_labels(self, rows: Any) -> list[str]:
        return [*map(" ".join, zip(*(link.own.of_rows(rows) for link in self.links), strict=True))]

    def other_labels(self, rows: Any) -> list[str]:
        return [*map(" ".join, zip(*(x.other.of_rows(rows) for x in self.links), strict=True))]

    def agrees_with(self, other: "Match") -> bool:
        both = self.is_found & other.is_found
        return bool(np.array_equal(self.other_codes[other.rows[both]], self.own_codes[both]))

    def __str__(self) -> str:
        return ", with ".join(map(str, self.links))


@dataclass(frozen=True)
class Join:
    """Two tables by their possible keys."""

    own: Sequence[Key]
    other: Sequence[Key]
    title: str
    """What messages call the other table."""
    is_settled: Callable[[Match], bool] = lambda match: not match.n_repeats
    """Whether it does not matter which of several rows with one key is taken."""
    takes_key: bool = True
    """Whether the caller has the option `key`."""

    def match(self, key: Any = None) -> Match | None:
        """None if nothing links the tables. `key` is as the option of that name."""
        if key is False:
            return None
        if key is not None:
            names = key if isinstance(key, list | tuple) else [key]
            return Match([self._named(name) for name in names])
        return next((self._agreed(found) for found in self._candidates() if found), None)

    @property
    def has_identifiers(self) -> bool:
        """On both sides, so that the order of the rows is no ground for a match."""
        return all(any(key.identifies for key in side) for side in (self.own, self.other))

    @property
    def contradicts_order(self) -> bool:
        """Whether anything suggests that the two tables may have their rows in different orders."""
        if self.has_identifiers:
            return True
        if self._have_one_origin and not any(map(is_default_index, self.own)):
            return False
        for one, other in ((self.own, self.other), (self.other, self.own)):
            has_own_numbers = any(x.is_row_numbers and not x.is_in_order for x in one)
            if any(x.is_shuffled for x in one if x.is_called_id or x.is_row_numbers):
                return True
            if has_own_numbers and any(x.identifies for x in other):
                return True
        return False

    @cached_property
    def _have_one_origin(self) -> bool:
        """Whether both are parts of one frame, whose row numbers then stand for nothing else."""
        own, other = (
            [x for x in side if x.is_row_numbers and x.in_index] for side in (self.own, self.other)
        )
        return any(a.labels.equals(b.labels) for a in own for b in other)

    def _pairs(self, evidence: Evidence) -> Iterator[Link]:
        for other in self.other:
            may_name_rows = other.tells_rows_apart or other.is_called_id
            for own in (key for key in self.own if may_name_rows or key.is_named_like(other)):
                if own.is_row_numbers != other.is_row_numbers and self._have_one_origin:
                    continue
                if _evidence(own, other) is evidence and _share_labels(own, other, evidence):
                    yield Link(own, other)

    def _candidates(self) -> Iterator[list[Match]]:
        """Lists of matches that are equally good, the best first."""
        coarse = []
        for evidence in Evidence:
            if evidence is Evidence.COUNTERS_CALLED_ID:
                yield self._with_names_inside(of_words=True)
            if evidence is Evidence.COUNTERS:
                yield self._with_names_inside(of_words=False)
                if self.has_identifiers and not any(key.names_samples for key in self.own):
                    break
            found = [self._completed(Match([link])) for link in self._pairs(evidence)]
            coarse += [match for match in found if _is_coarse(match)]
            found = [match for match in found if not _is_coarse(match)]
            yield self._trusted(found) if evidence is Evidence.COUNTERS else found
        # A column such as the site will do if all that is used is the same within a site.
        yield [match for match in coarse if match.is_found.all() and self.is_settled(match)][:1]

    def _completed(self, match: Match) -> Match:
        """With the further columns of one name that tell repeated rows apart, as a visit does."""
        for other in self.other:
            for own in self.own:
                if match.n_repeats and own.has_heading and own.is_named_like(other):
                    longer = Match([*match.links, Link(own, other)])
                    loses_none = np.array_equal(longer.is_found, match.is_found)
                    match = longer if loses_none and longer.n_repeats < match.n_repeats else match
        return match

    def _with_names_inside(self, of_words: bool) -> list[Match]:
        longer = [key for key in self.own if key.is_words and (key.in_index or key.identifies)]
        shorter = [key for key in self.other if key.tells_rows_apart and key.is_words == of_words]
        if not of_words:
            # Any number can be found in names such as S1 to S60, so it must be an identifier.
            longer = [key for key in longer if key.names_samples]
            shorter = [x for x in shorter if x.is_called_id] or [
                x for x in shorter if x.has_heading
            ]
        links = [Link(own, other, is_inside=True) for own in longer for other in shorter]
        return [
            Match([link])
            for link in links
            if 2 * len(set(link.positions) - {-1})
            > min(len(link.own.labels), len(link.other.labels))
        ]

    def _trusted(self, counters: list[Match]) -> list[Match]:
        """The order of the runs counts from 1 just as an identifier does."""

        def is_trusted(match: Match) -> bool:
            own, other = match.links[0].own, match.links[0].other
            is_in_order = np.array_equal(match.rows, np.arange(len(other.values)))
            return is_in_order or own.names_samples or (own.may_be_id and other.may_be_id)

        if counters and not any(map(is_trusted, counters)):
            raise InputError(
                f"Only numbers that count the rows link {self.title} to the data: {counters[0]}. "
                f"{self._choices(counters[:1])}"
            )
        return sorted(counters, key=is_trusted, reverse=True)

    def _agreed(self, found: list[Match]) -> Match:
        best = max(found, key=lambda match: match.is_found.sum())
        for rival in found:
            if 2 * rival.is_found.sum() > best.is_found.sum() and not best.agrees_with(rival):
                raise InputError(
                    f"The rows of {self.title} can be matched to the data in two ways: by {best}, "
                    f"or by {rival}. {self._choices([best, rival])}"
                )
        return best

    def _choices(self, matches: list[Match]) -> str:
        if not self.takes_key:
            return "Make the samples' names the row names of both."
        options = " or ".join(str(match.as_option) for match in matches)
        return f"Name the key, as with {options}."

    def _named(self, name: Hashable) -> Link:
        """From the name of a column of both tables, or from "DATA=SHEET"."""
        own, other = ([key.name for key in side] for side in (self.own, self.other))
        left, equals, right = str(name).partition("=")
        if not equals or find_all(name, own):
            left = right = name  # type: ignore[assignment]
        for wanted, known, title in ((left, own, "the data"), (right, other, self.title)):
            if not find_all(wanted, known):
                raise InputError(
                    f"The key {wanted!r} is not in {title}, which could be matched by: "
                    f"{a_few(known, 8) or 'nothing'}. Where the tables call it differently, give "
                    f"both names, the data's first, as in {Option('key', 'DATA=SHEET')}."
                )
        first, second = (
            keys[find_label(wanted, pd.Index(known, dtype=object))]
            for wanted, known, keys in ((left, own, self.own), (right, other, self.other))
        )
        whole = Link(first, second)
        return whole if (whole.positions >= 0).any() else Link(first, second, is_inside=True)


def _is_coarse(match: Match) -> bool:
    """Whether most rows of the other table share their key, as they do a sex or a site."""
    return not match.links[0].other.is_called_id and 2 * match.n_repeats >= match.is_used.sum()


def _pattern(label: str, part: str) -> str:
    return re.sub(re.escape(part), "*", label, count=1, flags=re.IGNORECASE)


def require_one_sample_each(link: Link, title: str) -> None:
    """A name that lies within those of several samples does not say which is meant."""
    positions = pd.Series(link.positions, link.own.labels)
    repeated = positions[(positions >= 0) & positions.duplicated(keep=False)]
    if link.is_inside and len(repeated):
        name, samples = (
            link.other.labels[repeated.iloc[0]],
            repeated.index[repeated == repeated.iloc[0]],
        )
        pattern = _pattern(samples[-1], name)
        raise InputError(
            f"The name {name!r} of {title} is part of several samples' names: "
            f"{a_few(samples, 8)}. Keep one of them{Step('sample_names', pattern)}, or give each a "
            "row of its own there."
        )


def note_match(match: Match, title: str, notes: Notes) -> None:
    notes.add(f"Matched {title} to the data by {match}.")
    for link in match.links:
        notes.extend(link.notes)
