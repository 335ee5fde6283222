"""The ARM variant under emulation, against the variants that test_concordance.py has checked."""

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
    def fingerprints(compiler, sources, *runner):
        options = ["-O2", "-static", "-ffp-contract=off", f"-I{SOURCE}", "-o", tmp_path / "program"]
        files = [
            Path(__file__).with_name("fingerprint.c"),
            *(SOURCE / f"{each}.c" for each in sources),
        ]
        subprocess.run([compiler, *options, *files, "-lm"], check=True)
        output = subprocess.check_output([*runner, tmp_path / "program"], text=True)
        return [tuple(line.split()) for line in output.splitlines()]

    common = ["blocks", "variants", "portable"]
    here = {line[1:] for line in fingerprints("cc", [*common, "avx2", "avx512", "avx512bw"])}
    neon = {
        line[1:]
        for line in fingerprints(TOOLS[0], [*common, "neon"], TOOLS[1])
        if line[0] == "neon"
    }
    assert neon == here
    assert len(here) == len(dict(here)) == len({digest for _, digest in here}) == 80
