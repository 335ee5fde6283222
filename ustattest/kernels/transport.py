"""Pickles anything that holds a kernel, for worker processes and stored results."""

import io
from typing import Any

import cloudpickle

from ustattest.errors import KernelError
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import get_kernel, registered_name


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """A plugin's kernel travels by name, and any other by value."""

    kernel: Kernel | None = None

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, Kernel):
            if name := registered_name(obj):
                return get_kernel, (name,)
            self.kernel = obj
        return super().reducer_override(obj)


def dumps(value: object) -> bytes:
    file = io.BytesIO()
    pickler = _Pickler(file)
    try:
        pickler.dump(value)
    except Exception as error:
        if pickler.kernel is None:
            raise
        raise KernelError(
            f"The kernel {pickler.kernel.name!r} cannot be sent to another process ({error}). Put "
            "it in a plugin that is installed there, or use threads."
        ) from error
    return file.getvalue()
