"""Turn a function into a kernel."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from scipy import LowLevelCallable

from ustattest.errors import KernelError
from ustattest.kernels.compiled import CompiledKernel
from ustattest.kernels.contract import Kernel
from ustattest.kernels.declared import DeclaredKernel, NumpyKernel, require_callable
from ustattest.kernels.matrix import MatrixKernel
from ustattest.kernels.product import ProductKernel


def _decorator(kind: type[DeclaredKernel], options: dict[str, Any]) -> Callable[[Any], Kernel]:
    if callable(options["order"]):
        raise KernelError("The decorator needs the kernel's order, as in @kernel(order=2).")

    def declare(definition: Any) -> Kernel:
        if kind is NumpyKernel and isinstance(definition, LowLevelCallable):
            return CompiledKernel(definition, **options)
        require_callable(definition)
        return kind(definition, **options)

    return declare


def kernel(
    order: int,
    *,
    symmetric: bool = False,
    correlation: bool | None = None,
    normalize: bool = False,
    ranks: bool = False,
    normal_scores: bool = False,
    uniform_scores: bool = False,
    name: str | None = None,
    thread_safe: bool = True,
) -> Callable[[Any], Kernel]:
    """Make a kernel from a function of `x` and `y`.

    The function is either a NumPy one, whose arguments have the `order` observations on their first
    axis while the other axes broadcast, or a `scipy.LowLevelCallable` with the signature
    ``double (double *x, double *y, void *user_data)``. It never sees a missing value. Averaged over
    the orders of the observations, it must not change when `x` and `y` are swapped.

    A NumPy function that is a sum of products of factors, each of one variable at one or two
    observations, is summed exactly without visiting the subsets. `check_kernel` says if yours is.

    Parameters
    ----------
    order : int
        How many observations the function takes.
    symmetric : bool, default False
        True if their order never matters, which saves a factor of `order` factorial.
    correlation : bool, optional
        True if estimates lie in [−1, 1]. They then get Fisher's z and the variance floor, and the
        diagonal is not tested. By default it follows `normalize`.
    normalize : bool, default False
        True to report u_ij / √(u_ii u_jj).
    ranks : bool, default False
        True if only the order of each variable's values matters.
    normal_scores : bool, default False
        True to get each variable's normal scores within its group, and not its values.
    uniform_scores : bool, default False
        True to get its ranks there, divided by their number plus one.
    name : str, optional
        The function's name by default.
    thread_safe : bool, default True
        False to be called only on the thread that started the work.

    Returns
    -------
    callable
        A decorator, which turns the function into a `Kernel`.

    Examples
    --------
    >>> import numpy as np, ustattest as ut
    >>> @ut.kernel(order=3, correlation=True)
    ... def rho(x, y):
    ...     return 3 * np.sign(x[0] - x[1]) * np.sign(y[0] - y[2])
    >>> ut.corr(np.arange(16).reshape(8, 2), kernel=rho).round(12).tolist()
    [[1.0, 1.0], [1.0, 1.0]]
    """
    return _decorator(NumpyKernel, dict(locals()))


def product_kernel(
    order: int,
    *,
    symmetric: bool = False,
    correlation: bool | None = None,
    normalize: bool = False,
    ranks: bool = False,
    normal_scores: bool = False,
    uniform_scores: bool = False,
    name: str | None = None,
    thread_safe: bool = True,
) -> Callable[[Any], Kernel]:
    """Make the kernel f(x)·f(y), which runs on BLAS, from a function f of one variable.

    `symmetric` speaks of the product, so it also holds for an f that changes sign when two
    observations are swapped.

    Parameters
    ----------
    order : int
        How many observations the function takes.
    symmetric, correlation, normalize, ranks, normal_scores, uniform_scores : bool, optional
        As for `kernel`.
    name, thread_safe : optional
        As for `kernel`.

    Returns
    -------
    callable
        A decorator, which turns the function into a `Kernel`.
    """
    return _decorator(ProductKernel, dict(locals()))


def matrix_kernel(
    order: int,
    *,
    symmetric: bool = False,
    correlation: bool | None = None,
    normalize: bool = False,
    ranks: bool = False,
    name: str | None = None,
    thread_safe: bool = True,
    labels: Sequence[Hashable] | None = None,
) -> Callable[[Any], Kernel]:
    """Make a kernel from a function of whole observations, from shape (m, ..., d) to (..., q, q).

    Parameters
    ----------
    order : int
        How many observations the function takes.
    symmetric, correlation, normalize, ranks, name, thread_safe : optional
        As for `kernel`.
    labels : sequence, optional
        The names of the q rows. By default the variables if q = d, and else 0 to q − 1.

    Returns
    -------
    callable
        A decorator, which turns the function into a `Kernel`.
    """
    return _decorator(MatrixKernel, dict(locals()))
