"""The pickled form of a comparison: built-in types and arrays, with a version.

It names no class of the engine, so those may change. A change to the form itself raises VERSION,
and `from_state` goes on reading the earlier ones.
"""

import pickle
from contextlib import suppress
from dataclasses import asdict
from typing import Any, NoReturn

import numpy as np

from ustattest.data.samples import Samples
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import Census
from ustattest.errors import InputError, KernelError
from ustattest.inference.analysis import Analysis
from ustattest.inference.designs import DESIGNS
from ustattest.inference.nulls import NULLS
from ustattest.inference.problem import Problem
from ustattest.inference.survey import Survey
from ustattest.inference.variances import VARIANCES
from ustattest.kernels import transport
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import get_kernel, registered_name

VERSION = 1
_TRAITS = ("name", "order", "correlation", "normalize", "ranks", "bilinear")


class _AbsentKernel(Kernel):
    """Lets a result open without its kernel. Only a new pass over the matrix needs that."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored, self.tau_a = stored, self
        vars(self).update({trait: stored[trait] for trait in _TRAITS})

    def moments(self, left: Any, right: Any) -> NoReturn:
        raise KernelError(
            f"This needs the kernel {self.name!r}, which could not be restored with the result. "
            "Install its plugin, or run the comparison again."
        )

    projections = moments


def _store_kernel(kernel: Kernel) -> dict[str, Any]:
    if isinstance(kernel, _AbsentKernel):
        return kernel.stored
    stored = {trait: getattr(kernel, trait) for trait in _TRAITS}
    stored |= {"registered": registered_name(kernel) is not None, "pickle": None}
    if not stored["registered"]:
        with suppress(KernelError):
            stored["pickle"] = transport.dumps(kernel)
    return stored


def _restore_kernel(stored: dict[str, Any]) -> Kernel:
    with suppress(Exception):
        return get_kernel(
            stored["name"] if stored["registered"] else pickle.loads(stored["pickle"])
        )
    return _AbsentKernel(stored)


def to_state(members: dict[str, Any], analysis: Analysis) -> dict[str, Any]:
    problem, survey, null = analysis.problem, analysis.survey, analysis.null
    first, second, statistic, *rest = vars(analysis.head).values()
    return {
        "version": VERSION,
        "members": members,
        "samples": vars(analysis.samples),
        "names": analysis.names,
        "kernel": _store_kernel(problem.variance.kernel),
        "pseudo_variance": problem.variance.pseudo_variance,
        "variables": problem.variables,
        "row": problem.row,
        "pooled": survey.pooled,
        "floors": survey.floors,
        "census": asdict(survey.census),
        "head": {
            "first": first,
            "second": second,
            "statistic": statistic,
            "values": np.array(rest),
        },
        "resampling": (null.n_resamples, null.seed, null.maxima),
    }


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], Analysis]:
    if state["version"] > VERSION:
        raise InputError("This result was stored by a newer ustattest. Upgrade to open it.")
    members, samples = state["members"], Samples(**state["samples"])
    kernel = _restore_kernel(state["kernel"])
    variance = VARIANCES[members["variance"]](kernel, state["pseudo_variance"])
    problem = Problem(
        DESIGNS["independent", members["paired"]](samples, variance),
        state["variables"],
        state["row"],
    )
    first, second, statistic, rest = state["head"].values()
    census, head = Census(**state["census"]), PairTable(first, second, statistic, *rest)
    survey = Survey(state["pooled"], state["floors"], census, head, None)
    null = NULLS[members["null"]](problem, survey, *state["resampling"])
    return members, Analysis(state["names"], null)
