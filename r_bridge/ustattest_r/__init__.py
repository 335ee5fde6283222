"""The Python side of the R interface.

The R functions are written once, and exchange plain data (`wire`) with `service`. The data travel
through reticulate when R hosts Python, and through rpy2 (`embedded`) when Python hosts R. Only the
functions listed here are public, and only they need rpy2.
"""

from typing import Any

from ustattest_r.embedded import attach, from_r, r_kernel, to_htest

__all__ = ["attach", "from_r", "r_kernel", "to_htest"]


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext ustattest_r` gives `%%R` cells that have the package attached."""
    attach()
    shell.extension_manager.load_extension("rpy2.ipython")
