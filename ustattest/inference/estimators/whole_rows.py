"""A `matrix_kernel` takes whole observations, and the rows of its matrix are not the variables."""

import numpy as np

from ustattest._types import Floats, Ints
from ustattest.columns import Values, as_array
from ustattest.data.study.screening import Screening
from ustattest.inference.estimators.base import Estimator
from ustattest.notes import Notes


class WholeRows(Estimator):
    is_pairwise = False

    def screen(self, drop_nearly_constant: bool, notes: Notes, cure: str) -> Screening:
        names = self.kernel.matrix_names(self.samples.values[0], self.samples.names)
        return Screening(np.arange(len(names)), False, {})

    def data_columns(self, variables: Ints) -> Ints:
        return np.arange(len(self.samples.names))

    def _adjusted(self, values: Values, covariates: Floats | None) -> Values:
        return as_array(super()._adjusted(values, covariates), "This kernel")
