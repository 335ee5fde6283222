"""Results that earlier releases stored. Never write these files again: a new version adds one."""

import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import ustattest as ut
from helpers import download
from ustattest.results.storing.releases import VERSION

FOLDER = Path(__file__).parents[1] / "stored"
FILES = sorted({each.stem for each in FOLDER.glob("version-*")})


def opened(data):
    """The object, and the warnings that came with it."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return pickle.loads(data), [str(each.message) for each in caught]


def stored_in(file):
    """By name: each result, and what its release showed of it, from the pickle or a JSON file."""
    if (path := FOLDER / file).is_dir():
        stored = {each.stem: ut.load(each) for each in sorted(path.iterdir())}
    else:
        stored = opened(path.with_suffix(".pickle").read_bytes())[0]
    if not path.with_suffix(".json").exists():
        return stored
    shown = json.loads(path.with_suffix(".json").read_text())
    return {name: (each, shown[name]) for name, each in stored.items()}


def has_statistic(result):
    """Counts on six or seven rows gave a result without one, which had no summary either."""
    return not np.isnan(getattr(result, "statistic", 0))


def needs_a_new_pass(result, member):
    resamples = result.null in ("permutation", "bootstrap")
    return member == "overall" or (member == "rows" and resamples)


def test_every_version_has_a_file():
    assert {int(each.split("-")[1]) for each in FILES} >= set(range(1, VERSION + 1))


@pytest.mark.parametrize("file", FILES)
def test_stored_results_show_what_they_showed(file):
    for name, (result, shown) in stored_in(file).items():
        # It has been through today's format too.
        result, corrected = opened(pickle.dumps(result))
        assert len(corrected) <= 1
        assert not has_statistic(result) or str(result.summary())
        for member, expected in shown.items():
            found = getattr(result, member)
            found = found() if callable(found) else found
            if corrected and needs_a_new_pass(result, member):
                assert len(found) == len(pd.DataFrame(expected))
            elif isinstance(found, pd.DataFrame):
                found = found.reset_index(drop=True)[[*expected]]
                assert_frame_equal(found, pd.DataFrame(expected), check_dtype=False, obj=name)
            elif member == "bound":
                assert np.isclose(found, expected), name
            else:
                assert np.array_equal(found, expected), (name, member)


@pytest.mark.parametrize(
    ("file", "name", "words"),
    [
        ("version-2-designs", "clusters, default", "only some variables"),
        ("version-2-designs", "subjects, permutation", "unequal length"),
        ("version-3-designs", "clusters, constant columns", "degrees of freedom"),
        ("version-3", "counts", "depth stayed in the estimates"),
        ("version-3", "ordinal", "empty cell"),
        ("version-3-designs", "yes or no", "heavy ties"),
        ("version-2-designs", "independent, permutation", None),
        ("version-3", "measurements", None),
        ("version-3-designs", "more pairs than are kept", None),
    ],
)
def test_only_a_result_of_a_corrected_method_warns(file, name, words):
    result, caught = opened(pickle.dumps(stored_in(file)[name][0]))
    assert len(caught) == bool(words)
    assert all(words in each and "run the comparison again" in each for each in caught)
    assert ("earlier ustattest" in str(result.summary())) == bool(words)


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
def test_a_new_pass_uses_todays_method():
    old = stored_in("version-2-designs")["clusters, default"][0]
    samples = old._analysis.samples
    clusters = np.repeat(range(sum(old.n_units)), np.concatenate(samples.unit_sizes))
    today = ut.compare(*samples.values, clusters=clusters)
    assert old.pvalue != today.pvalue
    assert np.allclose(*(each.pairs(min_difference=0.01).pvalue for each in (old, today)))


@pytest.mark.parametrize("file", FILES)
def test_stored_results_make_a_report(file, tmp_path, no_pictures):
    results = [each for each, _ in stored_in(file).values() if has_statistic(each)]
    for result in results[:: len(results) // 25 + 1]:
        if isinstance(result, ut.Comparison | ut.SetComparison):
            result.report(page := tmp_path / "report.html")
            name = "pairs" if isinstance(result, ut.Comparison) else "sets"
            expected, text = result.summary_frame().pvalue, page.read_text(encoding="utf-8")
            assert np.allclose(download(text, name).pvalue[: len(expected)], expected)
