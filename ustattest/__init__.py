"""Do these groups have the same correlation matrix, and if not, where do they differ?

Start with `compare`. The names listed here, in `ustattest.kernels`, in `ustattest.datasets` and in
`ustattest.simulate` are the public interface; everything else may change.
"""

from importlib.metadata import version

from ustattest import _core, datasets, simulate  # noqa: F401 (_core explains an unbuilt source tree)
from ustattest.api.calibrate import calibrate
from ustattest.api.compare import clx, compare, compare_matrices
from ustattest.api.conformance import check_kernel, kernel_checks
from ustattest.api.estimate import corr, estimate
from ustattest.api.load import load
from ustattest.api.means import compare_means
from ustattest.api.power import solve_power
from ustattest.api.sets import compare_sets
from ustattest.data.files.readers import Reader
from ustattest.data.files.reading import read_table
from ustattest.errors import InputError, KernelError, UStatWarning
from ustattest.kernels import (
    Kernel,
    hookimpl,
    kernel,
    list_kernels,
    matrix_kernel,
    product_kernel,
)
from ustattest.results.calibration import Calibration
from ustattest.results.comparison import Comparison
from ustattest.results.estimate import Estimate
from ustattest.results.levels import LevelComparison
from ustattest.results.means import MeanComparison
from ustattest.results.sets import SetComparison

__version__ = version("ustattest")

__all__ = [
    "Calibration",
    "Comparison",
    "Estimate",
    "InputError",
    "Kernel",
    "KernelError",
    "LevelComparison",
    "MeanComparison",
    "Reader",
    "SetComparison",
    "UStatWarning",
    "calibrate",
    "check_kernel",
    "clx",
    "compare",
    "compare_matrices",
    "compare_means",
    "compare_sets",
    "corr",
    "datasets",
    "estimate",
    "hookimpl",
    "kernel",
    "kernel_checks",
    "list_kernels",
    "load",
    "matrix_kernel",
    "product_kernel",
    "read_table",
    "simulate",
    "solve_power",
]
