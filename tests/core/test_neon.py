"""The ARM variant under emulation, against a variant that test_concordance.py has checked."""

import platform
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import reference
from ustattest._core import native

SOURCE = Path(__file__).parents[2] / "ustattest/_core/src"
TOOLS = ("aarch64-linux-gnu-gcc", "qemu-aarch64")


def table(n, flaws):
    """A flawless bundle and one with these flaws. An odd n has short runs of ties."""
    x = reference.sample(n, 16, "missing" if flaws & 2 else "clean", seed=1)
    return np.hstack([reference.sample(n, 16), np.round(x * (2 + n % 2 * 9)) if flaws & 1 else x])


def results_here(x, order):
    u, v, *_ = native.count_tile(native.RankBlock(x), native.RankBlock(x), order, True)
    z, w = native.fisher(u, v, 0.97)
    return u, v, native.heterogeneity([u, z], [v, w], [0.01, 0.01], 1)


@pytest.mark.tooling
@pytest.mark.builds
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not all(map(shutil.which, TOOLS)),
    reason="needs x86-64, and Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user",
)
def test_neon_gives_the_same_bits(tmp_path):
    options = ["-O1", "-static", "-ffp-contract=off", "-DTESTED=ustat_neon", f"-I{SOURCE}"]
    files = [Path(__file__).with_name("run_variant.c"), SOURCE / "blocks.c", SOURCE / "neon.c"]
    subprocess.run([TOOLS[0], *options, *files, "-lm", "-o", tmp_path / "neon"], check=True)
    cases = [(n, flaws) for n in (31, 32, 33, 64, 65, 129, 512, 513) for flaws in range(4)]
    given = np.concatenate([np.r_[case, table(*case).T.ravel()] for case in cases])
    output = subprocess.check_output([TOOLS[1], tmp_path / "neon"], input=given.tobytes())
    for case, found in zip(cases, np.frombuffer(output).reshape(-1, 13, 32, 32), strict=True):
        expected = [results_here(table(*case), order) for order in (2, 3)]
        # With bit sets and without, and by order.
        assert_array_equal(found[:12].reshape(2, 2, 3, 32, 32), [expected] * 2, err_msg=str(case))
        assert_allclose(found[12], expected[0][0], atol=1e-6, err_msg=str(case))
