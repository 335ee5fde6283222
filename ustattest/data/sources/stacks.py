"""Cuts a 3-D array into one table, or one matrix, for each subject. Every front end comes here."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.cures import Step
from ustattest.data.sources.frames import Source
from ustattest.errors import InputError
from ustattest.notes import Doubt, Notes

_GLANCE = 24
"""So many slices along each axis show whether they are alike."""
_ALIKE = 0.12
"""The root mean square of the slices' correlations, beyond chance, at which they are alike."""


@dataclass(frozen=True)
class Stack:
    """A 3-D array, with the axis on which its front end keeps the subjects."""

    array: Any
    axis: int = 0
    names: Sequence[Any] | None = None
    """For each axis, its names or None. If given, variables without names are V1, V2 and so on."""


class Members(NamedTuple):
    """One table for each subject."""

    tables: list[Any]
    names: Sequence[Hashable] | None


def _is_symmetric(array: Any, axis: int) -> bool:
    """Whether the matrices along this axis are square, and symmetric as far as they are filled."""
    matrices = np.moveaxis(array, axis, 0)[:3]
    if matrices.shape[1] != matrices.shape[2] or array.dtype.kind not in "biuf":
        return False
    with np.errstate(invalid="ignore"):
        return not (abs(1.0 * matrices - matrices.swapaxes(1, 2)) > 1e-5).any()


def _likeness(corner: Floats, axis: int, least_lag: int = 1) -> float:
    """How much the slices along an axis correlate, once each is centred in both its directions."""
    slices = np.moveaxis(corner, axis, 0)
    for other in (1, 2):
        slices = slices - slices.mean(axis=other, keepdims=True)
    flat = slices.reshape(len(slices), -1)
    flat = flat / np.linalg.norm(flat, axis=1, keepdims=True).clip(1e-150)
    squares = np.square(flat @ flat.T)[np.triu_indices(len(flat), least_lag)]
    # Twice what chance gives, as the cells within a slice may be alike too.
    chance = 2 / ((slices.shape[1] - 1) * (slices.shape[2] - 1))
    return float(np.sqrt(max(squares.mean() - chance, 0)))


def _seems_turned(tables: Any) -> bool:
    """Subjects are unlike each other, and regions correlate, also if they lie far apart."""
    if min(tables.shape) < 4 or tables.dtype.kind not in "iuf":
        return False
    corner = np.nan_to_num(np.asarray(tables[:_GLANCE, :_GLANCE, :_GLANCE], float), False, 0, 0, 0)
    corner = corner / (abs(corner).max() or 1)
    subjects, rows, variables = (_likeness(corner, axis) for axis in range(3))
    if subjects > max(_ALIKE, 2 * min(rows, variables)):
        return True
    rows = _likeness(corner, 1, corner.shape[1] // 3)
    return len(tables) > tables.shape[1] and rows > max(_ALIKE, 2 * variables)


def _subjects_axis(stack: Stack, count: int | None, of_matrices: bool, notes: Notes) -> int:
    """Symmetry decides, then the `count` of labels, and else the front end's custom."""
    array, size = np.asarray(stack.array), " × ".join(f"{each:,}" for each in stack.array.shape)
    axes = sorted(range(3), key=lambda axis: (axis != stack.axis, axis == 1))
    if of_matrices:
        square = [axis for axis in axes if len({*np.delete(array.shape, axis)}) == 1]
        axes = [axis for axis in square if _is_symmetric(array, axis)] or square or axes
    fitting = [axis for axis in axes if array.shape[axis] == count]
    axis = (fitting or axes)[0]
    words = ["variables", "variables"] if of_matrices else ["rows", "variables"]
    words.insert(axis, "subjects")
    notes.add(f"The array of {size} was read as {' × '.join(words)}.")
    if not of_matrices and len(fitting) != 1 and _seems_turned(np.moveaxis(array, axis, 0)):
        notes.doubts.append(
            Doubt(
                f"The array was read as {' × '.join(words)}, but its values look as if the axes "
                "were in another order.",
                f"If so, reorder them{Step('reorder_axes')}, or pass a list with one table for "
                "each subject.",
            )
        )
    return axis


def members_of(stack: Stack, count: int | None, of_matrices: bool, notes: Notes) -> Members:
    axis = _subjects_axis(stack, count, of_matrices, notes)
    array = stack.array if np.ma.isMaskedArray(stack.array) else np.asarray(stack.array)
    tables = list(np.moveaxis(array, axis, 0))
    if stack.names is None or not tables:
        return Members(tables, None)
    rows, columns = (each for at, each in enumerate(stack.names) if at != axis)
    columns = [x or f"V{at}" for at, x in enumerate(columns or [""] * tables[0].shape[1], 1)]
    frames = [pd.DataFrame(each, rows, columns) for each in tables]
    return Members([Source(each, rows is not None) for each in frames], stack.names[axis])


def reject_edge_lists(data: Any) -> None:
    """Programs differ in the order of the edges, and in whether the diagonal is among them."""
    shape: Any = getattr(getattr(data, "frame", data), "shape", ())
    if isinstance(data, list | tuple) and data and hasattr(data[0], "shape"):
        shape = len(data), *data[0].shape
    if (
        len(shape) == 2
        and shape[0] != shape[1] > 2
        and (side := (1 + (1 + 8 * shape[1]) ** 0.5) / 2).is_integer()
    ):
        raise InputError(
            f"This looks like one row for each subject, with the {shape[1]:,} edges of {side:.0f} "
            "regions. Rebuild the matrices first, with the inverse of what made the rows: "
            "nilearn.connectome.vec_to_sym_matrix, or scipy.spatial.distance.squareform."
        )
