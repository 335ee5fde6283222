"""Earlier releases: how they stored a result, and what has been corrected since.

A migration turns one version's state into the next one's. Where a stored p-value rests on a formula
that has changed, the migration writes the old formula's number into the state.
"""

import io
import math
import pickle
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ustattest import kernels
from ustattest.data.study.covariates import basis
from ustattest.data.study.terms import Term
from ustattest.errors import KernelError
from ustattest.inference.analysis import Analysis
from ustattest.inference.models.base import FEW_DF
from ustattest.kernels.contract import Kernel
from ustattest.kernels.registry import get_kernel

VERSION = 5
State = dict[str, Any]
_UNEQUAL_UNITS = (
    "variances now allow for dependence that affects only some variables, and for subjects of "
    "unequal length"
)
_DEGREES_OF_FREEDOM = "the degrees of freedom of few clusters, subjects or stretches were too high"
_COUNTS = (
    "a few large counts could decide how groups were thinned, and depth stayed in the estimates"
)
_EMPTY_CELLS = "an empty cell in a pair's table of answers could distort the overall differences"
_LEVERAGE = "the variances of correlations of scores were too small for few clusters"
_TOO_FEW_COUNTS = "counts on so few rows are now refused, as no p-value of theirs can be trusted"
_POOLED_PAIRS = "each pair's own p-value came from a formula, which fails for such a study"
_STRENGTH = "the test of the overall strength was too liberal for few subjects"
_ADJUSTING = "covariates adjusted only the values, and a formula cut its measurement into bins"
_CONFOUNDED = "a test was too liberal where the subjects' covariates went with their groups"
_TIES = "heavy ties could leave a pair too little variance"
_EXCLUSION = re.compile(r"(Left out|Dropped) [\d,]+ (row|pair|subject|cluster)")
_LATER_FIELDS: dict[str, State] = {
    "sets": dict.fromkeys(["values", "dropped", "formula", "term", "_estimates", "_wholes"])
    | {"partial": False, "_smallest_pvalue": 0.0, "_methods": ()},
    "estimate": {"design": "independent", "n_units": None, "covariates": (), "degrees": math.inf},
    "calibration": {"alternative": "sparse", "values": None, "advice": "Try a test that permutes."},
}
"""The other results were pickled as their fields, and the first releases lacked these."""


class _KernelUnpickler(pickle.Unpickler):
    """A user's kernel names what it calls by its module, and a public name may have moved since."""

    def find_class(self, module: str, name: str) -> Any:
        moved = module.startswith("ustattest.") and name in kernels.__all__
        return super().find_class(kernels.__name__ if moved else module, name)


def kernel_from(pickled: bytes) -> Kernel:
    return get_kernel(_KernelUnpickler(io.BytesIO(pickled)).load())


def is_pickle_in_r(stored: Any) -> bool:
    """Until version 4, a result in R held a pickle where it now holds the file's bytes."""
    return bytes(stored[:1]) == pickle.PROTO


def _from_version_1(state: State) -> State:
    """It had no designs but pairing, and kept the strongest pairs' values in one array."""
    members, head = state["members"], dict(state["head"])
    names = ("estimates", "centres", "variances", "own_variances", "nobs")
    head |= zip(names, head.pop("values"), strict=True)
    members = members | {"design": "independent", "n_units": members["nobs"], "covariates": ()}
    members |= {"alternative": "sparse", "seed": None}
    samples = state["samples"] | {"paired": members["paired"]}
    return state | {"members": members, "samples": samples, "head": head, "dense": None}


def _from_version_2(state: State) -> State:
    """Every pair had the same floor. Version 3 marked a result of that method as `edition` 2."""
    head = state["head"] | {"inflations": np.ones_like(state["head"]["nobs"])}
    left_out = np.setdiff1d(range(len(state["names"])), state["variables"])
    dropped = {state["names"][at]: "not testable" for at in left_out}
    members = state["members"] | {"values": None, "dropped": dropped}
    return state | {"members": members, "head": head, "edition": 2, "widest": None}


def _df_until_version_3(state: State) -> float:
    members, samples, floors = state["members"], state["samples"], state["floors"]
    own, nobs = np.array(members["n_units"], float), members["nobs"]
    if members["design"] == "independent":
        return math.inf
    if members["design"] == "clusters":
        own = np.array([1 / np.square(x / x.sum()).sum() - 1 for x in samples["unit_sizes"]])
    elif members["design"] != "serial":
        covariates, nobs = samples["unit_covariates"], members["n_units"]
        fitted = basis(np.concatenate(covariates)).shape[1] if covariates else 0
        residual = sum(nobs) - len(nobs) - fitted
        if members["null"] == "permutation" and not members["paired"]:
            return residual
        own = (own - 1) * (residual / (sum(nobs) - len(nobs)))
    if members["paired"]:
        own, floors = own.min(keepdims=True), (sum(floors), 0.0)
    if not (shares := np.divide(floors, nobs)).any():
        return float(own.min())
    pairs = max(math.comb(len(samples["names"]), 2), 1)
    gain = 4 if state["edition"] == 2 else min(8, pairs**0.7)
    return float(gain * shares.sum() ** 2 / (shares**2 / own).sum())


def _from_version_3(state: State) -> State:
    """It worked the degrees of freedom out again whenever it was opened."""
    unequal = state["edition"] == 2 and state["members"]["design"] != "independent"
    corrections = (_UNEQUAL_UNITS,) if unequal else ()
    added: State = {"df": _df_until_version_3(state), "corrections": corrections, "pairs": {}}
    unused = {"formula": None, "term": None, "between": None, "partial": False}
    added["members"] = state["members"] | unused
    for name in filter(state.get, ("head", "widest")):
        added[name] = state[name] | {"corrections": np.ones(len(state[name]["statistic"]))}
    return state | added | {"typical_variances": state["pooled"]}


def _from_version_4(state: State) -> State:
    """A pair's p-value always came from the formula, and its names stood as the columns did.

    A pickled kernel knew of its own sampling.
    """
    return state | {
        "distribution": {"df": state["df"]},
        "sorts_names": False,
        "kernel": state["kernel"] | {"sampling": None},
        "samples": state["samples"] | {"term": _with_slope(state["samples"].get("term"))},
    }


def _with_slope(term: State | None) -> State | None:
    return term and term | {"is_slope": term["heading"].startswith("per")}


def _of_notes(notes: tuple[str, ...]) -> State:
    exclusions = tuple(filter(_EXCLUSION.match, notes))
    return {"decisions": {}, "reasons": (), "_anonymous": {}, "_exclusions": exclusions}


def migrated(kind: str, old: State) -> tuple[State, bytes | None]:
    """From what a pickle of version 1 to 4 held to today's state, and the user's kernel.

    A comparison keeps the "version" of the release which stored it.
    """
    if kind != "comparison":
        state = {"version": 4, "kind": kind, "_call": None} | _LATER_FIELDS.get(kind, {}) | old
        return state | _of_notes(old["notes"]) | {"_term": _with_slope(old.get("_term"))}, None
    migrations = _from_version_1, _from_version_2, _from_version_3, _from_version_4
    for migrate in migrations[old["version"] - 1 :]:
        old = migrate(old)
    shared = {"kind": kind, "_call": old.get("call")} | _of_notes(old["members"]["notes"])
    return old | shared, old["kernel"].pop("pickle")


def corrections_since(state: State, analysis: Analysis) -> tuple[str, ...]:
    """What has been corrected in the method for this study since its test was run."""
    found = state["corrections"] if state["version"] > 3 else _since_version_3(state, analysis)
    return (*found, *(() if state["version"] > 4 else _since_version_4(analysis)))


def _has_bins(term: Term) -> bool:
    """The position of a bin is a mean, and that of a dose or a level a round number."""
    return not term.ticks and not np.allclose(term.positions, term.positions.round(2), 0, 1e-9)


def _since_version_4(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if analysis.samples.kind == "counts" and min(model.units.complete) < model.units.fewest:
        yield _TOO_FEW_COUNTS
    samples, term = analysis.samples, analysis.samples.term
    if model.design.matrix_per_unit:
        yield from (_STRENGTH, _CONFOUNDED) if samples.unit_covariates else (_STRENGTH,)
    elif samples.covariates is not None or (term and (term.adjusted_for or _has_bins(term))):
        yield _ADJUSTING
    if analysis.null_type.pools_pairs(model):
        yield _POOLED_PAIRS


def _since_version_3(state: State, analysis: Analysis) -> tuple[str, ...]:
    problem, search, head = analysis.problem, analysis.search, analysis.head
    model, found = analysis.model, list(state["corrections"])
    if analysis.samples.kind == "counts":
        return (*found, _COUNTS)
    if analysis.samples.kind == "ordinal":
        found.append(_EMPTY_CELLS)
    if model.design.name == "clusters" and model.variance.kernel.normal_scores:
        found.append(_LEVERAGE)
    own_df, df = model.own_df(search.floors), problem.distribution(search.floors).df
    if (any(search.floors) and own_df <= FEW_DF and df > own_df) or not math.isclose(
        state["df"], df
    ):
        found.append(_DEGREES_OF_FREEDOM)
    # A kernel that could not be restored cannot be tried.
    with suppress(KernelError):
        ties = model.estimator.ties
        steps = (
            0 if ties.chances is None else ties.chances[np.array([head.first, head.second])].max(0)
        )
        slopes = model.unscale(head.centres, head.nobs)[1] if ties.chances is not None else 1
        is_too_exact = head.own_variances * slopes**2 < (4 * steps / head.nobs) ** 2
        if ties.heavy is not None or (ties.chances is not None and is_too_exact.any()):
            found.append(_TIES)
    return tuple(found)


def warning_of(corrections: tuple[str, ...], call: str | None) -> str:
    return (
        "This result was stored by an earlier ustattest, whose method for such a study has been "
        f"corrected since: {'; '.join(corrections)}. Its verdict and its stored pairs are as they "
        "were, and further questions use today's method. For today's p-value, run the comparison "
        f"again{f': {call}' if call else ''}."
    )
