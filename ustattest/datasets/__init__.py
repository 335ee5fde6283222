"""Real data to try the package on."""

from importlib.resources import files

import pandas as pd

__all__ = ["leukemia", "leukemia_patients"]


def leukemia() -> pd.DataFrame:
    """Load the gene expression of 128 patients with acute lymphoblastic leukemia.

    The columns are `sample`, `lineage` (95 B-cell and 33 T-cell patients), `subtype`, and the 500
    microarray probes of highest variance.

    From the Bioconductor package ALL 1.40.0 by Xiaochun Li, under the Artistic License 2.0. The
    study is Chiaretti et al., Blood 103(7), 2004. See `leukemia.LICENSE` in this folder.

    Returns
    -------
    pandas.DataFrame
        One row a patient.
    """
    with (files(__name__) / "leukemia.csv").open("rb") as file:
        return pd.read_csv(file).copy()


def leukemia_patients() -> pd.DataFrame:
    """Load the sex, age and stage of the patients in `leukemia`, for use as `metadata`.

    A few values are missing. The source and the licence are the same.

    Returns
    -------
    pandas.DataFrame
        One row a patient, in the same order, with `sample`, `sex`, `age` and `stage`. The stages B1
        to B4 and T1 to T4 are each in order, and a bare B or T is an unknown stage.

    Examples
    --------
    >>> import ustattest as ut
    >>> patients = ut.datasets.leukemia_patients()
    >>> b_cells = ut.datasets.leukemia().query("lineage == 'B'")
    >>> ut.compare(b_cells, formula="~ age", metadata=patients).term
    'age'
    """
    with (files(__name__) / "leukemia_patients.csv").open("rb") as file:
        return pd.read_csv(file)
