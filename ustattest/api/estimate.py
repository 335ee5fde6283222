"""The matrix of one sample."""

import math
import os
import shutil
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ustattest._types import Floats
from ustattest.api.call import sort_out, with_options
from ustattest.api.method import Seeds
from ustattest.checks import Case, decide
from ustattest.cures import Option
from ustattest.data.sources.frames import as_source, is_labelled
from ustattest.data.sources.joining import joined, require_one_depth
from ustattest.engine.matrices import fill_matrices
from ustattest.errors import InputError, a_few, warn
from ustattest.inference.analysis import matrix_names, require_valid
from ustattest.inference.estimators.ordinal import NOT_ESTIMABLE
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, PairsBetween
from ustattest.notes import Notes
from ustattest.resources.limits import require_memory
from ustattest.results.estimate import Estimate
from ustattest.results.export import whole_file


class Matrix:
    """What `estimate` and `corr` share."""

    def __init__(
        self,
        x: Any,
        arguments: dict[str, Any],
        added: Mapping[Hashable, Hashable] = {},
        infers: bool = False,
    ) -> None:
        """`added` are the last columns of `x`, if a second table gave them, with old names."""
        self._runner, seeds = sort_out(arguments)[2], Seeds()
        self._labelled = is_labelled(x) or (isinstance(x, list | tuple) and is_labelled(x[0]))

        def read(decided: Mapping[str, Any]) -> Case:
            (method, plan, _), notes = sort_out(arguments | dict(decided)), Notes()
            study = method.read([x], plan, notes, one_group=True)
            model = method.model(study.samples, method.draw_seed(seeds).root, notes)
            columns = np.arange(len(study.samples.names))
            model.require_feasible(math.comb(len(columns), 2) if not added else 0)
            require_valid(model, columns)
            return Case("estimate", plan, method, notes, study, model, columns, infers=infers)

        found = decide(read)
        self.notes, self.model = found.notes, found.case.model
        self.samples = found.case.study.samples
        self.kernel = self.model.variance.kernel
        self.names: tuple[Hashable, ...] = matrix_names(self.kernel, self.samples)
        every = np.arange(len(self.names))
        pairs, self._n_left = Pairs(every), 0
        if added:
            self._n_left = sum(name not in added for name in self.names)
            if not (self.model.estimator.is_pairwise and 0 < self._n_left < len(every)):
                raise InputError(
                    "Two tables need a kernel of pairs, and numbers in each. Check both."
                )
            pairs = PairsBetween.of(*np.split(every, [self._n_left]))
        self._sides = pairs.sides or (every, every)
        self._labels = [
            [added.get(self.names[at], self.names[at]) for at in x] for x in self._sides
        ]
        self.shape = tuple(map(len, self._sides))
        self.model.require_feasible(pairs.count)
        self._problem = Problem(self.model, pairs)
        self._problem.tiles.require_feasible()

    def allocate(self, count: int, cure: str) -> Floats:
        what = f"The matrix of {len(self.names):,} variables"
        require_memory(8.0 * count * math.prod(self.shape), what, cure)
        return np.empty((count, *self.shape))

    def fill(self, matrices: dict[str, Floats]) -> None:
        fill_matrices(self._problem, [matrices], self._runner.run, self._n_left)
        exponents = self.samples.exponents
        with np.errstate(over="ignore"):
            for field, power in (("estimate", 1), ("variance", 2)):
                for row in self._sides[0] if field in matrices and exponents.any() else ():
                    line = matrices[field][row]
                    np.ldexp(line, power * (exponents[row] + exponents[self._sides[1]]), out=line)
        found = matrices["estimate"]
        lines = found.diagonal()
        if self._n_left:  # A rectangle has no diagonal, and an undefined variable fills its line.
            lines = np.append(np.fmax.reduce(found, axis=1), np.fmax.reduce(found, axis=0))
        if undefined := [self.names[at] for at in np.flatnonzero(np.isnan(lines))]:
            text = (
                f"Constant or empty, so their entries are NaN: {a_few(undefined)}. Leave them out."
            )
            self.notes.add(text)
            warn(text)

    def whole(self, out: Any) -> Any:
        if isinstance(out, str | os.PathLike):
            _write_npy(self, out)
            return self.labelled(np.load(os.path.expanduser(out), mmap_mode="r"))
        if out is None:
            (out,) = self.allocate(1, f"Write it to a .npy file with {Option('out')}")
        elif not (
            isinstance(out, np.ndarray)
            and (out.shape, out.dtype.kind, out.flags.writeable) == (self.shape, "f", True)
        ):
            raise InputError(
                f"out must be a path, or a writable array of floats of shape {self.shape}."
            )
        self.fill({"estimate": out})
        return self.labelled(out)

    def labelled(self, matrix: Any) -> Any:
        if not self._labelled:
            return matrix
        return pd.DataFrame(matrix, *map(pd.Index, self._labels), copy=False)


@with_options
def estimate(x: Any, **options: Any) -> Estimate:
    """Estimate one sample's matrix, with the jackknife variance of each entry.

    Parameters
    ----------
    x : table
        Observations in rows, or one table per subject.
    **options

    Returns
    -------
    Estimate
        The matrix, its variances and its confidence intervals.

    See Also
    --------
    corr : The matrix alone, at any size.

    Examples
    --------
    >>> import ustattest as ut
    >>> probes = ut.datasets.leukemia().query("lineage == 'T'").iloc[:, 3:6]
    >>> ut.estimate(probes).conf_int().shape
    (3, 6)
    """
    job = Matrix(x, options, infers=True)
    matrix, variance, nobs = job.allocate(3, "Use fewer variables, or leave out the variances")
    job.fill({"estimate": matrix, "variance": variance, "nobs": nobs})
    variance[nobs < min(job.model.units.fewest, job.kernel.order + 1)] = np.nan
    if job.model.variance.pooled and job.kernel.correlation:
        # Such a measure is never below 0, so an estimate that is has at least that error.
        np.maximum(variance, np.square(matrix.clip(max=0)), out=variance)
    if job.model.estimator.allows_for_margins:
        first, second = np.triu_indices(len(matrix), 1)
        pairs = matrix[None, first, second], nobs[None, first, second], first, second
        if (estimable := job.model.estimator.is_estimable(*pairs)) is not None:
            first, second = first[~estimable], second[~estimable]
            variance[first, second] = variance[second, first] = np.inf
            names = [
                f"({job.names[i]}, {job.names[j]})" for i, j in zip(first, second, strict=True)
            ]
            job.notes.lines += [NOT_ESTIMABLE.format(a_few(names))] if names else []
    return Estimate(
        matrix=job.labelled(matrix),
        variance=job.labelled(variance),
        pair_nobs=job.labelled(nobs.astype(np.int64)),
        nobs=job.model.units.rows[0],
        kernel=job.model.measure,
        correlation=job.kernel.correlation,
        **job.notes.of_result(),
        design=job.samples.design,
        n_units=job.model.units.number[0],
        covariates=job.samples.adjusted_for,
        degrees=float(job.model.units.df[0]),
        _model=job.model,
    )


@with_options
def corr(x: Any, y: Any = None, *, out: Any = None, **options: Any) -> Any:
    """Compute one sample's correlation matrix.

    With `covariates` its entries are partial correlations.

    Parameters
    ----------
    x : table
        Observations in rows.
    y : table, optional
        A second table of the same samples, which are matched by their row names if both have
        some. The result then has a row for each variable of `x`, and a column for each of `y`.
    out : path or numpy.ndarray, optional
        For a matrix too large for memory: a .npy file to write, or a d × d array of floats, such as
        a `numpy.memmap`, to fill. The result is then a view of it.
    **options

    Returns
    -------
    pandas.DataFrame or numpy.ndarray
        A DataFrame for labelled input, and else an array.

    See Also
    --------
    estimate : The matrix with its variances.

    Examples
    --------
    >>> import ustattest as ut
    >>> ut.corr([[1, 1], [2, 3], [3, 2], [4, 4], [5, 6], [6, 5]]).round(3).tolist()
    [[1.0, 0.733], [0.733, 1.0]]
    """
    if y is None:
        return Matrix(x, options).whole(out)
    require_one_depth(options["values"])
    named, notes = options["covariates"], Notes()
    labels = named if isinstance(named, list) else [named] * isinstance(named, str)
    both, added = joined(
        as_source(x, options["layer"]), as_source(y, options["layer"]), "y", labels, notes
    )
    if not added:
        raise InputError("The second table has no variables. Leave it out.")
    if lost := [line for line in notes.lines if line.startswith("Left out")]:
        warn(lost[0])
    found = Matrix(both, options | {"layer": None}, added).whole(out)
    return found if is_labelled(x) or is_labelled(y) else np.asarray(found)


def _write_npy(job: Matrix, path: str | os.PathLike[str]) -> None:
    with whole_file(path, at_once=True) as draft:
        # A full disk would end the process with a bus error in the middle of the mapped file.
        needed, free = 8 * math.prod(job.shape), shutil.disk_usage(draft.parent).free
        if needed > free:
            raise InputError(
                f"The matrix needs {needed / 1e9:,.3g} GB, and the disk of {path} has "
                f"{free / 1e9:,.3g} GB free. Write it elsewhere, or use fewer variables."
            )
        mapped: dict[str, Any] = {
            "estimate": np.lib.format.open_memmap(draft, "w+", np.float64, job.shape)
        }
        try:
            job.fill(mapped)
            mapped["estimate"].flush()
        finally:
            # Windows cannot rename or remove a mapped file. The map closes with its last reference,
            # and a traceback holds only this dict.
            mapped.clear()
