"""What must not change a result."""

from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import reference
import ustattest as ut
from ustattest._core import native
from ustattest.engine import runner, tiles

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
rank_kernels = st.sampled_from(["kendall", "kendall-a", "spearman"])
# What is decided from the data may depend on the rows' order, as a series and permutations do.
AS_GIVEN = {"independent": True, "null": "sidak"}
kernels = rank_kernels | st.sampled_from(["pearson", "covariance"])
sizes = st.integers(20, 70)
seeds = st.integers(0, 2**16)


@st.composite
def samples(draw, rows=sizes):
    d, flaw = draw(st.integers(2, 70)), draw(st.sampled_from(["clean", "tied", "mixed"]))
    heights = draw(st.lists(rows, min_size=2, max_size=3))
    frames = [pd.DataFrame(reference.sample(n, d, flaw, draw(seeds))) for n in heights]
    return [frame.add_prefix("v") for frame in frames]


def assert_same(kernel, one, other):
    """Rank kernels count in integers, so they agree to the bit."""
    found, expected = (ut.compare(*each, kernel=kernel, **AS_GIVEN) for each in (one, other))
    tolerance = 1e-9 if kernel in ("pearson", "covariance") else 0
    assert_allclose(found.pairs().statistic, expected.pairs().statistic, tolerance, tolerance)
    assert_allclose(found.pvalue, expected.pvalue, tolerance)


@given(samples(), kernels, seeds)
def test_row_order(frames, kernel, seed):
    assert_same(kernel, frames, [frame.sample(frac=1, random_state=seed) for frame in frames])


@given(samples(), kernels, seeds)
def test_column_order(frames, kernel, seed):
    shuffled = [
        frame.sample(frac=1, axis=1, random_state=seed + at) for at, frame in enumerate(frames)
    ]
    assert_same(kernel, frames, shuffled)


@given(samples(), rank_kernels)
def test_monotone_transforms(frames, kernel):
    assert_same(kernel, frames, [np.exp(frames[0]), *(7 * frame**3 for frame in frames[1:])])
    assert_same(kernel, frames, [frame.assign(v0=-frame.v0) for frame in frames])


@given(samples(), kernels)
def test_group_order(frames, kernel):
    found, expected = (
        ut.compare(*each, kernel=kernel, **AS_GIVEN).pvalue for each in (frames, frames[::-1])
    )
    assert found == pytest.approx(expected, rel=1e-9)


@given(samples(), kernels, st.integers(2, 5))
def test_threads(frames, kernel, workers):
    with (
        patch.object(tiles, "tile_size", lambda *_: 16),
        patch.object(runner, "_WORTH_THREADS_NANOSECONDS", 0),
    ):
        options = {"kernel": kernel, "n_resamples": 5, "rng": 0}
        one, many = (ut.compare(*frames, **options, workers=each) for each in (1, workers))
        assert one.pairs().equals(many.pairs())
        assert one.rows().equals(many.rows())


@given(samples(), rank_kernels, st.integers(3, 40), st.sampled_from([0, 2**30]))
def test_tile_size_and_cache_size(frames, kernel, size, cache):
    expected = ut.compare(*frames, kernel=kernel)
    pairs, rows = expected.pairs(), expected.rows()
    with (
        patch.object(tiles, "tile_size", lambda *_: size),
        patch.object(tiles, "CACHE_BYTES", cache),
    ):
        found = ut.compare(*frames, kernel=kernel)
        assert found.pairs().equals(pairs)
        assert found.rows().equals(rows)


@given(samples(st.sampled_from([24, 65, 400, 1000])), rank_kernels)
def test_instruction_set(frames, kernel):
    usual, found = native.active_variant(), []
    try:
        for name in native.available_variants():
            native.use_variant(name)
            found.append(
                ut.compare(
                    *(frame.iloc[:, :20] for frame in frames), kernel=kernel, **AS_GIVEN
                ).pairs()
            )
    finally:
        native.use_variant(usual)
    assert all(each.equals(found[-1]) for each in found)
