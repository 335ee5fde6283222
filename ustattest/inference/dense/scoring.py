"""The units' scores, from which the dense test, sets and modules are all computed.

A unit's score on a pair is its influence on the pair's estimate in the pooled groups, with each
pair's scores scaled to unit length. A contrast of the scores, such as the first group's mean less
the second's, is then close to the standardised difference of the groups' own estimates.

The scores ignore the group labels. So they are computed once, and a permutation only moves the
contrast. What a unit is, and what must be done to make units exchangeable, is left to the design.
"""

from dataclasses import dataclass

import numpy as np

from ustattest._types import Floats
from ustattest.inference.dense.batches import batch_size, of_products, of_sums
from ustattest.inference.dense.blocks import count_blocks, of_blocks
from ustattest.inference.dense.sources import ScoreSource
from ustattest.inference.models import Model
from ustattest.inference.pairs.problem import Problem
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.shuffling.contrasts import PermutedContrasts


@dataclass(frozen=True)
class UnitScores:
    model: Model
    """The model of the pooled groups, which gives each unit's influence."""
    contrasts: PermutedContrasts
    source: ScoreSource | None = None
    """If the units are batches or blocks of rows."""
    single: bool = False
    """Whether single precision will do, as so many scores are added up."""
    hidden_variance: float = 1.0
    """As in `Design`. Shuffled units are no neighbours any more, and so lack it."""

    @property
    def null_inflation(self) -> float:
        """What the shuffled statistics of a sum over pairs are multiplied by."""
        return self.model.estimator.null_inflation * self.hidden_variance

    def problem(self, pairs: Pairs) -> Problem:
        """The tiles in which the scores of these pairs are computed."""
        return Problem(self.model, pairs, with_influence=True, tiling=self.source)

    def nulls(self, is_block: bool) -> list[PermutedContrasts]:
        """The null distributions under all of which a test must reject.

        Permuting is exact if the units' scores are exchangeable. They are not for a block between
        two sets of variables if the groups differ within either set, nor for some estimators.
        Flipping the units' signs allows for that, so it is then required too.
        """
        exchangeable = self.model.estimator.has_exchangeable_scores and not is_block
        if exchangeable or self.contrasts.flips_signs:
            return [self.contrasts]
        return [self.contrasts, self.contrasts.with_sign_flips()]

    def of_tile(self, problem: Problem, left: int, right: int) -> Floats:
        """Left variables × right variables × units. A pair that is not tested has zeros."""
        found = (self.source or self.model).scores(problem.tiles, left, right, self.single)
        scores, tested = found.values, problem.wanted(left, right)
        if found.are_standardized:
            scores[~tested] = 0
            return scores
        scores = self.model.design.partners_as_one(scores)
        own = np.einsum("ijk,ijk->ij", scores, scores)
        # The correlation of duplicate variables has no variance, and its scores are rounding error.
        rounding = 1e-24 if scores.dtype == np.float64 else 1e-10
        tested &= np.isfinite(own) & (own > rounding * problem.variance.kernel.correlation)
        if not tested.all():
            scores[~tested] = 0
        squares = own if found.sum_of_squares is None else found.sum_of_squares
        scores *= 1 / np.sqrt(np.where(tested, squares, 1))[..., None]
        return scores.astype(np.float32 if self.single else np.float64, copy=False)


def _needs_blocks(model: Model) -> bool:
    """A batch can take another's place only if all rows of a group have the same weight."""
    return not model.can_pool or (model.samples.has_row_model and bool(batch_size(model)))


def unit_scores(problem: Problem, seed: int, in_batches: bool = True) -> UnitScores:
    """The scores of a study. With very many rows, a unit is a batch of them, unless told not."""
    model, hypothesis = problem.model, problem.hypothesis
    hidden = max(model.design.hidden_variance)
    if not model.can_pool or (in_batches and _needs_blocks(model)):
        return UnitScores(*of_blocks(model, seed), hidden_variance=hidden)
    if not model.design.matrix_per_unit:
        model.design.permutations.require_possible()
    if not (in_batches and (size := batch_size(model))):
        return UnitScores(*model.pooled(hypothesis, seed), hidden_variance=hidden)
    batched = of_products if model.estimator.pooling.has_product_form else of_sums
    return UnitScores(*batched(model, hypothesis, size, seed))


def scoring_note(model: Model) -> list[str]:
    """What a user should know of the dense test, if it does not shuffle single units."""
    kernel, note = model.variance.kernel, ""
    if _needs_blocks(model):
        note = f"The dense test cut each group into {count_blocks(model)} blocks"
    elif size := batch_size(model):
        note = f"With so many rows, the dense test shuffled random batches of {size:,} rows"
    has_scores = model.estimator.pooling.has_product_form or not model.can_pool
    if note and has_scores and kernel.ranks and not kernel.normal_scores:
        note += ", and compared the correlations of their ranks"
    return [f"{note}."] if note else []


def require_scores(model: Model) -> None:
    """Refuses a study that has too few units to be cut into blocks, if it needs those."""
    if _needs_blocks(model):
        count_blocks(model)
