"""Times ustattest and its peers on the same data in the same run, and prints Markdown tables.

    python benchmarks/run.py [SECTION ...]

It needs a C compiler, and R with pcaPP (Debian: r-cran-pcapp). The section `r` also needs
reticulate, `polychoric` psych, `donors` anndata, `nilearn` that package, and `distance` Python's
dcor and R's energy.
The exit status is 1 if a target is missed.
"""

import platform
import sys
import warnings
from pathlib import Path

import ustattest as ut
from harness import Report
from speed import (
    bridge,
    default,
    dense,
    everything,
    front_ends,
    growth,
    kernels,
    questions,
    recommended,
    scale,
    shapes,
    subjects,
)
from ustattest._core import native
from ustattest.engine.runner import available_cores

SECTIONS = {
    "peers": default.against_peers,
    "shapes": shapes.against_cor_fk,
    "rounded": shapes.rounded,
    "features": everything.features,
    "questions": everything.dear_questions,
    "fronts": front_ends.features,
    "files": front_ends.from_the_file,
    "growth": growth.tenfold,
    "atlas": shapes.atlas,
    "calls": recommended.calls,
    "polychoric": recommended.against_polychoric,
    "donors": recommended.donors,
    "designs": shapes.designs,
    "sampled": kernels.sampled,
    "flaws": default.ties_and_missing,
    "workers": default.two_workers,
    "resampling": default.resampling,
    "permutations": questions.permutations,
    "kinds": questions.permutations_by_kind,
    "reports": questions.reports,
    "modules": questions.modules_of_subjects,
    "pairs": questions.chosen_pairs,
    "genome": scale.genome,
    "width": scale.width,
    "cache": scale.without_cache,
    "reading": scale.reading,
    "nilearn": subjects.against_nilearn,
    "subjects": subjects.many_variables,
    "checks": subjects.the_checks,
    "any": dense.on_the_demo,
    "sets": dense.on_all_probes,
    "kernels": kernels.routes,
    "contraction": kernels.against_enumeration,
    "distance": kernels.against_dcor_and_energy,
    "r": bridge.from_r,
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.machine())


def main(chosen: list[str]) -> int:
    if unknown := set(chosen) - set(SECTIONS):
        sys.exit(f"Unknown section {unknown.pop()!r}. The sections are: {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore", ut.UStatWarning)
    print(f"{processor()}, {available_cores()} cores, {native.active_variant()}")
    report = Report()
    for name in chosen or SECTIONS:
        print(f"\n## {name}")
        SECTIONS[name](report)
    return report.finish()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
