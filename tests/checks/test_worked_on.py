"""Numbers that another tool has normalised, imputed or summed."""

import numpy as np
import pandas as pd
import pytest

import ustattest as ut

GROUPS = np.arange(240) // 120


def related(width=10, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(240, 1)) + rng.normal(size=(240, width))


def counts(depth):
    rng = np.random.default_rng(1)
    depths = rng.lognormal(GROUPS * np.log(depth), 0.3)[:, None]
    return rng.poisson(depths * np.append(np.linspace(0.2, 1, 30), [200] * 10))


def pearson_residuals(x):
    expected = np.outer(x.sum(axis=1), x.sum(axis=0)) / x.sum()
    return (x - expected) / np.sqrt(expected)


def log_cpm(x):
    return np.log2((x + 0.5) / (x.sum(axis=1, keepdims=True) + 1) * 1e6)


@pytest.mark.parametrize("normalised", [pearson_residuals, log_cpm])
def test_depth_shows_through_normalising_only_if_it_differs(normalised):
    assert not ut.compare(normalised(counts(1)), groups=GROUPS).reject
    with pytest.raises(ut.InputError, match=r"differ in depth.*raw counts"):
        ut.compare(normalised(counts(3)), groups=GROUPS)


@pytest.mark.parametrize("form", [np.exp, np.asarray], ids=["intensities", "returns"])
def test_zeros_for_missing_cells(form):
    values = form(related())
    values[:60, 3] = 0
    with pytest.raises(ut.InputError, match=r"value 0 fills more of one group.* in 3,.*data == 0"):
        ut.compare(values, groups=GROUPS)
    assert not ut.compare(np.where(values == 0, np.nan, values), groups=GROUPS).reject


def test_zeros_that_both_groups_have_alike_pass():
    values = related()
    values[::6, 3] = 0
    assert ut.compare(values, groups=GROUPS).notes == ()


def test_each_group_filled_with_its_own_mean():
    table = pd.DataFrame(related() + GROUPS[:, None]).mask(related(seed=1) > 1.2)
    filled = table.fillna(table.groupby(GROUPS).transform("mean"))
    with pytest.raises(ut.InputError, match="seems to have been imputed"):
        ut.compare(filled, groups=GROUPS)


@pytest.mark.parametrize("stored", [np.asarray, np.log2, np.log1p])
def test_shares_with_one_that_blooms(stored):
    parts = np.exp(0.3 * related())
    shares = lambda: stored(100 * parts / parts.sum(axis=1, keepdims=True))  # noqa: E731
    assert ut.compare(shares(), groups=GROUPS).notes == ()
    parts[120::3, 4] *= 20
    with pytest.raises(ut.InputError, match=r"one sum.*share of 4 differs"):
        ut.compare(shares(), groups=GROUPS)


def test_sums_are_found_by_their_values_or_by_the_names_of_taxa():
    items = pd.DataFrame(related(300)).add_prefix("x")
    scored = items.assign(score=items.iloc[:, -5:].mean(axis=1).round(3))
    assert "means of others: score" in ut.compare(scored, groups=GROUPS).notes[0]
    taxa = items.add_prefix("g__Blautia|s__").assign(g__Blautia=items.sum(axis=1))
    assert "of others: g__Blautia. " in ut.compare(taxa, groups=GROUPS).notes[0]


def test_metacells_that_share_cells():
    cells = np.random.default_rng(0).normal(size=(2, 400, 14))
    distances = np.square(cells[:, :150, None, :5] - cells[:, None, :, :5]).sum(axis=-1)
    means = [x[np.argsort(d)[:, :25]].mean(axis=1) for x, d in zip(cells, distances, strict=True)]
    with pytest.raises(ut.InputError, match=r"near twins.*single cells"):
        ut.compare(*means)


def test_a_summary_names_few_variables_so_that_a_weight_is_seen():
    table = pd.DataFrame(related(3), columns=["a", "b", "WTMEC2YR"])
    assert "3 variables: a, b, WTMEC2YR" in str(ut.compare(table, groups=GROUPS).summary())


def test_correlated_yes_or_no_items_may_all_agree():
    assert ut.compare(1 * (related(4) + related(1) > 0.5), groups=GROUPS).notes == ()


def test_ratings_that_agree_by_chance_are_no_blank_forms():
    rng = np.random.default_rng(0)
    ratings = np.digitize(rng.normal(size=(240, 5)) + 0.6 * rng.normal(size=(240, 1)), [-1, 0, 1])
    assert (np.ptp(ratings, axis=1) == 0).sum() == 6
    assert ut.compare(ratings, groups=["a", "b"] * 120, values="ordinal").decisions == {}
