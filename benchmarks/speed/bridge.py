"""The cost of calling from R."""

import subprocess
import sys
from functools import partial

import ustattest as ut
from harness import HERE, SCRATCH, Report, normal_samples, print_table, rscript, save_for_r, seconds


def from_r(report: Report) -> None:
    package = HERE.parent / "r_bridge" / "ustattest"
    install = ["R", "CMD", "INSTALL", f"--library={SCRATCH.name}", str(package)]
    subprocess.run(install, check=True, capture_output=True)
    samples = normal_samples(500, 1000)
    arguments = save_for_r(*samples)
    hosted = [
        sys.executable,
        "-m",
        "ustattest",
        "rscript",
        str(HERE / "speed/from_r.R"),
        *arguments,
    ]
    (python,) = seconds(partial(ut.compare, *samples), repeats=7)
    times = {
        "reticulate": float(
            rscript(
                "speed/from_r.R", *arguments, R_LIBS=SCRATCH.name, RETICULATE_PYTHON=sys.executable
            )
        ),
        "rpy2": float(subprocess.check_output(hosted, cwd=HERE)),
    }
    print_table(["Python", *times], [map("{:.3g}".format, [python, *times.values()])])
    for route, taken in times.items():
        report.at_most(f"from R by {route} ÷ Python", taken / python, 1.3)
