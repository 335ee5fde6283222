"""The ARM variant under emulation, against a variant that test_concordance.py has checked."""

import platform
import shutil
import subprocess
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "ustattest/_core/src"
TOOLS = ("aarch64-linux-gnu-gcc", "qemu-aarch64")


@pytest.mark.tooling
@pytest.mark.skipif(
    platform.machine() != "x86_64" or not all(map(shutil.which, TOOLS)),
    reason="needs x86-64, and Debian's gcc-aarch64-linux-gnu, libc6-dev-arm64-cross and qemu-user",
)
def test_neon_gives_the_same_bits(tmp_path):
    def fingerprints(variant, compiler, *runner):
        options = ["-O2", "-static", "-ffp-contract=off", f"-DTESTED=ustat_{variant}"]
        driver, program = Path(__file__).with_name("fingerprint.c"), tmp_path / variant
        files = [driver, SOURCE / "blocks.c", SOURCE / f"{variant}.c"]
        subprocess.run(
            [compiler, *options, f"-I{SOURCE}", *files, "-lm", "-o", program], check=True
        )
        output = subprocess.check_output([*runner, program], text=True)
        return {tuple(line.split()) for line in output.splitlines()}

    here = fingerprints("portable", "cc")
    assert fingerprints("neon", *TOOLS) == here
    assert len(here) == len(dict(here)) == len({digest for _, digest in here}) == 80
