"""Kernels that are declared by a function and a few options."""

from collections.abc import Callable
from typing import Any

from ustattest._types import Floats
from ustattest.errors import KernelError
from ustattest.kernels.contract import Kernel, validate


class DeclaredKernel(Kernel):
    """Keeps the author's function and options, from which an equal kernel can be made again."""

    def __init__(self, definition: Any, **options: Any) -> None:
        self.definition = definition
        self.options = options
        self.name = options["name"] or getattr(definition, "__name__", None) or "unnamed"
        self.order = options["order"]
        self.symmetric = options["symmetric"] or self.order == 1
        self.normalize = options["normalize"]
        declared = options["correlation"]
        self.correlation = self.normalize if declared is None else declared
        self.normal_scores = options.get("normal_scores", False)
        self.uniform_scores = options.get("uniform_scores", False)
        self.ranks = options["ranks"] or self.normal_scores or self.uniform_scores
        self.thread_safe = options["thread_safe"]
        self.__doc__ = getattr(definition, "__doc__", None)
        validate(self)

    def __getstate__(self) -> tuple[Any, dict[str, Any]]:
        return self.definition, self.options

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        type(self).__init__(self, state[0], **state[1])


class NumpyKernel(DeclaredKernel):
    definition: Callable[[Floats, Floats], Floats]

    def function(self, x: Floats, y: Floats) -> Floats:
        return self.definition(x, y)


def require_callable(definition: object) -> None:
    if not callable(definition):
        raise KernelError(f"A kernel is made from a function, not from {definition!r}.")
