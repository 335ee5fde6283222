"""Kernels written as a C function, which the core calls without the GIL."""

import re
from typing import Any

import numpy as np

from ustattest._core.subsets import CompiledFunction
from ustattest._types import Floats, Ints
from ustattest.errors import KernelError
from ustattest.kernels import enumeration
from ustattest.kernels.declared import DeclaredKernel
from ustattest.kernels.moments import Projections, linearize

_SIGNATURE = "double(double*,double*,void*)"
_NANOSECONDS = 4.0
_CALLS_PER_BATCH = 2**21


class CompiledKernel(DeclaredKernel):
    def __init__(self, definition: Any, **options: Any) -> None:
        name = options["name"] or getattr(definition.function, "__name__", "compiled")
        super().__init__(definition, **(options | {"name": name}))
        self.__doc__ = None
        if re.sub(r"const|\s", "", definition.signature) != _SIGNATURE:
            raise KernelError(
                f"The kernel {self.name!r} has the signature {definition.signature!r}; it must be "
                "'double (double *, double *, void *)'."
            )
        # A LowLevelCallable is a tuple that hides its items; the first is the capsule.
        self.compiled = CompiledFunction(tuple.__getitem__(definition, 0), self.order)

    def function(self, x: Floats, y: Floats) -> Floats:
        x, y = np.broadcast_arrays(x, y)
        given = [np.moveaxis(each, 0, -1).reshape(-1, self.order) for each in (x, y)]
        handed = [np.array(each, dtype=np.float64, order="C") for each in given]
        values = self.compiled.evaluate(*handed)
        if not all(map(np.array_equal, given, handed)):
            raise KernelError(f"The kernel {self.name!r} writes to its input, and must not.")
        return values.reshape(x.shape[1:])

    def is_enumerated(self, method: str) -> bool:
        return True

    def cost(self, nobs: int) -> float:
        return _NANOSECONDS * self.evaluations(nobs)

    def projections(self, left: Floats, right: Floats) -> Projections:
        (n, a), b = left.shape, right.shape[1]
        variables = np.ascontiguousarray(np.concatenate([left.T, right.T]))
        wanted = np.triu(np.ones((a, b), bool)) if left is right else np.ones((a, b), bool)
        pairs = np.argwhere(wanted) + np.array([0, a])
        if self.normalize:
            pairs = np.concatenate([pairs, np.arange(a + b).repeat(2).reshape(-1, 2)])
        means = self._project(variables, np.ascontiguousarray(pairs))
        projection = np.zeros((a, b, n))
        projection[wanted] = means[: wanted.sum()]
        own = means[wanted.sum() :]
        return linearize(projection, (own[:a], own[a:]) if self.normalize else None)

    def _project(self, variables: Floats, pairs: Ints) -> Floats:
        n, orders = variables.shape[1], enumeration.arrangements(self)

        def add(sums: Floats, prefixes: Ints) -> None:
            self.compiled.add_to_members(sums, variables, pairs, prefixes, orders)

        per_batch = _CALLS_PER_BATCH * self.order // (len(pairs) * len(orders) * n)
        sums = enumeration.sum_batches(add, (len(pairs), n), self.order - 1, per_batch)
        return enumeration.sums_to_means(self, sums)
