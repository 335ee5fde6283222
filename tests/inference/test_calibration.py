"""A result's own false alarms, and what the report and the command line make of them."""

import json

import numpy as np
import pandas as pd
import pytest

import ustattest as ut
from tiny_studies import Study

TABLE = pd.DataFrame(np.random.default_rng(0).normal(size=(70, 40))).add_prefix("v")
GROUPS = np.arange(70) < 10


@pytest.fixture
def liberal():
    with pytest.warns(ut.UStatWarning, match="needs hundreds"):
        return ut.compare(TABLE, groups=GROUPS, variance="jackknife")


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@pytest.mark.parametrize(
    "study", [Study(values="counts"), Study("clusters", covariates="of rows")], ids=str
)
def test_each_split_is_the_same_call_on_the_units_dealt_anew(study):
    _, table, options = study.arguments()
    found, unit = ut.compare(table, **options).calibrate(3), options.get("clusters", np.arange(48))
    for split, pvalue in enumerate(found.pvalues):
        order = np.random.default_rng([0, split, 5]).permutation(unit.max() + 1)
        groups = np.isin(unit, order[len(order) // 2 :])
        assert pvalue == pytest.approx(ut.compare(table, **options | {"groups": groups}).pvalue)


def test_a_true_difference_is_no_false_alarm():
    scans = np.random.default_rng(0).normal(size=(6, 200, 3))
    scans[3:, :, 0] += 2 * scans[3:, :, 1]
    result = ut.compare(scans, groups=[0, 0, 0, 1, 1, 1])
    assert result.reject
    assert result.calibrate(100).pvalues.min() > 1000 * result.pvalue


def test_a_liberal_test_is_flagged_and_the_call_that_is_named_holds(liberal):
    with pytest.warns(ut.UStatWarning, match="Do not trust.*null='permutation'"):
        assert liberal.calibrate().rejection_rate > 0.5
    cured = ut.compare(
        TABLE, groups=GROUPS, variance="jackknife", null="permutation", n_resamples=19, rng=0
    )
    assert not cured.calibrate().too_high


@pytest.mark.parametrize(("rejected", "too_high"), [(0, False), (5, False), (6, True)])
def test_six_of_forty_are_clearly_too_many(rejected, too_high):
    pvalues = np.where(np.arange(40) < rejected, 0.01, 0.5)
    found = ut.Calibration(
        rejected / 40,
        0.05,
        40,
        (9, 9),
        "kendall",
        "stabilized",
        "sidak",
        (),
        pvalues,
        "sparse",
        None,
        "",
    )
    assert found.too_high == too_high == ("too often" in str(found.summary()))


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
def test_a_series_is_refused():
    with pytest.raises(ut.InputError, match="cuts it into stretches"):
        Study("serial").compare().calibrate()


def test_the_report_opens_with_the_warning(liberal, tmp_path, no_pictures):
    with pytest.warns(ut.UStatWarning, match="Do not trust"):
        liberal.report(page := tmp_path / "report.html")
    assert '<div id="verdict">\n<p>Do not trust this p-value.' in page.read_text()
    assert "Do not trust" in str(liberal.summary())


def test_the_command_line_checks_a_finding(cli):
    TABLE.assign(group=GROUPS).to_csv("t.csv", index=False)
    sound = ["compare", "t.csv", "--groups", "group"]
    liberal = [*sound, "--variance", "jackknife"]
    assert cli(*liberal)[1].splitlines()[2].startswith("Do not trust this p-value.")
    assert "Do not trust" not in cli(*liberal, "--no-calibrate")[1]
    assert json.loads(cli(*liberal, "--json")[1])["calibration"]["too_high"]
    assert json.loads(cli(*sound, "--json")[1])["calibration"] is None
    assert json.loads(cli(*sound, "--json", "--calibrate")[1])["calibration"]["n_splits"] == 40
