"""From the parts of a study to each pair's estimates and their variances."""

from dataclasses import replace

from ustattest.data.study.samples import Samples
from ustattest.inference.designs import Design, design_of
from ustattest.inference.estimators import estimator_of
from ustattest.inference.hypothesis import hypothesis_of
from ustattest.inference.models.base import Model
from ustattest.inference.models.matrices import MatrixModel, PublishedModel
from ustattest.inference.models.rows import RowModel
from ustattest.inference.models.subjects import SubjectModel
from ustattest.inference.models.terms import MatrixTermModel, TermModel
from ustattest.inference.variances import Variance


def _model_type(design: Design) -> type[Model]:
    samples = design.samples
    if samples.published_nobs:
        return PublishedModel
    if not design.matrix_per_unit:
        return RowModel if samples.has_row_model else Model
    has_term = samples.term is not None and not samples.term.is_one_way
    if has_term or samples.unit_ids is not None or samples.unit_covariates is not None:
        return TermModel if design.has_observations else MatrixTermModel
    return SubjectModel if design.has_observations else MatrixModel


def model_of(samples: Samples, variance: Variance) -> Model:
    """With the design, the estimator and the hypothesis that suit these samples."""
    design = design_of(samples)
    samples = design.samples
    variance = variance if design.matrix_per_unit else variance.for_rows()
    if samples.published_nobs:
        variance = replace(variance, floored=False)
    estimator = estimator_of(samples, variance, design.matrix_per_unit, design.design_effect)
    return _model_type(design)(design, estimator, hypothesis_of(samples.cells, samples.term))


__all__ = ["Model", "model_of"]
