"""From sets of variables to the blocks of the matrix that are tested."""

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.data.study.sets import resolve_sets
from ustattest.engine.runner import run_inline
from ustattest.engine.scan import Run
from ustattest.errors import InputError, a_few, counted
from ustattest.inference.analysis import Dropped, matrix_names, require_valid, testable
from ustattest.inference.dense.parts import LEAST_TEST_COST, block_means, rank_blocks
from ustattest.inference.dense.scoring import scoring_note
from ustattest.inference.findings.overall import (
    Corrections,
    for_averaging,
    overall,
    variance_corrections,
)
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs, PairsBetween, spread_by_name
from ustattest.notes import Notes
from ustattest.options import require_flag
from ustattest.resources.limits import require_memory, require_time

_BACKGROUND_VARIABLES = 1000
"""The pairs among a sample of so many stand for all."""


def _blocks(
    sets: dict[Hashable, Ints], between: bool, notes: Notes
) -> dict[tuple[Hashable, Hashable], Pairs]:
    blocks = {(name, name): Pairs(each) for name, each in sets.items() if len(each) > 1}
    if small := [name for name, each in sets.items() if len(each) < 2]:
        notes.add(f"Found no pair within {counted(len(small), 'set')}: {a_few(small)}.")
    if between:
        count, members = math.comb(len(sets), 2), sum(map(len, sets.values()))
        what = f"Testing the {count:,} blocks between {len(sets):,} sets"
        require_memory(8.0 * len(sets) * members + 1200.0 * count, what, "Use fewer sets")
        require_time(LEAST_TEST_COST * count, what, "Use fewer sets")
        for (one, left), (other, right) in combinations(sets.items(), 2):
            # A variable that both hold would bring in pairs within the sets.
            block = PairsBetween.of(left[~np.isin(left, right)], right[~np.isin(right, left)])
            if block.count:
                blocks[one, other] = block
    if not blocks:
        raise InputError(" ".join(["No set has 2 variables that can be tested.", *notes.lines]))
    return blocks


@dataclass(frozen=True)
class _Describer:
    """A block's `block_means`, its overall p-values, and each group's strength."""

    model: Model
    averaging: Model
    corrections: Corrections

    def __call__(self, pairs: Pairs) -> list[float]:
        wholes = [1.0, 1.0] + [0.0] * len(self.model.samples.cells)
        with suppress(InputError):  # The answers may say so little that all of it is noise.
            mean, strength = overall(
                Problem(self.averaging, pairs), 0.05, run_inline, self.corrections
            ).values()
            pvalues = np.nan_to_num([*mean.pvalue, *strength.pvalue], nan=1)
            wholes = [*pvalues, *strength.estimates[:, 0]]
        return [*block_means(self.model, pairs), *wholes]


@dataclass(frozen=True)
class Sets:
    problem: Problem
    """Of all the variables that the sets hold."""
    members: dict[Hashable, Ints]
    between: bool
    blocks: dict[tuple[Hashable, Hashable], Pairs]
    dropped: Dropped
    background: Pairs
    """What a set's `excess` is measured against."""

    @classmethod
    def of(cls, model: Model, sets: Any, between: Any, notes: Notes) -> "Sets":
        if not model.estimator.is_pairwise:
            raise InputError(
                "Sets are of variables, so they need a kernel of pairs, not a matrix_kernel."
            )
        names, between = model.samples.names, require_flag("between", between)
        members = resolve_sets(sets, matrix_names(model.variance.kernel, model.samples), notes)
        usable, screening = np.zeros(len(names), dtype=bool), testable(model, True, notes, False)
        usable[screening.variables] = True
        members = {name: each[usable[each]] for name, each in members.items()}
        blocks = _blocks(members, between, notes)
        require_valid(model, used := np.unique(np.concatenate(list(members.values()))))
        notes.lines += [each for each in scoring_note(model) if each not in notes.lines]
        dropped = {names[at]: why for at, why in sorted(screening.reasons.items())}
        background = Pairs(spread_by_name(screening.variables, names, _BACKGROUND_VARIABLES))
        return cls(Problem(model, Pairs(used)), members, between, blocks, dropped, background)

    def tested(
        self, count: int, seed: int, run: Run
    ) -> tuple[Ints, dict[str, Floats], Floats, Floats]:
        """The blocks' positions, strongest first, their tests, the groups' means, and the rest."""
        model, groups = self.problem.model, self.problem.n_groups
        describe = _Describer(model, for_averaging(model), variance_corrections(self.problem, run))
        order, tests, found = rank_blocks(
            self.problem, [*self.blocks.values()], describe, count, seed, run
        )
        tests = {"statistic": tests["statistic"], "mean_difference": found[0]} | tests
        usual = block_means(model, self.background)[1]
        tests["excess"] = found[1] / usual if usual > 0 else np.ones(len(order))
        return order, tests, found[2 : 2 + groups], found[2 + groups :]
