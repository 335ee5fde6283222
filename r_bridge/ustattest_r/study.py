"""From what `as_study` in R/study.R makes to the arguments of the package's functions."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Ints
from ustattest.data.sources.frames import Source
from ustattest.data.sources.keys import keys_of
from ustattest.data.sources.metadata import Sheet
from ustattest.data.sources.names import locate
from ustattest.data.sources.stacks import Members, Stack
from ustattest.data.study.kinds import with_totals
from ustattest.data.study.sets import resolve_list
from ustattest.errors import InputError
from ustattest.notes import Notes
from ustattest_r.convert import column, frame, scalar, source, variables


def _sources(tables: list[dict[str, Any]]) -> list[Source]:
    names = next((table["names"] for table in tables if table["names"]), None)
    result = [source(table, names) for table in tables]
    if len(result) == 2:
        # Two parts of one data frame keep its row numbers, which say nothing about the subjects.
        first, second = (each.frame.index for each in result)
        numbered = first.dtype.kind == second.dtype.kind == "i" and not first.isin(second).any()
        if numbered or (first.dtype.kind == "i") != (second.dtype.kind == "i"):
            return [replace(each, has_row_names=False) for each in result]
        if first.dtype.kind == "i" and not any(scalar(table["is_matrix"]) for table in tables):
            return [replace(each, has_row_names=True) for each in result]
    return result


def _subjects(sample: dict[str, Any]) -> Any:
    if "array" in sample:
        array = sample["array"].reshape(sample["dim"].tolist(), order="F")
        return Stack(array, 2, sample["names"] or [None] * 3)
    return (
        Members(_sources(sample["subjects"]), sample["names"])
        if "subjects" in sample
        else source(sample)
    )


def _names_of_subjects(sample: Any) -> Any:
    names = getattr(sample, "names", None)
    return (names[2] if isinstance(sample, Stack) and names else names) or ()


def _names_in_columns(table: Source) -> list[str]:
    """The identifiers that a named vector may refer to, beside the row names."""
    keys = keys_of(table, other=[])
    return [name for key in keys if key.identifies and not key.in_index for name in key.labels]


def _by_name(values: Any, names: Any, rows: pd.Index) -> Any:
    """Many of R's functions leave names on a vector that have nothing to do with the rows."""
    names = pd.Index([] if names is None else names)
    meant = names.is_unique and (locate(rows, names, Notes()) >= 0).any()
    return pd.Series(values).set_axis(names) if meant else values


def _labels(value: dict[str, Any], rows: pd.Index) -> Any:
    if "column" in value:
        return scalar(value["column"])
    if "indicators" in value:
        return frame(value["indicators"]).reset_index(drop=True)
    return _by_name(column(value["labels"]), value["names"], rows)


def _covariates(value: dict[str, Any], rows: pd.Index) -> Any:
    if "columns" in value:
        return value["columns"]
    if "each" in value:
        return [_covariates(each, pd.Index([])) for each in value["each"]]
    names = value["table"]["rows"]
    columns = frame(value["table"]).items()
    return {name: _by_name(pd.Index(each), names, rows) for name, each in columns}


def sets(value: dict[str, Any]) -> Any:
    """`as_sets` in R/sets.R makes the value: members, a file's path, or labels."""
    if "table" in value:
        return source(value["table"]).frame
    if "members" in value:
        return {name: variables(members) for name, members in value["members"].items()}
    if "column" in value:
        return scalar(value["column"])
    labels = column(value["labels"])
    return labels if value["names"] is None else pd.Series(labels, value["names"])


def _taken(value: Any, rows: Ints, count: int) -> Any:
    """The entries of these rows, if it has one for each row. Those with names are matched later."""
    if isinstance(value, dict):
        return {name: _taken(each, rows, count) for name, each in value.items()}
    if isinstance(value, str | list | bool | pd.Series) or len(value) != count:
        return value
    if isinstance(value, pd.DataFrame):
        return value.iloc[rows].reset_index(drop=True)
    return value.take(rows)


def _subset(table: Source, options: dict[str, Any], rows: Ints) -> tuple[Source, dict[str, Any]]:
    """Metadata that are matched by a key stay whole."""
    whole = {}
    if "metadata" in options:
        sheet = Sheet(options["metadata"], "metadata", (), options.get("key"))
        if sheet.join([table]).match(sheet.key) is not None:
            whole["metadata"] = sheet.table
    taken = {name: _taken(each, rows, len(table)) for name, each in options.items()}
    return table.take(rows), taken | whole


def _with_features(table: Any, study: dict[str, Any], options: dict[str, Any]) -> Source:
    """Only the variables that were asked for. The other columns may still be named by options."""
    if not isinstance(table, Source):
        raise InputError(
            "features is for tables. Choose the columns of each subject before the call."
        )
    names, used = table.columns, study["used"] or ()
    kept = ~names.isin(used)
    if study["features"] is not None:
        chosen = resolve_list(variables(study["features"]), tuple(names), table.notes, "features")
        kept &= np.isin(np.arange(len(names)), chosen)
        table = with_totals(table) if scalar(study["is_counts"]) else table
        kept = table.columns.isin(names[kept])
    texts = [
        x
        for each in options.values()
        for x in (each if isinstance(each, list) else [each])
        if isinstance(x, str)
    ]
    named = [*texts, *(study["named"] or ())]
    if "metadata" in options:
        named += [key.name for key in keys_of(table, keys_of(options["metadata"]))]
    left_out = table.frame.columns[~kept] if table.sparse is None else ()
    about = {name: table.frame[name] for name in named if name in left_out}
    return replace(table.with_variables(kept), annotations=about | table.annotations)


def arguments(study: dict[str, Any], share_names: bool = True) -> tuple[list[Any], dict[str, Any]]:
    """The samples, and the options that were given."""
    if any(each.keys() & {"subjects", "array"} for each in study["samples"]):
        samples = list(map(_subjects, study["samples"]))
        rows = [name for each in samples for name in _names_of_subjects(each)]
        rows = rows if len(set(rows)) == len(rows) or len(samples) > 1 else []
    else:
        samples = _sources(study["samples"]) if share_names else list(map(source, study["samples"]))
        rows = [name for each in samples[: None if share_names else 1] for name in each.frame.index]
        rows += [name for each in samples[:1] for name in _names_in_columns(each)]
    given = {name: each for name, each in study["labels"].items() if each is not None}
    options = {name: _labels(each, pd.Index(rows)) for name, each in given.items()}
    if study["covariates"] is not None:
        options["covariates"] = _covariates(study["covariates"], pd.Index(rows))
    if study.get("metadata") is not None:
        options["metadata"] = source(study["metadata"])
    if study.get("key") is not None:
        options["key"] = scalar(study["key"])
    if (paired := scalar(study["paired"])) not in (None, False):
        options["paired"] = paired
    if study["used"] or study["features"] is not None:
        samples = [_with_features(each, study, options) for each in samples]
    if study["subset"] is not None:
        samples[0], options = _subset(samples[0], options, study["subset"].astype(np.int64) - 1)
    return samples, options
