"""The tests of means against their formulas, and the script that uses them on brain scans."""

import json
import runpy
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import reference
import ustattest as ut

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
METHODS = ["clx", "bai-saranadasa", "srivastava-du"]


def by_formula(x, y, method):
    n, d, h = len(x) + len(y) - 2, x.shape[1], len(x) * len(y) / (len(x) + len(y))
    s, gap = ((len(x) - 1) * np.cov(x.T) + (len(y) - 1) * np.cov(y.T)) / n, x.mean(0) - y.mean(0)
    squares, r = stats.ttest_ind(x, y).statistic ** 2, s / np.sqrt(np.outer(*[np.diag(s)] * 2))
    if method == "clx":
        shifted = max(squares) - 2 * np.log(d) + np.log(np.log(d))
        return max(squares), 1 - np.exp(-np.exp(-shifted / 2) / np.sqrt(np.pi))
    if method == "bai-saranadasa":
        b = n**2 / ((n + 2) * (n - 1)) * (np.trace(s @ s) - np.trace(s) ** 2 / n)
        z = (h * gap @ gap - np.trace(s)) / np.sqrt(2 * (n + 1) / n * b)
    else:
        trace = np.trace(r @ r)
        z = (sum(squares) - n * d / (n - 2)) / np.sqrt(
            2 * (trace - d**2 / n) * (1 + trace / d**1.5)
        )
    return z, stats.norm.sf(z)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("d", [5, 70])
def test_the_formulas(method, d):
    x, y = (reference.sample(n, d) * np.arange(1, d + 1) for n in (14, 25))
    for scale in (1, 1e200):
        result = ut.compare_means(x * scale, y * scale, method=method, ignore="failing_formula")
        assert_allclose([result.statistic, result.pvalue], by_formula(x, y, method))


@pytest.mark.parametrize("method", METHODS)
def test_permutations_approach_the_exact_pvalue(method):
    pooled = reference.sample(12, 4)
    splits = [np.isin(range(12), (0, *each)) for each in combinations(range(1, 12), 5)]
    parts = [(pooled[each], pooled[~each]) for each in splits]
    squares = np.array([stats.ttest_ind(*each).statistic ** 2 for each in parts])
    lengths = np.array([np.square(x.mean(0) - y.mean(0)).sum() for x, y in parts])
    every = dict(zip(METHODS, (squares.max(1), lengths, squares.sum(1)), strict=True))[method]
    found = ut.compare_means(*parts[0], method=method, null="permutation", n_resamples=9999, rng=0)
    assert found.pvalue == pytest.approx(np.mean(every >= every[0] - 1e-12), abs=0.015)


def test_it_warns_where_the_formula_fails():
    rng = np.random.default_rng(0)
    skewed = rng.lognormal(size=(8, 200)), rng.lognormal(size=(60, 200))
    with pytest.warns(ut.UStatWarning, match="formula rejects.*null='permutation'"):
        ut.compare_means(*skewed, null="gumbel")
    assert ut.compare_means(*skewed).null == "permutation"
    assert not ut.compare_means(*rng.standard_normal((2, 300, 50))).notes


def test_units_are_averaged_and_flaws_are_named(cli):
    values = reference.sample(48, 4)
    table = pd.DataFrame(values, columns=list("abcd")).assign(flat=1, g=np.arange(48) // 24)
    table.assign(unit=np.arange(48) // 3).to_csv("data.csv", index=False)
    found = json.loads(cli("means", "data.csv", "--groups", "g", "--clusters", "unit", "--json")[1])
    means = values.reshape(16, 3, 4).mean(axis=1)
    assert_allclose(found["statistic"], by_formula(means[:8], means[8:], "clx")[0])
    table.loc[0, "a"] = np.nan
    text = " ".join(str(ut.compare_means(table, groups="g").summary()).split())
    assert "Dropped 1 row with missing cells. - Left out as constant in each group" in text
    with pytest.raises(ut.InputError, match="for two groups, not 3"):
        ut.compare_means(values, groups=np.arange(48) % 3)


def test_the_script_on_scans_in_the_public_layout(tmp_path, monkeypatch, capsys):
    rng, seconds = np.random.default_rng(0), 2.5 * np.arange(80)
    for at in range(24):
        folder = tmp_path / "Training" / f"sub-{at:03}"
        folder.mkdir(parents=True)
        about = f"{folder.name},{'FM'[at % 2]},{8 + at % 5 / 2},{['ADHD', 'Control'][at // 12]}"
        (folder / "phenotypic.csv").write_text(f"Subj,Sex,Age,DX\n{about}\n")
        aal, ho = rng.standard_normal((2, 4, 80))
        aal[:2] += (at < 12) * 3 * np.sin(2 * np.pi * 0.05 * seconds)
        aal[3] += 9 * np.sin(2 * np.pi * 0.15 * seconds)
        np.savetxt(folder / "timeseries_aal.csv", aal, delimiter=",")
        np.savetxt(folder / "timeseries_ho.csv", ho, delimiter=",")

    def output(*arguments):
        monkeypatch.setattr(sys, "argv", ["adhd.py", *map(str, arguments)])
        runpy.run_path(str(Path(__file__).parents[2] / "examples/adhd.py"), run_name="__main__")
        return " ".join(capsys.readouterr().out.split())

    printed = output(tmp_path, "--save", tmp_path / "saved")
    assert "8 regions in 24 children" in printed
    assert "most of all for aal1 with aal2" in printed
    assert output(tmp_path / "saved") == printed
    means = (
        pd.read_csv(tmp_path / "saved/fmri_alff.csv")
        .query("diagnosis == 'ADHD'")
        .iloc[:, 4:]
        .mean()
    )
    assert means.aal1 > 1.3 * means.aal3
    assert means.aal4 == pytest.approx(means.aal3, rel=0.15)
