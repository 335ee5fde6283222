"""The pickled form of a comparison: built-in types and arrays, with a version.

It names no class of the engine, so those may change. A change to the form itself raises VERSION,
and `from_state` goes on reading the earlier ones.
"""

import io
import pickle
from contextlib import suppress
from dataclasses import asdict, fields, replace
from typing import Any, NoReturn

import numpy as np

from ustattest import kernels
from ustattest.columns import Values, is_sparse
from ustattest.data.study.samples import Samples
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import Census
from ustattest.errors import InputError, KernelError
from ustattest.inference.adjusting import ADJUSTMENTS
from ustattest.inference.analysis import Analysis
from ustattest.inference.dense.whole import Dense
from ustattest.inference.designs import design_of
from ustattest.inference.designs.matrices import GivenKernel
from ustattest.inference.nulls import NULLS
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.inference.variances import VARIANCES
from ustattest.kernels import transport
from ustattest.kernels.contract import TRAITS, Kernel
from ustattest.kernels.registry import get_kernel, registered_name

VERSION = 3


class _AbsentKernel(Kernel):
    """Lets a result open without its kernel. Only a new pass over the matrix needs that."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored, self.tau_a = stored, self
        vars(self).update({trait: stored.get(trait, False) for trait in TRAITS})

    def moments(self, left: Any, right: Any) -> NoReturn:
        raise KernelError(
            f"This needs the kernel {self.name!r}, which could not be restored with the result. "
            "Install its plugin, or run the comparison again."
        )

    projections = moments


def _store_kernel(kernel: Kernel) -> dict[str, Any]:
    if isinstance(kernel, _AbsentKernel):
        return kernel.stored
    stored = {trait: getattr(kernel, trait) for trait in TRAITS}
    stored |= {"registered": registered_name(kernel) is not None, "pickle": None}
    if not stored["registered"]:
        with suppress(KernelError):
            stored["pickle"] = transport.dumps(kernel)
    return stored


class _KernelUnpickler(pickle.Unpickler):
    """A user's kernel names what it calls by its module, and a public name may have moved since."""

    def find_class(self, module: str, name: str) -> Any:
        moved = module.startswith("ustattest.") and name in kernels.__all__
        return super().find_class(kernels.__name__ if moved else module, name)


def _restore_kernel(stored: dict[str, Any]) -> Kernel:
    with suppress(Exception):
        if stored["registered"]:
            return get_kernel(stored["name"])
        return get_kernel(_KernelUnpickler(io.BytesIO(stored["pickle"])).load())
    return _AbsentKernel(stored)


def _store(values: Values) -> Any:
    if not is_sparse(values):
        return values
    return (values.data, values.indices, values.indptr), values.shape


def _restore(stored: Any) -> Values:
    if not isinstance(stored, tuple):
        return stored
    from scipy.sparse import csc_array

    return csc_array(*stored)


def to_state(members: dict[str, Any], analysis: Analysis) -> dict[str, Any]:
    problem, search, null = analysis.problem, analysis.search, analysis.null
    samples = {each.name: getattr(analysis.samples, each.name) for each in fields(Samples)}
    return {
        "version": VERSION,
        "members": members,
        "samples": samples | {"values": tuple(map(_store, analysis.samples.values))},
        "edition": problem.design.edition,
        "names": analysis.names,
        "kernel": _store_kernel(problem.variance.kernel),
        "pseudo_variance": problem.variance.pseudo_variance,
        "variables": problem.variables,
        "row": problem.row,
        "pooled": search.pooled,
        "floors": search.floors,
        "census": asdict(search.census),
        "head": vars(analysis.head),
        "widest": search.widest and vars(search.widest),
        "resampling": (null.n_resamples, null.seed, null.maxima),
        "dense": analysis.dense and vars(analysis.dense),
    }


def _from_version_1(state: dict[str, Any]) -> dict[str, Any]:
    """It had no designs but pairing, and kept the strongest pairs' values in one array."""
    members, head = state["members"], dict(state["head"])
    names = ("estimates", "centres", "variances", "own_variances", "nobs")
    head |= zip(names, head.pop("values"), strict=True)
    members = members | {"design": "independent", "n_units": members["nobs"], "covariates": ()}
    members |= {"alternative": "sparse", "seed": None}
    samples = state["samples"] | {"paired": members["paired"]}
    return state | {"members": members, "samples": samples, "head": head, "dense": None}


def _from_version_2(state: dict[str, Any]) -> dict[str, Any]:
    """Every pair had the same floor. Its edition of the method keeps its numbers as they were."""
    head = state["head"] | {"inflations": np.ones_like(state["head"]["nobs"])}
    left_out = np.setdiff1d(range(len(state["names"])), state["variables"])
    dropped = {state["names"][at]: "not testable" for at in left_out}
    members = state["members"] | {"values": None, "dropped": dropped}
    return state | {"members": members, "head": head, "edition": 2, "widest": None}


def from_state(state: dict[str, Any]) -> tuple[dict[str, Any], Analysis]:
    if state["version"] > VERSION:
        raise InputError("This result was stored by a newer ustattest. Upgrade to open it.")
    for migrate in (_from_version_1, _from_version_2)[state["version"] - 1 :]:
        state = migrate(state)
    values = tuple(map(_restore, state["samples"]["values"]))
    members, samples = state["members"], Samples(**state["samples"] | {"values": values})
    own = GivenKernel() if samples.design == "matrices" else ADJUSTMENTS[samples.kind].own_kernel()
    kernel = own or _restore_kernel(state["kernel"])
    variance = VARIANCES[members["variance"]](kernel, state["pseudo_variance"])
    null_type = NULLS[members["null"]]
    design = null_type.prepare(replace(design_of(samples, variance), edition=state["edition"]))
    problem = Problem(design, state["variables"], state["row"])
    census, head = Census(**state["census"]), PairTable(**state["head"])
    widest = state["widest"] and PairTable(**state["widest"])
    search = Search(state["pooled"], state["floors"], census, head, None, widest)
    null = null_type(problem, search, *state["resampling"])
    dense = state["dense"] and Dense(**state["dense"])
    return members, Analysis(
        state["names"], null, members["alternative"], dense, members["dropped"]
    )
