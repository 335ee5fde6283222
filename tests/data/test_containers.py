"""Containers, column names and group labels, for every built-in kernel."""

import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from test_values import X, Y, assert_same_test

import reference
import ustattest as ut

pytestmark = pytest.mark.filterwarnings(
    "ignore:This test needs hundreds", "ignore:There are outliers"
)
BOTH = pd.concat([X, Y], ignore_index=True)
LABELS = ["case"] * 40 + ["control"] * 30


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


CONTAINERS = {
    "list": lambda a: a.tolist(),
    "fortran": np.asfortranarray,
    "strided": lambda a: a.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "read-only": read_only,
    "byte-swapped": lambda a: a.astype(a.dtype.newbyteorder()),
    "byte-swapped frame": lambda a: pd.DataFrame(
        a.astype(a.dtype.newbyteorder()), columns=list("abcd")
    ).assign(name="x"),
    "long double": lambda a: a.astype(np.longdouble),
    "records": lambda a: np.rec.fromarrays(a.T, names=list("abcd")),
    "dict": lambda a: dict(zip("abcd", a.T, strict=True)),
    "nullable": lambda a: pd.DataFrame(a).convert_dtypes(),
    "pandas sparse": lambda a: pd.DataFrame(a).astype(pd.SparseDtype(float, 0)),
    "polars": lambda a: pl.DataFrame(a, schema=list("abcd")),
    "lazy polars": lambda a: pl.DataFrame(a, schema=list("abcd")).lazy(),
    "csr": sparse.csr_matrix,
    "coo": sparse.coo_array,
}


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=list(CONTAINERS))
def test_each_container_equals_a_plain_array(kernel, container):
    x = X.to_numpy().round(1)
    given_values = x.copy()
    assert_same_test(kernel, (container(given_values), Y), (x, Y))
    assert np.array_equal(given_values, x)


def test_the_input_is_never_modified(kernel):
    x = np.asfortranarray(X * 1e300)
    ut.corr(x, kernel=kernel)
    ut.compare(x, Y * 1e300 + 1e301, kernel=kernel, null="permutation", n_resamples=19)
    assert np.array_equal(x, X * 1e300)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_matrix])
def test_anndata(kernel, store):
    obs = pd.DataFrame({"state": LABELS}, index=BOTH.index.astype(str))
    cells = anndata.AnnData(store(BOTH.to_numpy()), obs, pd.DataFrame(index=BOTH.columns))
    result = assert_same_test(kernel, [cells], (X, Y), groups="state")
    assert set(result.pair) <= set("abcd")


def test_polars_keeps_enums_large_integers_and_groups():
    ranks, sizes = BOTH.a.rank().astype(int), pl.Enum(["small", "medium", "large"])
    frame = pl.DataFrame(
        {
            "a": [None, *(ranks[1:] + 2**60)],
            "b": pl.Series(np.resize(sizes.categories, 70), dtype=sizes),
            "c": BOTH.c,
            "kind": pl.Series(LABELS, dtype=pl.Categorical),
            "group": LABELS,
        }
    )
    plain = pd.DataFrame({"a": [np.nan, *ranks[1:]], "b": BOTH.index % 3, "c": BOTH.c})
    assert_same_test("kendall", [frame], (plain[:40], plain[40:]), groups="group")
    assert_same_test("kendall", [frame], (plain[:40], plain[40:]), groups=frame["group"])
    assert list(ut.corr(frame).columns) == ["a", "b", "c"]


def test_heavy_and_optional_packages_are_not_imported():
    names = "polars anndata matplotlib statsmodels dask rpy2 scipy.stats".split()  # noqa: SIM905
    program = (
        "import sys, ustattest as ut; ut.compare(ut.datasets.leukemia(), groups='lineage'); "
        f"print([name for name in {names} if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-P", "-c", program], text=True) == "[]\n"


def test_columns_are_aligned_by_name(kernel):
    assert_same_test(kernel, (X, Y[list("dbac")]), (X, Y))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ((X, Y.rename(columns={"d": "e"})), "only one has d, and only another has e"),
        ((X, Y.set_axis(list("abcc"), axis=1)), "repeated: c"),
        ((X.to_numpy(), Y.to_numpy()[:, :3]), "one has 4 numeric columns and another 3"),
        ((X.T, Y.T.add_prefix("y")), "rows match.*transpose"),
        ((X, Y.assign(d="word")), "d holds text"),
        ((X.corr(), Y.corr()), "needs the observations"),
        ([pd.DataFrame(reference.sample(n, 9)).cov() for n in (20, 30)], "needs the observations"),
        ((X.a, Y.a), r"shape \(40,\)"),
        ((np.ones((9, 3, 2)), Y), r"shape \(9, 3, 2\)"),
        (([[1, 2], [3]], Y), "rows of different lengths"),
        ((X * 1j, Y), "complex"),
        ((X, "group"), "given as groups="),
        ((X,), "two or more samples"),
        ((), "two or more samples"),
        ((X, None), "must be a table"),
    ],
)
def test_wrong_shapes(kernel, samples, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(*samples, kernel=kernel)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("aa", "no column 'aa'.*Did you mean 'a'"),
        (LABELS[:9], "9 labels, but the table has 70 rows"),
        (list("wxyz"), "transpose"),
        (np.ones((70, 2)), "one label per row"),
        (pd.Series(LABELS, [f"t{at}" for at in range(70)]), "lacks s0"),
    ],
)
def test_wrong_groups(groups, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(BOTH.rename(index="s{}".format), groups=groups)


def test_rows_without_a_label_are_dropped(kernel):
    labels = [None, np.nan, " ", *LABELS[3:]]
    result = assert_same_test(kernel, [BOTH], (X[3:], Y), groups=labels)
    assert "Dropped 3 rows with no group label." in result.notes


def test_the_order_of_groups():
    assert ut.compare(BOTH, groups=LABELS[::-1]).groups == ("case", "control")
    assert ut.compare(BOTH, groups=[10.0] * 40 + [9.0] * 30).groups == (9, 10)
    declared = ut.compare(BOTH, groups=pd.Categorical(LABELS, ["control", "unused", "case"]))
    assert (declared.groups, declared.nobs) == (("control", "case"), (30, 40))
    assert declared.pairs().difference.equals(-ut.compare(X, Y).pairs().difference)


def test_a_series_of_labels_is_matched_by_index_and_not_tested():
    frame = BOTH.assign(sex=[1] * 40 + [2] * 30)
    assert assert_same_test("kendall", [frame], (X, Y), groups=frame.sex).notes == ()
    assert_same_test("kendall", [BOTH], (X, Y), groups=frame.sex[::-1])


def test_paired_rows_are_aligned_by_index(kernel):
    x, y = X[:30], Y + X[:30]
    expected = ut.compare(x, y, paired=True, kernel=kernel).statistic
    long = pd.concat([x.assign(visit=1), y.assign(visit=2)[::-1]])
    assert ut.compare(x, y[::-1], paired=True, kernel=kernel).statistic == expected
    assert ut.compare(long, groups="visit", paired=True, kernel=kernel).statistic == expected
    assert ut.compare(x, y[::-1].to_numpy(), paired=True, kernel=kernel).statistic != expected
    with pytest.raises(ut.InputError, match="only the first has 4"):
        ut.compare(x, y.rename(index={4: 99}), paired=True, kernel=kernel)
    with pytest.raises(ut.InputError, match="40 and 30 rows"):
        ut.compare(X, Y, paired=True, kernel=kernel)


NUMBERS = (
    st.floats() | st.integers(-2, 2) | st.integers() | st.sampled_from([1e308, -1e308, 5e-324])
)
CELLS = (
    NUMBERS
    | st.none()
    | st.booleans()
    | st.text(max_size=2)
    | st.decimals(allow_nan=False)
    | st.dates()
)


@st.composite
def tables(draw):
    n = draw(st.sampled_from([0, 5, 12, 13, 18, 24]))
    kinds = st.sampled_from(
        [NUMBERS, NUMBERS, st.floats(-9, 9), st.integers(0, 1) | st.none(), CELLS]
    )
    columns = [
        draw(st.lists(kind, min_size=n, max_size=n))
        for kind in draw(st.lists(kinds, min_size=1, max_size=4))
    ]
    return pd.DataFrame(dict(enumerate(columns)), dtype=object)


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@settings(max_examples=250)
@given(
    tables(),
    st.sampled_from(list(reference.KERNELS)),
    st.sampled_from(
        ["stabilized", "stabilized", "jackknife", "plugin", "pseudo", "clx-standardized"]
    ),
    st.sampled_from([None, "permutation", "bootstrap"]),
    st.sampled_from(["pairwise", "omit"]),
    st.sampled_from([(2, False), (2, True), (3, False)]),
)
def test_any_table_gives_a_result_or_an_input_error(
    table, name, variance, null, nan_policy, design
):
    name = {"plugin": "kendall", "pseudo": "kendall", "clx-standardized": "covariance"}.get(
        variance, name
    )
    options = {"kernel": name, "variance": variance, "null": null, "nan_policy": nan_policy}
    try:
        result = ut.compare(
            table, groups=table.index % design[0], paired=design[1], n_resamples=3, rng=0, **options
        )
    except ut.KernelError:
        raise
    except ut.InputError:
        return
    assert 0 < result.pvalue <= 1
    assert 0 <= result.statistic < np.inf
    assert len(result.pairs()) == result.n_pairs
    assert result.rows().statistic[0] == result.statistic
    assert "Groups" in str(result.summary())
