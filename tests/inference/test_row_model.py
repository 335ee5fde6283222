"""The linear model of the rows' pseudo-values, against least squares on brute-force ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse, stats

import reference
import ustattest as ut

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
AS_GIVEN = {"independent": True, "values": "measurements"}


def study(seed=0, n=80, width=4):
    """Sex and age go with the diagnosis, and correlations differ by sex."""
    rng = np.random.default_rng(seed)
    ill = np.arange(n) % 2
    male = rng.random(n) < 0.3 + 0.4 * ill
    people = pd.DataFrame({"dx": np.where(ill, "ill", "well"), "sex": np.where(male, "m", "f")})
    people = people.assign(age=rng.gamma(6, 7, n) + 8 * ill, bmi=rng.normal(25, 3, n))
    people["site"] = rng.choice([*"xyz"], n)
    return rng.normal(size=(n, width)) + male[:, None] * rng.normal(size=(n, 1)), people


def rest(values, columns):
    return sm.OLS(values, sm.add_constant(np.array(columns, float)), missing="drop").fit().resid


def pseudo_values(x, y):
    estimate, deviations = reference.deviations("pearson", x, y)[:2]
    return estimate + 2 * (len(x) - 1) / (len(x) - 2) * deviations


def papers_test(values, people, formula, /, **options):
    options |= {"kernel": "pearson", "variance": "jackknife", "null": "sidak"}
    result = ut.compare(values[:, :2], formula=formula, metadata=people, **options)
    return result.pairs().iloc[0]


@pytest.mark.parametrize("gaps", [0, 12])
def test_adjusted_groups_are_least_squares_on_pseudo_values(gaps):
    values, people = study()
    values[:gaps, 0] = np.nan
    for _, own in people.groupby("dx"):
        columns = np.column_stack([own.sex == "m", own.age])
        seen = own.index >= gaps
        x, y = rest(values[own.index, 0], columns), rest(values[own.index, 1], columns)[seen]
        people.loc[own.index[seen], "z"] = pseudo_values(x, y)
    fit = smf.ols("z ~ sex + age + dx", people).fit(cov_type="HC2")
    found = papers_test(values, people, "~ sex + age + dx", **AS_GIVEN)
    # The two covariates have also been taken out of each group's values.
    n = (80 - gaps) / 2
    assert found.difference == pytest.approx(-fit.params["dx[T.well]"])
    expected = fit.bse["dx[T.well]"] * np.sqrt((n - 1) / (n - 3))
    assert found.std_err == pytest.approx(expected, rel=3e-3 if gaps else 1e-6)


def pseudo_values_along_age(values, people):
    """Both variables must spread out with age."""
    score = stats.norm.ppf(people.age.rank() / (len(people) + 1))
    columns, evened = np.column_stack([people.sex == "m", people.age, score]), []
    for each in (rest(x, columns) for x in values.T[:2]):
        family = sm.families.Gamma(sm.families.links.Log())
        spread = sm.GLM(abs(each), sm.add_constant(score), family).fit().mu
        evened.append(rest(each / spread, columns))
    return people.assign(z=pseudo_values(*evened))


def test_a_slope_is_least_squares_on_pseudo_values():
    values, people = study()
    values *= people[["age"]].to_numpy() ** 1.2
    fit = smf.ols("z ~ sex + age", pseudo_values_along_age(values, people)).fit(cov_type="HC2")
    found = papers_test(values, people, "~ sex + age", **AS_GIVEN)
    assert_allclose([found.difference, found.std_err], [fit.params.age, fit.bse.age], 2e-3)


def test_clusters_get_the_sandwich_variance():
    values, people = study(n=70)
    family = np.arange(140) // 2
    values *= people[["age"]].to_numpy() ** 1.2
    values, people = values[family], people.iloc[family].reset_index(drop=True)
    model = smf.ols("z ~ sex + age", pseudo_values_along_age(values, people))
    fit = model.fit(cov_type="cluster", cov_kwds={"groups": family})
    found = papers_test(values, people, "~ sex + age", clusters=family)
    assert found.std_err == pytest.approx(fit.bse.age, rel=0.08)


def statistics(values, people, /, formula=None, **options):
    result = ut.compare(values, formula=formula, metadata=people, **AS_GIVEN | options)
    return result.pairs().sort_values(["var1", "var2"]).statistic.to_numpy()


@settings(max_examples=12)
@given(st.integers(0, 1000), st.sampled_from(["sex + age + dx", "bmi + sex + age", "dx * age"]))
def test_no_answer_depends_on_how_the_study_is_written(seed, terms):
    (values, people), formula = study(seed), f"~ {terms}"
    values[:, 3] *= values[:, 3] > 0
    expected, order = (
        statistics(values, people, formula),
        np.random.default_rng(seed).permutation(80),
    )
    others = [
        statistics(values, people.assign(age=7 - 12 * people.age), formula),
        statistics(values[order], people.iloc[order].reset_index(drop=True), formula),
        statistics(sparse.csr_array(values), people, formula),
    ]
    if terms.endswith("dx"):
        others.append(statistics(values, people, groups="dx", covariates=["sex", "age"]))
    if terms.startswith("bmi"):
        others.append(statistics(values, people, "~ age", covariates=["sex", "bmi"]))
    for each in others:
        assert_allclose(each, expected, 1e-6, 1e-9)


@pytest.mark.parametrize("formula", ["~ sex + age + site", "~ sex + age", "~ age * bmi"])
def test_matrix_products_agree_with_the_rows_own_influence(formula):
    values, people = study(n=120)
    # The bootstrap needs each row's influence, and so does a table with a gap in any variable.
    gappy = np.column_stack([values, np.r_[np.nan, np.sin(np.arange(119))]])
    options = {"kernel": "pearson", "variance": "jackknife", "null": "sidak"}
    with_gap = statistics(gappy, people, formula, **options)[[0, 1, 2, 4, 5, 7]]
    assert_allclose(with_gap, statistics(values, people, formula, **options), 1e-6)


@pytest.mark.parametrize("options", [{}, {"alternative": "dense"}, {"null": "bootstrap"}])
@pytest.mark.parametrize("n", [1000, 4400])
def test_a_difference_between_the_sexes_is_none_between_the_groups(n, options):
    values, people = study(n=n, width=8)
    options = {"groups": "dx", "metadata": people, "rng": 0, "n_resamples": 199} | options
    assert ut.compare(values, **options).pvalue <= 0.01
    adjusted = ut.compare(values, covariates="sex", **options)
    assert not adjusted.reject
    assert adjusted.overall().pvalue.min() > 0.05
    assert ut.compare(values, covariates="dx", **options | {"groups": "sex"}).pvalue <= 0.01


def test_a_module_that_grows_with_age():
    (values, people), rng = study(n=300, width=30), np.random.default_rng(1)
    values[:, :6] += (people.age.rank(pct=True) ** 2 * 2 * rng.normal(size=300)).to_numpy()[:, None]
    result = ut.compare(values, formula="~ sex + age", metadata=people, rng=0)
    assert sorted(result.modules().variables[0]) == [*range(6)]


def test_the_same_bits_on_any_workers():
    values, people = study(width=300)
    options = {"formula": "~ sex + age + dx", "metadata": people}
    with ThreadPoolExecutor(3) as pool:
        found = [ut.compare(values, **options | x) for x in ({"workers": 1}, {"executor": pool})]
    assert found[0].pairs(fdr=0.9).equals(found[1].pairs(fdr=0.9))
    assert found[0].pvalue == found[1].pvalue


def test_a_contrast_that_rests_on_two_rows_finds_nothing():
    values, sizes = np.random.default_rng(0).normal(size=(60, 100)), [28, 2, 2, 28]
    batch = {"batch": np.repeat([*"abab"], sizes)}
    result = ut.compare(values, groups=np.repeat([0, 0, 1, 1], sizes), covariates=batch)
    assert not result.reject
    assert any("75% fewer rows" in each for each in result.notes)


def test_many_small_batches_raise_no_false_alarms():
    rng, batch = np.random.default_rng(0), {"batch": (np.arange(80) // 6).astype(str)}
    studies = ((rng.normal(size=(80, 100)), rng.permutation(80) % 2) for _ in range(20))
    assert sum(ut.compare(x, groups=at, covariates=batch).reject for x, at in studies) <= 2


def test_what_a_slope_cannot_show_is_left_out_or_named():
    values, people = study(n=150)
    gappy = np.where(people[["age"]] > 50, [np.nan, 0, 0, 0], 0)
    assert ut.compare(values + gappy, formula="~ age", metadata=people, **AS_GIVEN).n_pairs == 3
    people.loc[0, "age"] = 5000
    notes = ut.compare(values, formula="~ age", metadata=people).notes
    assert any("extreme values of age" in each for each in notes)
    small = ut.compare(values[1:15], formula="~ bmi + age", metadata=people[1:15].to_dict("list"))
    with pytest.raises(ut.InputError, match="too few"):
        small.pairs(groups=small.groups)


def test_a_slope_over_eight_clusters():
    mouse = np.arange(80) // 10
    result = ut.compare(study()[0], formula="~ age", metadata={"age": 3.0 * mouse}, clusters=mouse)
    assert sum(result.n_units) == 8


def test_batches_within_groups_are_the_same_in_a_formula():
    values, people = study()
    people["batch"] = people.dx + people.site
    expected = statistics(values, people, groups="dx", covariates=["batch", "age"])
    assert_allclose(statistics(values, people, "~ batch + age + dx"), expected)


def test_covariates_of_subjects_are_a_formulas_terms_and_rest_on_no_single_subject():
    rng = np.random.default_rng(0)
    scans, dx, sex = rng.normal(size=(16, 20, 5)), np.repeat([*"ab"], 8), [*"m" * 10, *"f" * 6]
    sheet = {"dx": dx, "sex": sex}
    adjusted = ut.compare(scans, groups=dx, covariates={"sex": sex})
    assert_allclose(adjusted.pvalue, ut.compare(scans, formula="~ sex + dx", metadata=sheet).pvalue)
    scans[9, :, 0] = np.nan
    assert ut.compare(scans, groups=dx, covariates={"sex": sex}).n_pairs == 6
    with pytest.raises(ut.InputError, match="all but one"):
        ut.compare(scans, groups=dx, covariates={"sex": [*"m" * 9, *"f" * 7]})
