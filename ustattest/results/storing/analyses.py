"""The stored form of a comparison's analysis, which names no class of the engine.

A change to the form raises `releases.VERSION`, and adds a migration there.
"""

from contextlib import suppress
from dataclasses import asdict, fields, replace
from typing import Any, NoReturn

from ustattest.columns import Values, is_sparse
from ustattest.data.study.samples import Samples
from ustattest.data.study.terms import Term
from ustattest.engine.pairs import PairTable
from ustattest.engine.reductions import Census
from ustattest.errors import InputError, KernelError
from ustattest.inference.analysis import Analysis
from ustattest.inference.dense.whole import Dense
from ustattest.inference.designs import design_of
from ustattest.inference.estimators import own_kernel
from ustattest.inference.models import Model, model_of
from ustattest.inference.models.matrices import GivenKernel
from ustattest.inference.nulls import NULLS
from ustattest.inference.pairs.distribution import PairDistribution, PooledDistribution
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.search import Search
from ustattest.inference.pairs.selection import Pairs, PairsBetween
from ustattest.inference.variances import VARIANCES
from ustattest.kernels import transport
from ustattest.kernels.contract import TRAITS, Kernel
from ustattest.kernels.enumeration import Sampling
from ustattest.kernels.registry import get_kernel, registered_name
from ustattest.kernels.sampled import SampledKernel


class _AbsentKernel(Kernel):
    """Lets a result open without its kernel. Only a new pass over the matrix needs that."""

    def __init__(self, stored: dict[str, Any]) -> None:
        self.stored, self.tau_a = stored, self
        vars(self).update({trait: stored.get(trait, False) for trait in TRAITS})

    def moments(self, left: Any, right: Any) -> NoReturn:
        raise KernelError(
            f"This needs the kernel {self.name!r}, which could not be restored with the result. "
            "Install its plugin, or give the kernel when you load the result in Python or R."
        )

    projections = moments


def unsampled(kernel: Kernel) -> Kernel:
    return kernel.kernel if isinstance(kernel, SampledKernel) else kernel


def _store_kernel(kernel: Kernel) -> dict[str, Any]:
    if isinstance(kernel, _AbsentKernel):
        return kernel.stored
    return {trait: getattr(kernel, trait) for trait in TRAITS} | {
        "registered": registered_name(unsampled(kernel)) is not None,
        "sampling": asdict(kernel.sampling) if isinstance(kernel, SampledKernel) else None,
    }


def pickled_kernel(model: Model) -> bytes | None:
    kernel = unsampled(model.variance.kernel)
    if isinstance(kernel, _AbsentKernel):
        return None
    with suppress(KernelError):
        return None if registered_name(kernel) else transport.dumps(kernel)
    return None


def _restore_kernel(stored: dict[str, Any], given: Kernel | None) -> Kernel:
    if given is not None and given.name != stored["name"]:
        raise InputError(
            f"The result's kernel is {stored['name']!r}, and not {given.name!r}. Give that one."
        )
    if stored["registered"]:
        with suppress(InputError):
            given = get_kernel(stored["name"])
    if given is None:
        return _AbsentKernel(stored)
    return SampledKernel(given, Sampling(**stored["sampling"])) if stored["sampling"] else given


def _store(values: Values) -> Any:
    if not is_sparse(values):
        return values
    return (values.data, values.indices, values.indptr), values.shape


def _restore(stored: Any) -> Values:
    if not isinstance(stored, tuple):
        return stored
    from scipy.sparse import csc_array

    return csc_array(*stored)


def _restore_distribution(stored: dict[str, Any]) -> PairDistribution:
    return (PooledDistribution if "edges" in stored else PairDistribution)(**stored)


def model_state(model: Model) -> dict[str, Any]:
    samples = {each.name: getattr(model.samples, each.name) for each in fields(Samples)}
    values, term = tuple(map(_store, model.samples.values)), model.samples.term
    return {
        "samples": samples | {"values": values, "term": term and vars(term)},
        "kernel": _store_kernel(model.variance.kernel),
        "pseudo_variance": model.variance.pseudo_variance,
    }


def model_from(state: dict[str, Any], variance: str, given: Kernel | None) -> Model:
    """`given` is the kernel, if the user wrote it."""
    values = tuple(map(_restore, state["samples"]["values"]))
    term = state["samples"].get("term") and Term(**state["samples"]["term"])
    samples = Samples(**state["samples"] | {"values": values, "term": term})
    own = own_kernel(samples) if design_of(samples).has_observations else GivenKernel()
    kernel = own or _restore_kernel(state["kernel"], given)
    return model_of(samples, VARIANCES[variance](kernel, state["pseudo_variance"]))


def to_state(analysis: Analysis) -> dict[str, Any]:
    problem, search = analysis.problem, analysis.search
    return model_state(problem.model) | {
        "names": analysis.names,
        "sorts_names": analysis.sorts_names,
        "variables": problem.variables,
        "row": problem.pairs.row,
        "pairs": {k: v for k, v in vars(problem.pairs).items() if k not in ("variables", "row")},
        "distribution": vars(search.distribution),
        "typical_variances": search.typical_variances,
        "floors": search.floors,
        "census": asdict(search.census),
        "head": vars(analysis.head),
        "widest": search.widest and vars(search.widest),
        "resampling": (analysis.n_resamples, analysis.seed, analysis.maxima),
        "dense": analysis.dense and vars(analysis.dense),
    }


def from_state(state: dict[str, Any], given: Kernel | None) -> Analysis:
    members = state["members"]
    null_type = NULLS[members["null"]]
    model = null_type.prepare(model_from(state, members["variance"], given))
    kind = PairsBetween if "lists" in state["pairs"] else Pairs
    problem = Problem(model, kind(state["variables"], state["row"], **state["pairs"]))
    search = Search(
        state["typical_variances"],
        state["floors"],
        _restore_distribution({"contrasts": problem.hypothesis.df} | state["distribution"]),
        Census(**state["census"]),
        PairTable(**state["head"]),
        None,
        state["widest"] and PairTable(**state["widest"]),
    )
    dense = state["dense"] and Dense(**state["dense"])
    found: Any = *state["resampling"], members["alternative"], dense, members["dropped"]
    analysis = Analysis(problem, search, state["names"], null_type, *found)
    return replace(analysis, sorts_names=state["sorts_names"])
