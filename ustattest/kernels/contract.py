"""The class that every kernel derives from."""

import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from ustattest._types import Floats, Ints
from ustattest.columns import as_array, has_gaps, height
from ustattest.errors import KernelError
from ustattest.kernels import enumeration
from ustattest.kernels.enumeration import Sampling
from ustattest.kernels.factoring import Contraction, contracted, factored
from ustattest.kernels.moments import Moments, Projections

MAX_ORDER = 8
TRAITS = ("name", "order", "correlation", "normalize", "ranks", "bilinear", "normal_scores")
"""What a test needs to know of a kernel, apart from computing it."""
_POWERS = dict(enumerate(["n", *(f"n^{power}" for power in range(2, MAX_ORDER + 1))], 1))
Call = tuple[Callable[..., Floats], list[Floats], tuple[int, ...]]
"""A function, its arguments, and the shape that it should return."""


class Kernel:
    """A U-statistic of two variables.

    A subclass sets `name` and `order` and defines `function`, which is enough for every test.
    A function that factors is summed by tensor contraction. Another is evaluated on every subset of
    the rows, unless the class overrides `moments`, `projections` or both with a closed form.

    Blocks of columns are never to be modified. When `left is right`, entries below the diagonal of
    the result are ignored.
    """

    name: str = ""
    order: int = 0
    """How many observations the function takes."""
    symmetric: bool = False
    """True if their order never matters. Otherwise the function is averaged over all orders."""
    correlation: bool = False
    """True if estimates lie in [−1, 1]: they get Fisher's z, and the diagonal is not tested."""
    normalize: bool = False
    """True to report u_ij / √(u_ii u_jj)."""
    ranks: bool = False
    """True if only the order of each variable's values matters. Such kernels accept ±inf."""
    normal_scores: bool = False
    """True if the function gets each variable's normal scores within its group, not its values."""
    uniform_scores: bool = False
    """True if it gets each variable's ranks within its group, divided by their number plus one."""
    bilinear: bool = False
    """True if the function ignores a shift of either variable and is proportional to its scale.
    Values near the limits of floating point are then rescaled for it."""
    handles_missing: bool = False
    """True if the closed forms take NaN. Otherwise they get each pair's complete rows."""
    thread_safe: bool = True
    """False to be called only on the thread that started the work."""
    whole_rows: bool = False
    """True if it takes whole observations and makes its own matrix, as `matrix_kernel`'s do."""
    tau_a: "Kernel | None" = None
    """Kendall kernels name the unnormalised one, which the plug-in and pseudo tests use."""

    def function(self, x: Floats, y: Floats) -> Floats:
        """Evaluate the definition on some subsets of observations.

        Parameters
        ----------
        x, y : numpy.ndarray
            Two variables. The first axis runs over the observations, and the others broadcast.

        Returns
        -------
        numpy.ndarray
            The values, without that first axis.
        """
        raise KernelError(
            f"The kernel {self.name!r} needs a method `function` or `projections` for this."
        )

    def prepare(self, columns: Floats) -> Any:
        """Turn some variables into the block that the closed forms take.

        Parameters
        ----------
        columns : numpy.ndarray
            Rows × variables.

        Returns
        -------
        object
            The block, which is used for many tiles.
        """
        return columns

    def projections(self, left: Any, right: Any) -> Projections:
        """Compute each observation's influence on each pair.

        Parameters
        ----------
        left, right : object
            Two blocks of variables, as `prepare` made them.

        Returns
        -------
        Projections
            The bootstrap, the dense test and most study designs need these.
        """
        return self.by_definition(left, right, None)

    def by_definition(self, left: Floats, right: Floats, sampling: Sampling | None) -> Projections:
        """Compute the projections from `function`.

        Parameters
        ----------
        left, right : numpy.ndarray
            Rows × variables.
        sampling : object or None
            Which random subsets of the rows to take, or None for all.

        Returns
        -------
        Projections
            Each observation's influence on each pair.
        """
        if sampling is None and isinstance(found := factored(self), Contraction):
            return contracted(self, found, left, right)
        return enumeration.numpy_projections(self, left, right, sampling)

    def moments(self, left: Any, right: Any) -> Moments:
        """Compute the estimate and its jackknife variance for each pair of two blocks.

        Parameters
        ----------
        left, right : object
            Two blocks of variables, as `prepare` made them.

        Returns
        -------
        Moments
            They are all that the plain test needs.
        """
        return self.projections(left, right).moments(self.order)

    def cost(self, nobs: int) -> float:
        """Estimate the time that `moments` takes for one pair.

        Parameters
        ----------
        nobs : int
            The rows of a sample.

        Returns
        -------
        float
            Nanoseconds, roughly. They size the tiles and the progress bar.
        """
        if self.overrides("moments") or self.overrides("projections"):
            return 10.0 * nobs
        if contraction := contraction_of(self, "moments"):
            return contraction.cost(nobs)
        return enumeration.NUMPY_NANOSECONDS * self.evaluations(nobs)

    def cost_on(self, sample: Any, variables: Ints, method: str) -> float:
        """Estimate the time for one pair of these data.

        Parameters
        ----------
        sample : array
            Rows × variables, dense or sparse.
        variables : numpy.ndarray
            The positions of those that are used.
        method : {"moments", "projections"}
            The closed form that is going to be called.

        Returns
        -------
        float
            Nanoseconds, roughly. They size the tiles and the progress bar.
        """
        nobs = height(sample)
        if contraction := contraction_of(self, method):
            return contraction.cost(nobs, has_gaps(sample))
        if method == "moments":
            return self.cost(nobs)
        if not self.overrides(method):
            return enumeration.NUMPY_NANOSECONDS * self.evaluations(nobs)
        return self.cost(nobs) + 10.0 * nobs

    def block_of(self, columns: Any, method: str) -> Any:
        """Make the block that a method takes.

        Parameters
        ----------
        columns : array
            Rows × variables, dense or sparse.
        method : {"moments", "projections"}
            The closed form that is going to be called.

        Returns
        -------
        object
            The prepared block, or the plain columns for projections from the definition.
        """
        columns = as_array(columns)
        columns.flags.writeable = False
        plain = method == "projections" and not self.overrides(method)
        return columns if plain else self.prepare(columns)

    def tile_size(self, nobs: int) -> int | None:
        """Say how many variables a block should hold.

        Parameters
        ----------
        nobs : int
            The rows of a sample.

        Returns
        -------
        int or None
            The number, or None to have it follow from the cost.
        """
        return None

    def evaluations(self, nobs: int) -> float:
        """Count how often the definition evaluates the function for one pair.

        Parameters
        ----------
        nobs : int
            The rows of a sample.

        Returns
        -------
        float
            The subsets of the rows, times their orders unless the kernel is symmetric.
        """
        return float((math.comb if self.symmetric else math.perm)(nobs, self.order))

    def is_enumerated(self, method: str) -> bool:
        """Say whether a method evaluates the definition on each subset of rows.

        Parameters
        ----------
        method : {"moments", "projections"}
            The closed form that is going to be called.

        Returns
        -------
        bool
            False if a closed form or a contraction serves it.
        """
        return _uses_definition(self, method) and contraction_of(self, method) is None

    def matrix_names(
        self, observations: Floats, variables: Sequence[Hashable]
    ) -> tuple[Hashable, ...]:
        """Name the rows of the matrix.

        Parameters
        ----------
        observations : numpy.ndarray
            Rows × variables.
        variables : sequence
            The variables' names.

        Returns
        -------
        tuple
            The variables' names, unless the kernel makes a matrix of its own.
        """
        return tuple(variables)

    def call_on(self, subsets: Floats) -> Call:
        """Say how to evaluate the definition's whole matrix.

        Parameters
        ----------
        subsets : numpy.ndarray
            Values of the shape (order, count, variables).

        Returns
        -------
        tuple
            A function, its arguments, and the shape that it should return.
        """
        count, d = subsets.shape[1:]
        return self.function, [subsets[..., None], subsets[:, :, None].copy()], (count, d, d)

    def overrides(self, method: str) -> bool:
        """Say whether the kernel has a method of its own.

        Parameters
        ----------
        method : str
            The name of a method.

        Returns
        -------
        bool
            True if a subclass has replaced it.
        """
        return getattr(type(self), method) is not getattr(Kernel, method)

    def __repr__(self) -> str:
        return f"<kernel {self.name!r} of order {self.order}>"


def _uses_definition(kernel: Kernel, method: str) -> bool:
    return not (kernel.overrides(method) or kernel.overrides("projections"))


def contraction_of(kernel: Kernel, method: str) -> Contraction | None:
    """If that is what serves this method."""
    found = factored(kernel) if _uses_definition(kernel, method) else None
    return found if isinstance(found, Contraction) else None


def how_summed(kernel: Kernel) -> tuple[str, str]:
    """The way in which the plain test gets its estimates, and how a pair's time grows with n."""
    if contraction := contraction_of(kernel, "moments"):
        return "by contraction", _POWERS[contraction.power]
    if _uses_definition(kernel, "moments"):
        return f"over every subset, because {factored(kernel)}", _POWERS[kernel.order]
    if kernel.is_enumerated("moments"):
        return "over every subset", _POWERS[kernel.order]
    small, large = map(kernel.cost, (10**5, 10**6))
    return "by its closed form", _POWERS[min(max(round(math.log10(large / small)), 1), MAX_ORDER)]


def validate(kernel: Kernel) -> Kernel:
    if not isinstance(kernel.name, str) or not kernel.name:
        raise KernelError(f"The kernel class {type(kernel).__name__} must set `name` to a string.")
    if not isinstance(kernel.order, int) or not 1 <= kernel.order <= MAX_ORDER:
        raise KernelError(
            f"The order of the kernel {kernel.name!r} must be a whole number from 1 to "
            f"{MAX_ORDER}, not {kernel.order!r}."
        )
    if kernel.normal_scores and kernel.uniform_scores:
        raise KernelError(
            f"The kernel {kernel.name!r} can get normal scores or uniform ones, but not both."
        )
    return kernel
