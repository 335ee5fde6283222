"""Each way of counting against brute force, and sparse input against its dense copy."""

import json
import pickle
from functools import cache
from itertools import product

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import reference
import ustattest as ut
from ustattest._core import native
from ustattest.kernels import forms

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
EXACT = {"rtol": 0, "atol": 1e-10}
RANK_KERNELS = ["kendall", "kendall-a", "spearman", "spearman-a"]


def with_levels(n, levels, d=3, flaw="clean"):
    x = reference.sample(n, d, flaw)
    return np.where(np.isnan(x), np.nan, x.argsort(axis=0).argsort(axis=0) * levels // n)


def with_zeros(n, share, d=3, step=0.0):
    """A share of the cells is not zero, on both sides of it, and rounded to any step."""
    x = reference.sample(n, d)
    x = np.where(abs(x - 0.4) > np.quantile(abs(x - 0.4), 1 - share), x - 0.4, 0)
    return np.round(x / step) * step if step else x


def counted(block, name, projections=False):
    kernel = ut.kernels.get_kernel(name)
    return native.count_tile(block, block, kernel.order, kernel.normalize, True, projections)


def assert_block_is_right(block, x, name):
    upper = np.triu_indices(x.shape[1])
    with np.errstate(all="ignore"):
        expected = reference.moments(name, x)[:2]
    assert_allclose(np.array(counted(block, name)[:2])[:, *upper], expected[:, *upper], **EXACT)
    for found, ranked in zip(
        *(counted(b, name)[:4] for b in (block, native.RankBlock(x))), strict=True
    ):
        if np.ndim(found):
            assert_array_equal(found[upper], ranked[upper])


@cache
def deviations(name, n, flaw, levels):
    x = with_levels(n, levels, 3, flaw) if levels else reference.sample(n, 3, flaw)
    expected = np.zeros((3, 3, n))
    for i, j in zip(*np.triu_indices(3), strict=True):
        expected[i, j, ~np.isnan(x[:, i] + x[:, j])] = reference.deviations(name, x[:, i], x[:, j])[
            1
        ]
    return x, expected[np.triu_indices(3)]


@pytest.mark.parametrize("name", RANK_KERNELS)
@pytest.mark.parametrize("flaw", ["clean", "missing"])
def test_contingency_tables(variant, name, flaw):
    for n, levels in ((63, 2), (64, 5), (65, 15), (129, 16)):
        x, expected = deviations(name, n, flaw, levels)
        block = forms.as_levels(x)
        assert_block_is_right(block, x, name)
        assert_allclose(counted(block, name, True)[4][np.triu_indices(3)], expected, **EXACT)
    assert forms.as_levels(with_levels(99, 17)) is None


@pytest.mark.parametrize("name", ["kendall", "kendall-a"])
@pytest.mark.parametrize("step", [0, 0.05, 1])
def test_non_zero_cells(variant, name, step):
    for n, share in ((30, 0.1), (64, 1), (65, 0.5), (200, 0.33), (300, 0.9)):
        x = with_zeros(n, share, step=step)
        assert_block_is_right(forms.as_sparse(x, np.zeros(3)), x, name)


@settings(max_examples=150)
@given(st.data(), st.integers(3, 14))
def test_any_small_table_and_any_base(data, n):
    cells = st.sampled_from(np.array([0, 0, 0, -2, -1, 1, 2, 3, np.inf]).tolist())
    x = np.array(data.draw(st.lists(cells, min_size=2 * n + 2, max_size=2 * n + 2))).reshape(-1, 2)
    for block in (forms.as_sparse(x[1:], x[0]), forms.as_levels(x[1:])):
        assert_block_is_right(block, x[1:].clip(max=9), "kendall")
        assert_block_is_right(block, x[1:].clip(max=9), "kendall-a")


@pytest.mark.parametrize("name", RANK_KERNELS)
@pytest.mark.parametrize("flaw", ["clean", "tied", "missing", "both"])
def test_the_effects_of_rows(variant, name, flaw):
    for n in (31, 33, 129, native.crossover(), native.crossover() + 1)[
        : 5 if "-" not in name else 2
    ]:
        x, expected = deviations(name, n, flaw, 0)
        found = counted(native.RankBlock(x), name, True)[4]
        assert_allclose(found[np.triu_indices(3)], expected, **EXACT)


def for_the_grid(n, flaw, d):
    """With runs of ties that are short enough for it, apart from those of "heavy"."""
    x = reference.sample(n, d, "missing" if flaw in ("missing", "both") else "clean")
    if flaw in ("tied", "heavy", "both"):
        x = np.round(x * (1 if flaw == "heavy" else n // 50 + 8))
    return x


@cache
def corners(name, n, flaw):
    """Two blocks, and the moments of a pair in a full bundle and of one in a ragged bundle."""
    x = for_the_grid(n, flaw, 59)
    expected = [reference.moments(name, x[:, pair])[:, 0, 1] for pair in ([3, 38], [28, 58])]
    return x[:, :29], x[:, 29:], np.array(expected)


@pytest.mark.parametrize("flaw", ["clean", "tied", "heavy", "missing", "both"])
@pytest.mark.parametrize("name", ["kendall", "kendall-a", "spearman"])
def test_the_grid_where_it_begins_and_where_its_bands_change(variant, name, flaw):
    kernel, first = ut.kernels.get_kernel(name), native.grid_rows()[0]
    for n in (first - 1, first, 224, 225, 384, 385, 624, 625, native.crossover() + 1):
        if name != "kendall" and n not in (first, 385):
            continue
        *sides, expected = corners(name, n, flaw)
        estimate, variance, nobs, *_ = native.count_tile(
            *map(native.RankBlock, sides), kernel.order, kernel.normalize
        )
        found = np.array(np.broadcast_arrays(estimate, variance, nobs))
        assert_allclose(found[:, [3, 28], [9, 29]].T, expected, **EXACT)


@pytest.mark.parametrize("flaw", ["clean", "tied", "missing"])
def test_the_grid_equals_the_sweep_up_to_its_last_row(variant, flaw):
    """The sweep counts a block of one variable. Opposite variables give the largest counts."""
    last = native.grid_rows()[-1]
    for n in (1600, last, last + 1):
        x = for_the_grid(n, flaw, 33)
        x[:, 1], x[:, 2] = -x[:, 0], x[:, 0]
        left, right = native.RankBlock(x[:, :16]), native.RankBlock(x[:, [*range(17, 33), 1]])
        for block, columns in ((right, [*range(17, 33), 1]), (left, range(16))):
            found = np.array(native.count_tile(left, block, 2, True)[:2])
            for i in (0, 15):
                one, others = native.RankBlock(x[:, [i]]), native.RankBlock(x[:, columns])
                swept = np.array(native.count_tile(one, others, 2, True)[:2])[:, 0]
                start = i if block is left else 0
                assert_array_equal(found[:, i, start:], swept[:, start:])


@pytest.mark.parametrize("flaw", ["clean", "tied", "missing"])
@pytest.mark.parametrize("name", ["kendall", "spearman"])
def test_effects_from_the_grid(variant, name, flaw):
    n = native.grid_rows()[0] + 9
    x = np.hstack([for_the_grid(n, flaw, 3), reference.sample(n, 20)])
    left, right = native.RankBlock(x[:, 3:]), native.RankBlock(x[:, :3])
    order = ut.kernels.get_kernel(name).order
    forth, back = (
        native.count_tile(*b, order, True, False, True)[4] for b in ((left, right), (right, left))
    )
    complete = ~np.isnan(x[:, 2])
    expected = reference.deviations(name, x[:, 22], x[:, 2])[1]
    assert_allclose([forth[19, 2, complete], back[2, 19, complete]], [expected] * 2, **EXACT)
    assert not forth[19, 2, ~complete].any()


@pytest.mark.parametrize("name", ["kendall", "spearman"])
def test_effects_across_bundles_of_every_flaw(variant, name):
    x = np.hstack([reference.sample(24, 16, flaw) for flaw in ("clean", "tied", "missing", "both")])
    found = native.count_tile(
        *map(native.RankBlock, (x[:, :61], x[:, :50])), 2 + (name != "kendall"), True, False, True
    )[4]
    for i, j in product((15, 16, 40, 60), (0, 31, 47, 49)):
        complete = ~np.isnan(x[:, i] + x[:, j])
        assert_allclose(
            found[i, j, complete], reference.deviations(name, x[:, i], x[:, j])[1], **EXACT
        )
        assert not found[i, j, ~complete].any()


@pytest.mark.parametrize("n", [1599, 1600, 1601, 32_767, 32_768])
def test_the_chunks_of_the_sweep_give_the_bits_of_its_tree(variant, n):
    """A tie elsewhere sends a pair to the tree, and rows that one variable lacks are left out."""
    x = reference.sample(n, 2)
    marked = np.vstack([x, [x[0, 0], np.nan]])
    found, expected = (counted(native.RankBlock(each), "kendall") for each in (x, marked))
    assert (found[0][0, 1], found[1][0, 1]) == (expected[0][0, 1], expected[1][0, 1])


def mixed(n):
    parts = [with_zeros(n, 0.05, 16), with_levels(n, 4, 16), reference.sample(n, 16)]
    return np.hstack([*parts, with_levels(n, 3, 16, "missing"), reference.sample(n, 16, "both")])


@pytest.mark.parametrize("name", ["kendall", "spearman"])
def test_every_form_meets_every_other(name):
    x, kernel = mixed(400), ut.kernels.get_kernel(name)
    parts = np.split(x, 5, axis=1)
    prepared = list(map(kernel.prepare, parts))
    assert len({type(each) for each in prepared}) == 3 - (name == "spearman")
    for (one, left), (other, right) in product(zip(parts, prepared, strict=True), repeat=2):
        ranked = native.RankBlock(one), native.RankBlock(other)
        expected = kernel.moments(*ranked)
        for found in (
            kernel.moments(left, right),
            kernel.projections(left, right).moments(kernel.order),
        ):
            assert_array_equal(np.triu(found.estimate), np.triu(expected.estimate))
            assert_allclose(np.triu(found.variance), np.triu(expected.variance), **EXACT)


@pytest.mark.parametrize("n", [127, 128, 129, 255, 256, 257])
def test_a_mixed_table_around_the_fewest_rows(n):
    x = mixed(n)
    found = ut.estimate(x)
    expected = reference.moments("kendall", x[:, ::16])[:2]
    assert_allclose([found.matrix[::16, ::16], found.variance[::16, ::16]], expected, **EXACT)


def test_a_level_or_a_gap_that_the_probe_did_not_see():
    x = np.column_stack([with_levels(5000, 16, 1), with_zeros(5000, 0.01, 1)])
    x[1] = 0.5, np.nan
    for at in (0, 1):
        pair = x[:, [at, at]]
        assert ut.corr(pair)[0, 1] == 1
        assert isinstance(forms.prepare(pair, True), native.RankBlock)


def test_the_cost_model_knows_the_paths(monkeypatch):
    monkeypatch.setenv("USTATTEST_MAX_HOURS", str(0.1 / 3600))
    for cheap in (with_zeros(5000, 0.05, 150), with_levels(5000, 4, 150)):
        assert ut.corr(cheap).shape == (150, 150)
    with pytest.raises(ut.InputError, match="would take"):
        ut.corr(reference.sample(9000, 150))


CELLS = with_zeros(600, 0.15, 12, step=0.5)
GROUPS = np.arange(600) // 50 % 2
OPTIONS = [
    {},
    {"kernel": "spearman", "nan_policy": "omit"},
    {"kernel": "pearson"},
    {"kernel": "covariance", "variance": "clx-standardized"},
    {"kernel": ut.product_kernel(1, name="products")(lambda x: x[0])},
    {"kernel": ut.matrix_kernel(1, name="outer")(lambda x: x[0, :, :3, None] * x[0, :, None, :3])},
    {"variance": "plugin"},
    {"subjects": np.arange(600) // 50, "alternative": "any"},
    {"clusters": np.arange(600) // 10, "null": "permutation"},
    {"paired": True, "null": "bootstrap"},
    {"covariates": np.sin(np.arange(600)), "alternative": "dense"},
]


@pytest.mark.parametrize("options", OPTIONS, ids=lambda each: "-".join(each))
def test_sparse_input_equals_its_dense_copy(options):
    options = options | {"groups": GROUPS, "n_resamples": 9, "rng": 0}
    found, expected = (ut.compare(each, **options) for each in (sparse.csr_array(CELLS), CELLS))
    found = pickle.loads(pickle.dumps(found))
    assert (found.pvalue, found.notes) == (pytest.approx(expected.pvalue), expected.notes)
    pd.testing.assert_frame_equal(found.pairs(), expected.pairs())
    if "outer" not in found.kernel:
        assert_allclose(*(each.plot_data("scatter").y[0] for each in (found, expected)))


@pytest.mark.parametrize("odd", [np.nan, np.inf, 1e300, 2**60, 1e-300])
def test_sparse_input_with_odd_values_and_entries(odd):
    x = CELLS.copy()
    x[:, 0] = np.where(x[:, 0] > 0, odd, 0)
    assert_array_equal(ut.corr(sparse.csc_array(x)), ut.corr(x))
    plain = sparse.csc_array(CELLS)
    twice = sparse.csc_array((plain.data.repeat(2) / 2, plain.indices.repeat(2), 2 * plain.indptr))
    twice.data[:2], x = 0, plain.toarray()
    x[plain.indices[0], 0], before = 0, twice.data.copy()
    assert_array_equal(ut.corr(twice[:, :]), ut.corr(x[: twice.shape[0]]))
    assert_array_equal(twice.data, before)
    plain.indices[0] = 10**6
    with pytest.raises(ut.InputError, match="damaged"):
        ut.corr(plain)


def test_sparse_input_stays_sparse_from_the_file_on(cli, monkeypatch):
    values = sparse.random_array((4000, 60), density=0.04, format="csr", random_state=0)
    obs = pd.DataFrame({"state": np.arange(4000) % 2, "donor": np.arange(4000) % 8}).rename(
        index=str
    )
    anndata.AnnData(sparse.csr_matrix(values), obs).write_h5ad("cells.h5ad")
    expected = ut.compare(values.toarray()[:, 1:], groups=obs.state.array, subjects=obs.donor.array)
    monkeypatch.setenv("USTATTEST_MAX_GB", "0.003")
    line = "compare cells.h5ad --groups state --subjects donor --exclude 0 --json"
    assert json.loads(cli(*line.split())[1])["statistic"] == expected.statistic
    assert sparse.issparse(ut.compare(values[:2000], values[2000:])._analysis.samples.values[0])
    with pytest.raises(ut.InputError, match="Shuffling rows needs a dense table"):
        ut.compare(values, groups=obs.state.array, null="permutation")
