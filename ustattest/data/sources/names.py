"""Finds a name among others, also where a person or a program has spelt it differently."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.errors import InputError, a_few, counted, did_you_mean
from ustattest.notes import Notes

_IDENTIFIER = re.compile(
    r"(sample|subject|patient|participant|respondent|case|row|gene|probe|entrez)"
    r"[ ._-]?(id|name|no\.?|number)?|id|index|name|.*[ ._-]id"
)
_DESIGN = re.compile(
    r"(donor|subject|patient|participant|respondent|person|individual|animal|mouse|sample|family"
    r"|litter|cage|household|school|cluster|batch|site|cent(er|re)|plate|well|lane|run|replicate"
    r"|session|visit|wave|cohort|condition|group|timepoint)[ ._-]?(id|no\.?|nr|num|number)?"
    r"|[sp]?id|index|array_(row|col)|.*[ ._-]id|unnamed: \d+"
)
_UNIT = re.compile(
    r"(.*[ ._-])?(donor|subject|patient|participant|respondent|person|individual|animal|mouse|rat"
    r"|sample|family|litter|cage|household|school|orig\.ident)[ ._-]?(id|no\.?|nr|num|number)?"
)
_UNNAMED = re.compile(r"|unnamed: 0(\.\d)?|\.\.\.1|row\.?names?|__index_level_0__")
NO_ANSWER = re.compile(
    r".*\b(do ?n[o'’]?t know|refus(ed|al)|no (answer|response)|not (applicable|asked|answered)"
    r"|prefer not to|ca(nno|n[o'’]?)t (say|choose)|missing|declined|skipped|inapplicable)\b.*"
    r"|dk|n/?a|iap|unknown"
)
"""For folded labels."""
_FILE_PARTS = re.compile(r"^.*[/\\](?=.*\.(bam|sam|cel)\b)|\.(bam|sam|cel)(\.gz)?$")


def is_identifier(name: object) -> bool:
    return _IDENTIFIER.fullmatch(str(name).strip().casefold()) is not None


def is_unnamed(name: object) -> bool:
    """Whether R or pandas gave this name to a column of row names that had none."""
    return _UNNAMED.fullmatch(folded(name)) is not None


def describes_design(name: object) -> bool:
    """Whether a column of this name says whose a row is, or where it comes from."""
    return _DESIGN.fullmatch(str(name).strip().casefold()) is not None


def names_a_unit(name: object) -> bool:
    """Whether a column of this name lists people, animals or the like, however few they are."""
    return _UNIT.fullmatch(str(name).strip().casefold()) is not None


def is_default(labels: pd.Index) -> bool:
    """Whether these only count from 0, as pandas does where it is given no names."""
    return bool(labels.equals(pd.RangeIndex(len(labels))))


def are_words(names: pd.Index) -> bool:
    """Numbers may only count the rows, also when they are written as text."""
    return names.dtype.kind not in "biuf" and not all(str(each).isdigit() for each in names[:20])


def as_text(label: object) -> str:
    """Without the characters that cannot be seen."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    if not text.isprintable():
        hidden = ("Cc", "Cf")
        text = "".join(c for c in text if c.isspace() or unicodedata.category(c) not in hidden)
    return text.strip()


def folded(label: object) -> str:
    """A label without the case, spaces and Unicode forms that vary by accident."""
    return unicodedata.normalize("NFKC", as_text(label)).casefold()


def _unmangled(label: object) -> str:
    """Without what R's `make.names` changes, and what an aligner or a scanner adds."""
    return re.sub(r"^x(?=[\d.])", "", re.sub(r"[\W_]", ".", _FILE_PARTS.sub("", folded(label))))


def unpadded(label: object) -> str:
    """A spreadsheet turns 007 into 7. After a point, zeros matter."""
    return re.sub(r"(?<!\d)(?<!\d\.)0+(?=\d)", "", folded(label))


def loosest(label: object) -> str:
    """A label without any of the differences in spelling that `locate` overlooks."""
    return _unmangled(unpadded(label))


def natural_key(label: object) -> tuple[list[str], str]:
    """Sorts labels as a person would, with item2 before item10."""
    parts = re.split(r"(\d+)", str(label).casefold())
    return [part.zfill(30) if at % 2 else part for at, part in enumerate(parts)], str(label)


def _unique_keys(
    names: Iterable[tuple[int, object]], key: Callable[[object], str]
) -> dict[str, int]:
    keys = [(key(name), at) for at, name in names]
    counts = Counter(each for each, _ in keys)
    return {each: at for each, at in keys if counts[each] == 1}


def locate(wanted: pd.Index, names: pd.Index, notes: Notes) -> Ints:
    """The position of each wanted name among distinct `names`, or -1.

    A loose match must be the only one on both sides, and is noted.
    """
    codes, distinct = pd.factorize(wanted.to_flat_index(), use_na_sentinel=False)
    names = names.to_flat_index()
    found: Ints = names.astype(object).get_indexer(distinct.astype(object))
    loose = []
    for key in (folded, _unmangled, loosest):
        if (found >= 0).all():
            break
        free = np.setdiff1d(np.arange(len(names)), found)
        offered = _unique_keys(zip(free, names[free], strict=True), key)
        lacking = np.flatnonzero(found < 0)
        for text, at in _unique_keys(zip(lacking, distinct[lacking], strict=True), key).items():
            found[at] = offered.get(text, -1)
            if found[at] >= 0 and str(distinct[at]) != str(names[found[at]]):
                loose.append(f"{distinct[at]!r} with {names[found[at]]!r}")
    if loose:
        notes.add_naming(f"Matched {counted(len(loose), 'name')} despite the spelling", loose, 3)
    return found[codes]


def find_all(wanted: Hashable, labels: Iterable[Hashable]) -> list[int]:
    """The positions of a label, or else of those that differ from it only when not folded."""
    labels, text = list(labels), folded(wanted)
    exact = [at for at, label in enumerate(labels) if label == wanted]
    return exact or [at for at, label in enumerate(labels) if folded(label) == text]


def find_label(wanted: Hashable, labels: pd.Index, kind: str = "column") -> int:
    matches = find_all(wanted, labels)
    if len(matches) > 1:
        raise InputError(f"More than one {kind} is named {wanted!r}. Rename all but one.")
    if not matches:
        raise InputError(
            f"There is no {kind} {wanted!r}.{did_you_mean(wanted, labels)} "
            f"The {kind}s are: {a_few([repr(x) if ',' in str(x) else x for x in labels], 8)}."
        )
    return matches[0]


def find_variable(wanted: Any, names: tuple[Hashable, ...]) -> int:
    """A name, or else a position among the variables."""
    if isinstance(wanted, bool) or not isinstance(wanted, Hashable):
        raise InputError(f"Give one variable's name or position, not {wanted!r}.")
    if not isinstance(wanted, Integral) or wanted in names:
        return find_label(wanted, pd.Index(names, dtype=object, tupleize_cols=False), "variable")
    if not -len(names) <= int(wanted) < len(names):
        raise InputError(f"That position is out of range: there are {len(names):,} variables.")
    return int(wanted) % len(names)
