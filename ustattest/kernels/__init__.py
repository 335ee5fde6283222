"""All that a plugin may use: the kernel contract, the hook marker and ready closed forms."""

from ustattest.hooks.specs import hookimpl
from ustattest.kernels.concordance import ConcordanceKernel
from ustattest.kernels.contract import Kernel
from ustattest.kernels.decorators import kernel, matrix_kernel, product_kernel
from ustattest.kernels.moments import Moments, Projections, jackknife_variance, linearize
from ustattest.kernels.registry import get_kernel, list_kernels
from ustattest.resources.activity import checkpoint

__all__ = [
    "ConcordanceKernel",
    "Kernel",
    "Moments",
    "Projections",
    "checkpoint",
    "get_kernel",
    "hookimpl",
    "jackknife_variance",
    "kernel",
    "linearize",
    "list_kernels",
    "matrix_kernel",
    "product_kernel",
]
