"""What the plainest call decides by itself."""

import json

import anndata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

import ustattest as ut
from ustattest.checks.likeness import Rows, standard_ranks
from ustattest.data.study.normalised import raw_counts
from ustattest.inference.designs.spatial import edge_factor


def replicates(names, seed=0, share=0.6):
    """Forty units of four rows each, in no order."""
    rng = np.random.default_rng(seed)
    unit, repeat = np.divmod(rng.permutation(160), 4)
    table = np.sqrt(share) * rng.normal(size=(40, 12))[unit]
    table += np.sqrt(1 - share) * rng.normal(size=(160, 12))
    frame = pd.DataFrame(table, list(map(names, unit, repeat))).add_prefix("v")
    return frame.assign(arm=np.where(unit % 2, "a", "b")), unit


def spots(width, side=20, seed=0):
    rng = np.random.default_rng(seed)
    fields = gaussian_filter(rng.normal(size=(2, side, side, 8)), (0, width, width, 0))
    values = (
        fields / fields.std(axis=(1, 2), keepdims=True) + 0.7 * rng.normal(size=fields.shape)
    ).reshape(-1, 8)
    section, row, column = np.unravel_index(np.arange(len(values)), fields.shape[:3])
    frame = pd.DataFrame(values).add_prefix("v").assign(array_row=row, array_col=column)
    return frame.assign(section=section).sample(frac=1, random_state=0).reset_index(drop=True)


def counts(seed=0, kept=0.3):
    rng = np.random.default_rng(seed)
    means = np.exp(rng.normal(0, 0.8, (400, 1)) + rng.normal(0.5, 1, 30))
    table = rng.poisson(means * np.exp(rng.normal(0, 0.4, means.shape)))
    return table[:200], rng.binomial(table[200:], kept)


@pytest.mark.parametrize(
    "names",
    [
        "M{}_{}".format,
        "mouse-{}.left.r{}".format,
        lambda unit, repeat: f"P{unit}{'abcd'[repeat]}",
        lambda unit, repeat: f"run{repeat}_P{unit}",
        lambda unit, repeat: f"P{unit}",
    ],
)
def test_replicates_are_found_by_their_names(names):
    table, unit = replicates(names)
    found, told = ut.compare(table, groups="arm"), ut.compare(table, groups="arm", clusters=unit)
    assert (found.n_units, found.pvalue) == ((20, 20), pytest.approx(told.pvalue))
    plain = ut.compare(table, groups="arm", independent=True)
    assert (plain.decisions, plain.design) == ({}, "independent")


def test_names_that_only_look_like_replicates_change_no_bit():
    table, _ = replicates("M{}_{}".format, share=0)
    found = ut.compare(table, groups="arm")
    assert found.decisions == {}
    assert found.pairs().equals(ut.compare(table, groups="arm", independent=True).pairs())


def test_a_unit_in_the_sample_sheet_is_found_and_rows_without_one_are_left_out():
    table, unit = replicates(lambda unit, repeat: f"S{4 * unit + repeat}")
    sheet = pd.DataFrame({"arm": table.pop("arm"), "donor": unit.astype(float)})
    assert ut.compare(table, groups="arm", metadata=sheet[::-1]).decisions == {"clusters": "donor"}
    told = ut.compare(table[9:], groups="arm", metadata=sheet, clusters="donor")
    for blank in (None, ""):
        sheet["donor"] = [blank] * 9 + [f"D{each}" for each in unit[9:]]
        found = ut.compare(table, groups="arm", metadata=sheet)
        assert found.pvalue == pytest.approx(told.pvalue)
        assert "9 rows without such a label" in found.reasons[0]
    sheet.loc[unit < 22, "donor"] = None
    with pytest.raises(ut.InputError, match="Most rows have no such label"):
        ut.compare(table, groups="arm", metadata=sheet)


def test_repeated_rows_do_not_hide_a_series():
    noise = np.random.default_rng(0).normal(size=(2, 500, 8))
    series, prices = lfilter([1], [1, -0.8], noise, axis=1), noise.cumsum(axis=1)
    for each in (series, prices):
        each[:, 25::50] = each[:, 24::50]
    assert max(ut.compare(*series).n_units) <= 25
    with pytest.raises(ut.InputError, match="as prices do"):
        ut.compare(*prices)


@pytest.mark.parametrize("n", [24, 50, 80])
def test_short_prices_stop_the_call(n):
    for prices in np.random.default_rng(0).normal(size=(10, 2, n, 8)).cumsum(axis=2):
        with pytest.raises(ut.InputError, match="as prices do"):
            ut.compare(*prices)


def test_the_coarser_unit_is_taken_only_if_it_adds_something():
    table, unit = replicates("M{}_{}".format)
    table["litter"] = [f"L{each % 2}-{each // 8}" for each in unit]
    assert ut.compare(table, groups="arm").n_units == (20, 20)
    table.iloc[:, :12] += np.random.default_rng(1).normal(size=(10, 12))[unit // 8 * 2 + unit % 2]
    assert ut.compare(table, groups="arm").decisions == {"clusters": "litter"}


def test_cell_types_are_no_units_and_their_order_is_no_series():
    rng, kind = np.random.default_rng(0), np.tile(np.arange(300) // 75, 2)
    table = pd.DataFrame(rng.normal(size=(600, 10)) + rng.normal(size=(4, 10))[kind])
    found = ut.compare(table.assign(type=[*map("T{}".format, kind)]), groups=np.arange(600) // 300)
    assert found.decisions == {}
    assert "covariates='type'" in found.notes[-1]


def test_neither_sorting_nor_a_drift_that_the_groups_share_is_a_series():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(600, 8)) + rng.normal(size=(600, 1))
    assert ut.compare(*(x[x[:, 3].argsort()] for x in np.split(table, 2))).decisions == {}
    drifting = table + rng.normal(size=(20, 8)).repeat(30, axis=0)
    assert ut.compare(drifting, groups=np.arange(600) % 2).decisions == {}
    assert ut.compare(drifting, groups=np.arange(600) // 300).decisions == {"serial": True}


def test_two_series_on_the_same_days_are_paired_and_serial():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(2, 200, 6)) + rng.normal(size=(200, 6))
    days = pd.date_range("2020-01-01", periods=200)
    series = [pd.DataFrame(each, days) for each in lfilter([1], [1, -0.5], shocks, axis=1)]
    assert [*ut.compare(*series).decisions] == ["paired", "serial"]


def test_a_cohort_against_its_own_subgroup():
    everyone = pd.DataFrame(np.random.default_rng(0).normal(size=(140, 6)))
    for table in (everyone.rename(index="p{}".format), everyone.to_numpy()):
        found = ut.compare(table, table[70:])
        told = ut.compare(everyone, everyone[70:], clusters=np.r_[:140, 70:140])
        assert found.pvalue == pytest.approx(told.pvalue)


def test_spots_are_cut_into_tiles_wherever_their_coordinates_are(cli):
    table = spots(1)
    found = ut.compare(table, groups="section")
    assert (found.n_units, found.n_variables) == ((16, 16), 8)
    assert ut.compare(table, groups="section", **found.decisions).pvalue == found.pvalue
    named = table.rename(columns={"array_row": "y", "array_col": "x"})
    assert ut.compare(named, groups="section", coordinates=("y", "x")).pvalue == found.pvalue
    cells = anndata.AnnData(
        table.iloc[:, :8].rename(index=str), table[["section"]].rename(index=str)
    )
    cells.obsm["spatial"] = table[["array_row", "array_col"]].to_numpy()
    assert ut.compare(cells, groups="section").pvalue == found.pvalue
    named.to_csv("spots.csv", index=False)
    printed = cli(
        "compare", "spots.csv", "--groups", "section", "--coordinates", "y", "x", "--json"
    )
    assert json.loads(printed[1])["pvalue"] == pytest.approx(found.pvalue)


def test_a_pattern_as_wide_as_the_section_stops_the_call():
    with pytest.raises(ut.InputError, match="nearly as wide as a section"):
        ut.compare(spots(20), groups="section")


def test_the_edge_factor_of_a_known_field():
    """Smoothed by a Gaussian of width 1, two spots at the distance h correlate by exp(−h² / 4)."""
    rng, side = np.random.default_rng(0), 40
    field = gaussian_filter(rng.normal(size=(side, side, 30)), (1, 1, 0), mode="wrap")
    places = np.column_stack(np.divmod(np.arange(side**2), side)).astype(float)
    tiles = (places // 5 @ [8, 1]).astype(int)
    squares = np.exp(-np.square(places[:, None] - places).sum(axis=2) / 2)
    expected = squares.sum() / squares[tiles[:, None] == tiles].sum()
    assert edge_factor(field.reshape(-1, 30), places, tiles) == pytest.approx(expected, rel=0.05)


def test_the_design_effect_and_its_pvalue():
    rng, units, pvalues, effects = np.random.default_rng(0), np.arange(200) // 5, [], []
    for _ in range(200):
        own, shared = (
            rng.normal(size=(200, 8)) + rng.normal(size=(200, 1)),
            rng.normal(size=(40, 8)),
        )
        for found, table in ((pvalues, own), (effects, rng.normal(size=(200, 8)) + shared[units])):
            found.append(Rows(standard_ranks(table, None), units // 20).likeness(units))
    assert np.mean([each.pvalue <= 0.05 for each in pvalues]) < 0.08
    # Ranks of normal values that correlate by 0.5 do so by 0.48.
    assert np.mean([each.effect for each in effects]) == pytest.approx(1 + 4 * 0.48**2, rel=0.06)


@given(
    st.integers(0, 2**16),
    st.sampled_from([np.log1p, lambda x: np.log2(1 + x), np.asarray]),
    st.sampled_from([np.asarray, sparse.csc_array]),
    st.sampled_from([np.float32, np.float64]),
)
def test_normalised_counts_are_undone(seed, logarithm, store, precision):
    raw = counts(seed)[1]
    scaled = logarithm(1e4 * raw / raw.sum(axis=1, keepdims=True).clip(1))
    found = raw_counts(store(scaled.astype(precision).astype(float)))
    # Nothing can tell a row of even counts from one with half of each.
    expected = raw // np.gcd.reduce(raw, axis=1, keepdims=True).clip(1)
    assert_array_equal(sparse.csc_array(found).toarray(), expected)


def test_other_fractions_are_not_taken_for_counts():
    rng = np.random.default_rng(0)
    assert raw_counts(counts()[0] / rng.uniform(0.5, 5, 30)) is None
    assert raw_counts(rng.lognormal(size=(200, 30)) * (rng.random((200, 30)) < 0.5)) is None


def test_the_kind_of_values():
    x, y = counts()
    assert ut.compare(x, y).decisions == {"values": "counts"}
    assert ut.compare(x, y, values="measurements").kernel == "kendall"
    assert ut.compare(*counts(kept=1)).decisions == {}
    cells = anndata.AnnData(sparse.csr_matrix(np.vstack(counts(kept=1)).astype(float)))
    assert ut.compare(cells, groups=np.arange(400) // 200).decisions == {"values": "counts"}
    rng = np.random.default_rng(0)
    latent = rng.normal(size=(2, 1000, 9)) + rng.normal(size=(2, 1000, 1)) + [[[-0.7]], [[0.4]]]
    assert ut.compare(*np.digitize(latent, (0, 1.1, 2))).decisions == {"values": "ordinal"}
    assert ut.compare(*np.rint(600 + 100 * latent)).decisions == {}


@pytest.mark.parametrize(("change", "count"), [(0, 39), (2, 199)])
def test_permutations_stop_when_the_verdict_is_clear(change, count):
    x, y = np.random.default_rng(1).standard_t(3, (2, 100, 6))
    y[:, 1] += change * y[:, 0]
    found = ut.compare(x, y, kernel="pearson")
    assert found.decisions == {"null": "permutation", "rng": 0, "n_resamples": count}
    assert found.pairs().equals(ut.compare(x, y, kernel="pearson", **found.decisions).pairs())
    assert ut.compare(x, y, kernel="pearson", n_resamples=299).n_resamples == 299


def test_the_reasons_are_in_every_output(tmp_path, no_pictures):
    result = ut.compare(replicates("M{}_{}".format)[0], groups="arm")
    (reason,) = result.reasons
    result.report(page := tmp_path / "report.html")
    assert page.read_text().count(reason) == 2  # The methods paragraph has it too.
    for data in (True, False):
        result.save(path := tmp_path / "result.ustat", data=data)
        opened = ut.load(path)
        assert reason in opened.summary().as_html()
        assert_array_equal(opened.decisions["clusters"], result.decisions["clusters"])


def test_shift_and_spread():
    rng = np.random.default_rng(0)
    x, y = (pd.DataFrame(rng.normal(size=(n, 4)), columns=[*"abcd"]) for n in (80, 120))
    y["b"] = 3 * (y.a + 0.3 * y.b) + 5
    x.loc[:5, "c"] = np.nan
    result = ut.compare(x, y)
    found = result.variables().set_index("variable").loc[[*"abcd"]]
    t = stats.ttest_ind(x, y, nan_policy="omit").statistic
    assert_allclose(found["shift"], t * np.sqrt(1 / x.count() + 1 / y.count()))
    assert_allclose(found.spread, x.std() / y.std())
    assert "level or its spread (b)" in " ".join(str(result.summary()).split())
    assert "spread" not in str(ut.compare(x, (y - y.mean()) / y.std()).summary())


def test_a_covariate_of_whole_clusters_gets_no_curve_by_chance():
    rng, unit = np.random.default_rng(0), np.arange(60) // 3
    for _ in range(10):
        table = rng.normal(size=(20, 20))[unit] + 0.3 * rng.normal(size=(60, 20))
        study = {"groups": unit < 10, "clusters": unit, "covariates": rng.normal(size=20)[unit]}
        assert "curve" not in " ".join(ut.compare(table, **study).notes)


def test_blocks_take_missing_cells():
    rng = np.random.default_rng(0)
    table, study = rng.normal(size=(128, 6)), {"groups": np.arange(128) // 64, "rng": 0}
    study |= {"clusters": np.arange(128) // 2, "covariates": rng.normal(size=128)}
    whole = ut.compare(table, alternative="dense", **study)
    table[5, 4] = np.nan
    found = ut.compare(table, alternative="dense", **study)
    assert found.statistic == pytest.approx(whole.statistic, abs=0.2 * whole.critical_value)
