"""A `matrix_kernel` takes whole observations, and the rows of its matrix are not the variables."""

from ustattest._types import Floats
from ustattest.columns import Values, as_array
from ustattest.inference.estimators.base import Estimator


class WholeRows(Estimator):
    is_pairwise = False

    def _adjusted(self, values: Values, covariates: Floats | None, trends: Floats | None) -> Values:
        return as_array(super()._adjusted(values, covariates, trends), "This kernel")
