"""Arranges each group's rows by cluster or subject."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.cures import Option, Step
from ustattest.data.study.samples import MIN_UNITS
from ustattest.errors import InputError, TooFewError, a_few, counted
from ustattest.notes import Notes


def in_turn(groups: pd.Categorical, lengths: Sequence[int], notes: Notes) -> tuple[Ints, pd.Index]:
    """Subjects for tables without labels, so that each group's first are partners, and so on."""
    of_tables = pd.Series(groups.codes[np.cumsum(lengths) - 1])
    sizes = of_tables[of_tables >= 0].value_counts()
    if len(sizes) == 2 and sizes.nunique() > 1:
        raise InputError(
            f"Paired groups must have the same subjects, but they have {sizes.iloc[0]} and "
            f"{sizes.iloc[1]}. Give each table's subject as {Option('paired', 'COLUMN')}."
        )
    notes.add("The subjects' tables were paired in order.")
    codes = of_tables.groupby(of_tables).cumcount().to_numpy()
    return codes, pd.RangeIndex(codes.max() + 1)


def paired_by(
    partner: pd.Categorical, unit: pd.Categorical, rows: dict[Hashable, Ints]
) -> pd.Categorical:
    """Units under names that they share with their partners in the other group."""
    links = [pd.DataFrame({"partner": partner[at], "unit": unit[at]}) for at in rows.values()]
    links = [each.drop_duplicates() for each in links]
    if all(
        each.partner.is_unique and each.unit.is_unique and each.partner.notna().all()
        for each in links
    ):
        return partner
    # Several partners may lie in one unit, as the members of a family do.
    if pd.concat(links).dropna().drop_duplicates().partner.is_unique:
        return unit
    raise InputError(
        "The labels of the partners cut across the clusters or subjects. Give each of those the "
        f"same label in both groups, and use {Option('paired', True)}."
    )


def arrange(
    rows: dict[Hashable, Ints],
    unit: pd.Categorical,
    kind: str,
    least_rows: int,
    paired: bool,
    may_share: bool,
    notes: Notes,
) -> tuple[dict[Hashable, Ints], tuple[Ints, ...]]:
    """The rows with those of a unit together and in their order, and how many each unit has."""
    codes, names = unit.codes, unit.categories
    sizes = np.array([np.bincount(codes[at], minlength=len(names)) for at in rows.values()])
    few = (
        f"With so few, give them as {Option('covariates')} that are labels{Step('factors')}, and "
        f"not as {kind}s. The result then holds for these {kind}s alone, and says nothing of "
        "others."
    )
    if 1 < np.count_nonzero(sizes.sum(axis=0)) < MIN_UNITS:
        raise TooFewError(
            f"A test needs at least {MIN_UNITS} {kind}s in each group, and there are 2. {few}"
        )
    if not (paired or may_share) and len(shared := names[np.count_nonzero(sizes, axis=0) > 1]):
        pair = f"pair them with {Option('paired', True)}, or " if len(rows) == 2 else ""
        raise InputError(
            f"Some {kind}s occur in more than one group: {a_few(shared)}. If they are the same "
            f"{kind}s, {pair}give the same labels as {Option('clusters')} too. If not, make their "
            "labels distinct."
        )
    if (small := (sizes > 0) & (sizes < least_rows)).any():
        notes.add_exclusion(
            f"Dropped {counted(small.sum(), kind)} with fewer than {least_rows} rows",
            names[small.any(axis=0)],
        )
        sizes[small] = 0
    if paired and (alone := np.count_nonzero(sizes, axis=0) == 1).any():
        notes.add_exclusion(
            f"Dropped {counted(alone.sum(), kind)} with no partner in the other group", names[alone]
        )
        sizes[:, alone] = 0

    arranged = {}
    for (group, at), own in zip(rows.items(), sizes, strict=True):
        if (count := np.count_nonzero(own)) < MIN_UNITS:
            needs = (
                f" of at least {least_rows} rows" * (least_rows > 1) + " with a partner" * paired
            )
            cure = (
                f"For a few rows of each, use {Option('clusters')}."
                if small.any()
                else few
                if count > 1
                else "Check the labels."
            )
            raise TooFewError(
                f"Each group needs at least {MIN_UNITS} {kind}s{needs}, but {group!r} has {count}. "
                + cure
            )
        at = at[own[codes[at]] > 0]
        arranged[group] = at[np.argsort(codes[at], kind="stable")]
    return arranged, tuple(own[own > 0] for own in sizes)


def shared_ids(
    clusters: pd.Categorical, rows: Sequence[Ints], sizes: Sequence[Ints], notes: Notes
) -> tuple[Ints, ...] | None:
    """`Samples.unit_ids`, for units with these rows. None if no cluster has more than one unit."""
    codes, runs = clusters.codes[np.concatenate(rows)], np.concatenate(sizes)
    first = codes[runs.cumsum() - 1]
    if not np.array_equal(first.repeat(runs), codes):
        raise InputError(
            "The rows of one subject lie in several clusters. A cluster must hold whole subjects, "
            "as a person holds scans: swap the two options, or leave one out."
        )
    _, ids, counts = np.unique(first, return_inverse=True, return_counts=True)
    if counts.max() == 1:
        return None
    parts = tuple(np.split(ids, np.cumsum(list(map(len, sizes)))[:-1]))
    if (fewest := min(len(np.unique(each)) for each in parts)) < MIN_UNITS:
        raise TooFewError(
            f"Each group needs at least {MIN_UNITS} clusters, and one has {fewest}. Check them."
        )
    notes.add(
        f"There are {counted(len(counts), 'cluster')}, of which {np.sum(counts > 1):,} occur more "
        "than once. Each counts as one independent unit."
    )
    return parts
