"""Slopes, trends, interactions, and clusters that several groups share."""

import json
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import kendalltau

import ustattest as ut

RNG = np.random.default_rng(7)
PEOPLE = pd.DataFrame(
    {
        "sex": RNG.choice(["f", "m"], 400),
        "age": RNG.uniform(20, 80, 400),
        "stage": pd.Categorical(RNG.choice(["I", "II", "III"], 400), ordered=True),
    }
)
TABLE = pd.DataFrame(RNG.normal(size=(400, 5)), columns=list("abcde"))
TABLE["b"] += TABLE.a * (PEOPLE.age - 50) / 25
SCANS = RNG.normal(size=(60, 50, 4)) + RNG.normal(size=(60, 50, 1)) * RNG.random((60, 1, 4))
MATRICES = np.array([np.corrcoef(each.T) for each in SCANS])


def model(formula, table=TABLE, metadata=PEOPLE, **options):
    return ut.compare(table, formula=formula, metadata=metadata, **options)


def first_pair(result):
    return result.pairs().sort_values(["var1", "var2"]).iloc[0]


@pytest.mark.parametrize("options", [{}, {"alternative": "any"}, {"null": "permutation"}])
def test_one_factor_is_the_groups(options):
    options = options | {"rng": 1, "n_resamples": 99}
    found, expected = model("~ sex", **options), ut.compare(TABLE, groups=PEOPLE.sex, **options)
    assert (found.pvalue, found.groups, found.term) == (expected.pvalue, ("f", "m"), "sex")
    assert found.pairs().equals(expected.pairs())


def test_a_slope_is_found_and_told():
    result = model("~ sex + age", alternative="any", rng=0)
    assert (result.pair, result.term, len(result.groups)) == (("a", "b"), "age", 5)
    assert result.tests.reject.all()
    assert "a with b: rising with age, by 0.0" in " ".join(str(result.summary()).split())
    lower, upper = result.conf_int(top=1)[["lower", "upper"]].iloc[0]
    truth = np.polyfit(ages := np.linspace(20, 80), np.sin(np.arctan((ages - 50) / 25)), 1)[0]
    assert lower < truth < upper
    assert not model("~ sex + age", term="sex").reject
    assert pickle.loads(pickle.dumps(result)).pairs().equals(result.pairs())


def test_the_unit_of_a_predictor_changes_only_the_slope():
    days = model("~ I(365 * age + 700000)").pairs()
    years = model("~ age").pairs()
    np.testing.assert_allclose(days.statistic, years.statistic, rtol=1e-7)
    np.testing.assert_allclose(365 * days.difference, years.difference, rtol=1e-7)


def test_a_trend_over_levels_is_the_weighted_line_through_their_taus():
    taus = TABLE.groupby(PEOPLE.stage, observed=True).apply(lambda x: kendalltau(x.a, x.b)[0])
    slope = np.polyfit([0, 1, 2], taus, 1, w=np.sqrt(PEOPLE.stage.value_counts(sort=False)))[0]
    assert first_pair(model("~ stage")).difference == pytest.approx(slope)


def jackknife(x):
    """Tau of the first pair, and each row's influence on it."""
    signs = np.sign(x[:, None, 0] - x[:, 0]) * np.sign(x[:, None, 1] - x[:, 1])
    own, n = signs.sum(axis=1) / (len(x) - 1), len(x)
    return own.mean(), (own - own.mean()) * 2 * np.sqrt((n - 1) / n) / (n - 2)


def test_an_interaction_with_dropouts_against_its_definition():
    person, visit = np.tile(np.arange(300), 2), np.arange(600) // 300
    values = RNG.normal(size=(300, 3))[person] + 0.5 * RNG.normal(size=(600, 3))
    about = pd.DataFrame({"arm": person < 140, "visit": visit == 1, "person": person})
    kept = (visit == 0) | (RNG.random(600) > 0.3)
    values, about = values[kept], about[kept].reset_index(drop=True)
    contrast, influence = 0, np.zeros(300)
    for (arm, later), cell in about.groupby(["arm", "visit"]):
        sign, (tau, own) = (-1) ** int(arm != later), jackknife(values[cell.index])
        contrast += sign * tau
        influence[cell.person] += sign * own * np.sqrt(len(cell) / (len(cell) - 1))
    with pytest.warns(ut.UStatWarning, match="hundreds"):
        result = model("~ arm * visit", values, about, clusters="person", variance="jackknife")
    found = first_pair(result)
    assert (sum(result.nobs), found.difference) == (kept.sum(), pytest.approx(contrast))
    assert found.statistic == pytest.approx(contrast**2 / (influence @ influence))
    trend = model(
        "~ site * visit",
        values,
        about.assign(site=(about.person % 3).astype(str)),
        clusters="person",
    )
    assert "and 300 in all" in " ".join(str(trend.summary()).split())


def test_two_complete_visits_as_clusters_are_nearly_paired_rows():
    x = RNG.normal(size=(200, 4))
    y = x + 0.5 * RNG.normal(size=x.shape)
    shared, paired = ut.compare(x, y, clusters=[np.arange(200)] * 2), ut.compare(x, y, paired=True)
    assert shared.statistic == pytest.approx(paired.statistic, rel=0.01)


@pytest.mark.parametrize(
    ("formula", "name", "sign"), [("~ sex + age", "age", 1), ("~ sex * age", "sex[T.m]:age", -1)]
)
def test_subjects_agree_with_statsmodels(formula, name, sign):
    matrices, people = MATRICES.copy(), PEOPLE[:60]
    for lacking in (False, True):
        matrices[3, 0, 1] = matrices[3, 1, 0] = np.nan if lacking else MATRICES[3, 0, 1]
        fit = smf.ols(f"z {formula}", people.assign(z=np.arctanh(matrices[:, 0, 1]))).fit(
            "qr", "HC2"
        )
        result = ut.compare_matrices(matrices, formula=formula, metadata=people)
        assert first_pair(result).coefficient == pytest.approx(sign * fit.params[name])
        assert first_pair(result).statistic <= fit.tvalues[name] ** 2 * (1 + 1e-9)
    with warnings.catch_warnings(action="ignore"):
        result = model(formula, SCANS, people, kernel="pearson", variance="jackknife")
    fit = smf.ols(f"r {formula}", people.assign(r=MATRICES[:, 0, 1])).fit("qr", "HC2")
    assert first_pair(result).difference == pytest.approx(sign * fit.params[name])
    assert first_pair(result).statistic == pytest.approx(fit.tvalues[name] ** 2)


def test_copies_of_a_scan_add_nothing_if_they_are_one_persons():
    once = model("~ age", SCANS, PEOPLE[:60])
    people = PEOPLE[:60].reset_index(names="person").loc[np.arange(60).repeat(3)]
    with warnings.catch_warnings(action="ignore"):
        thrice = model(
            "~ age", SCANS.repeat(3, 0), people.reset_index(drop=True), clusters="person"
        )
    np.testing.assert_allclose(thrice.pairs().statistic, once.pairs().statistic)


def rejections(draw, count=40):
    with warnings.catch_warnings(action="ignore"):
        results = (draw(np.random.default_rng(seed), seed) for seed in range(count))
        return np.sum([each.tests.reject[:2] for each in results], axis=0)


def test_levels_and_spreads_that_change_with_age_pass_for_nothing():
    def draw(rng, seed):
        age = rng.exponential(size=(300, 1))
        values = rng.normal(size=(300, 12)) * np.exp(0.3 * age) + 1.5 * age
        return model(
            "~ age", values, {"age": age[:, 0]}, alternative="any", n_resamples=39, rng=seed
        )

    assert rejections(draw).max() <= 5


@pytest.mark.parametrize(("interaction", "least", "most"), [(0, 0, 5), (1, 30, 40)])
def test_blocks_find_an_interaction_and_not_a_main_effect(interaction, least, most):
    def draw(rng, seed):
        about = pd.DataFrame({"a": np.arange(360) % 2 == 0, "b": np.arange(360) % 6 < 2})
        strength = about.a & (about.b | (not interaction))
        values = rng.normal(size=(360, 10)) + strength.to_numpy()[:, None] * rng.normal(
            size=(360, 1)
        )
        return model("~ a * b", values, about, alternative="any", n_resamples=99, rng=seed)

    assert least <= rejections(draw)[1] <= most


def test_the_same_bits_on_any_workers():
    wide = RNG.normal(size=(400, 300))
    one, two = (model("~ sex * age", wide, alternative="any", rng=1, workers=k) for k in (1, 2))
    assert one.tests.equals(two.tests)


def test_metadata_are_matched_by_a_column_of_names(leukemia):
    patients, probes = ut.datasets.leukemia_patients(), leukemia.iloc[:, :12]
    patients["age"] += np.linspace(0, 0.5, 128)
    assert model("~ age", probes, patients[::-1].reset_index(drop=True)).pvalue == pytest.approx(
        model("~ age", probes.drop(columns="sample"), patients.drop(columns="sample")).pvalue
    )


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("~ agee", {}, "no column 'agee'. Did you mean 'age'"),
        ("~ age + I(2 * age)", {}, "other terms of the formula determine"),
        ("~ sex * odd", {}, "No row has sex = m and odd = True"),
        ("~ rare", {}, "Each cell needs at least 6 rows"),
        ("~ age", {"term": "sex"}, "no term 'sex'"),
        ("~ age", {"groups": "sex"}, "not both"),
        ("~ sex * stage", {"null": "permutation"}, "bootstrap"),
        ("a ~ age", {}, "nothing before the ~"),
        ("~ age + (1 | sex)", {}, "clusters="),
        ("~ age +", {}, "cannot be read"),
        ("~ log(sex)", {}, "needs numbers"),
        ("~ log(age - 50)", {}, "not finite"),
        ("~ __import__('os').getpid()", {}, "formula"),
        ("~ I(age.to_csv('x'))", {}, "cannot hold"),
        ("~ {open('x', 'w')}", {}, "cannot hold"),
    ],
)
def test_refusals(formula, options, words):
    odd, rare = (PEOPLE.sex == "f") & (PEOPLE.age > 50), np.arange(400) < 3
    with pytest.raises(ut.InputError, match=words):
        model(formula, metadata=PEOPLE.assign(odd=odd, rare=rare), **options)


def test_the_command_line(cli):
    names = pd.Index([f"s{at}" for at in range(400)], name="sample")
    TABLE.set_axis(names).to_csv("data.csv")
    PEOPLE.set_axis(names)[::-1].to_csv("people.csv")
    np.save("matrices.npy", MATRICES)
    PEOPLE.set_axis(names)[:60].to_csv("few.csv")
    asked = "--formula", "~ sex + age", "--json", "--overall"
    found = json.loads(cli("compare", "data.csv", "--metadata", "people.csv", *asked)[1])
    assert (found["term"], found["pvalue"]) == ("age", pytest.approx(model("~ sex + age").pvalue))
    found = json.loads(
        cli("compare", "matrices.npy", "--matrices", "--metadata", "few.csv", *asked)[1]
    )
    expected = ut.compare_matrices(MATRICES, formula="~ sex + age", metadata=PEOPLE[:60])
    assert found["pvalue"] == pytest.approx(expected.pvalue)


def test_people_of_one_age_are_not_taken_for_one_person():
    rng = np.random.default_rng(0)
    age = rng.integers(20, 50, 2000)
    answers = np.digitize(rng.normal(size=(2000, 8)) + np.sin(age[:, None]) / 2, (-1, 0, 1))
    found = ut.compare(pd.DataFrame(answers).assign(age=age), formula="~ age", values="ordinal")
    assert found.decisions == {"covariates": ["age"]}


def test_cells_with_equal_estimates_still_have_an_interval():
    table = np.tile(np.random.default_rng(0).normal(size=(40, 3)), (6, 1))
    about = {"sex": np.arange(240) // 120 == 0, "site": np.repeat(list("abcabc"), 40)}
    table[:, 2] = np.tile(np.arange(40) % 2, 6)
    table[:, 1] = np.tile(np.arange(40) // 2 % 2, 6)
    with warnings.catch_warnings(action="ignore", category=ut.UStatWarning):
        pairs = ut.compare(table, formula="~ sex + site", metadata=about, independent=True).pairs()
    assert (pairs.std_err > 0.05).all()
