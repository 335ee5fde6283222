"""Kernels of whole observations, which return a q × q matrix."""

from collections.abc import Callable, Hashable, Sequence

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.errors import KernelError
from ustattest.kernels import enumeration
from ustattest.kernels.contract import Call
from ustattest.kernels.declared import DeclaredKernel
from ustattest.kernels.moments import Projections, linearize


class MatrixKernel(DeclaredKernel):
    """The engine gives it all the variables as one block."""

    definition: Callable[[Floats], Floats]
    whole_rows = True

    def is_enumerated(self, method: str) -> bool:
        return True

    def call_on(self, subsets: Floats) -> Call:
        q = self.size(subsets[:, 0])
        return self.definition, [subsets], (subsets.shape[1], q, q)

    def size(self, observations: Floats) -> int:
        """q, found by one call."""
        x = np.array(observations[: self.order, None])
        with np.errstate(all="ignore"):
            shape = np.shape(self.definition(x))
        if len(shape) != 3 or shape[0] != 1 or shape[1] != shape[2] or shape[1] < 2:
            raise KernelError(
                f"The kernel {self.name!r} returned the shape {shape} for input of shape "
                f"{x.shape}; it must return (1, q, q) with q of at least 2."
            )
        return shape[1]

    def matrix_names(
        self, observations: Floats, variables: Sequence[Hashable]
    ) -> tuple[Hashable, ...]:
        q, given = self.size(observations), self.options["labels"]
        if given is None:
            return tuple(variables if q == len(variables) else range(q))
        if len(given) != q or len(set(given)) != q:
            raise KernelError(f"The kernel {self.name!r} needs {q} distinct labels, not {given!r}.")
        return tuple(given)

    def projections(self, left: Floats, right: Floats) -> Projections:
        return self.by_definition(left, right, None)

    def by_definition(
        self, left: Floats, right: Floats, sampling: enumeration.Sampling | None
    ) -> Projections:
        q, rows = self.size(left), np.ascontiguousarray(left)

        def values_of(batch: Ints) -> Floats:
            shape = (batch.shape[1], q, q)
            return np.moveaxis(
                enumeration.evaluate(self, self.definition, shape, rows[batch]), 0, 2
            )

        projection = enumeration.project(self, values_of, (q, q, len(left)), sampling)
        tolerance = 1e-9 * np.abs(projection).max()
        if not np.allclose(projection, projection.swapaxes(0, 1), rtol=0, atol=tolerance):
            raise KernelError(
                f"The kernel {self.name!r} gives a matrix that is not symmetric. Return the mean "
                "of the matrix and its transpose."
            )
        own = np.diagonal(projection).T
        return linearize(projection, (own, own) if self.normalize else None)
