"""The ways to describe a study, what is refused, and the warning when it was not described."""

import json
from pathlib import Path

import anndata
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.signal import lfilter

import reference
import ustattest as ut

NAMES = list("wxyz")
SCANS = {f"sub-{at}": reference.sample(20, 4, seed=at) for at in range(1, 15)}
SHEET = pd.DataFrame({"group": ["a", "b"] * 7, "age": np.arange(14.0) ** 2 % 11}, list(SCANS))
LONG = pd.concat({k: pd.DataFrame(x, columns=NAMES) for k, x in SCANS.items()}, names=["subject"])
LONG = LONG.droplevel(1).join(SHEET).reset_index(names="subject")
TABLES = list(SCANS.values())


def close(result):
    return pytest.approx(result.statistic, rel=1e-10)


def test_every_form_of_subjects():
    right = close(ut.compare(LONG, groups="group", subjects="subject", covariates="age"))
    obs = LONG.drop(columns=NAMES).rename(index=str)
    for result in (
        ut.compare(TABLES, groups=SHEET.group, covariates=SHEET.age),
        ut.compare(np.array(TABLES), groups=list(SHEET.group), covariates=list(SHEET.age)),
        ut.compare(SCANS, groups=SHEET.group[::-1], covariates=SHEET[["age"]][::-1]),
        ut.compare(
            TABLES[::2], TABLES[1::2], covariates=SHEET.sort_values("group", kind="stable").age
        ),
        ut.compare([part for _, part in LONG.groupby("subject")], groups="group", covariates="age"),
        ut.compare(pl.from_pandas(LONG), groups="group", subjects="subject", covariates=["age"]),
        ut.compare(
            anndata.AnnData(LONG[NAMES].to_numpy(), obs),
            groups="group",
            subjects="subject",
            covariates="age",
        ),
    ):
        assert (result.statistic, result.n_units, result.n_variables) == (right, (7, 7), 4)
        assert (result.design, result.nobs, len(result.covariates)) == ("subjects", (140, 140), 1)
    assert "a (7 subjects, 140 rows)" in str(result.summary())
    assert "for age, between subjects" in str(result.summary())


def test_paired_subjects_are_matched_by_label():
    right, person = close(ut.compare(TABLES[::2], TABLES[1::2], paired=True)), np.arange(14) // 2
    order = np.random.default_rng(0).permutation(14)
    tables, groups = [TABLES[at] for at in order], SHEET.group.to_numpy()[order]
    assert ut.compare(tables, groups=groups, paired=person[order]).statistic == right
    assert ut.compare(tables, groups=groups, subjects=person[order], paired=True).statistic == right
    first, second = dict(enumerate(TABLES[::2])), dict(reversed(list(enumerate(TABLES[1::2]))))
    assert ut.compare(first, second, paired=True).statistic == right
    long = LONG.assign(person=person.repeat(20)).drop(columns="age")
    for options in ({"subjects": "subject"}, {"subjects": "person"}):
        assert ut.compare(long, groups="group", paired="person", **options).statistic == right
    fewer = ut.compare(long[20:], groups="group", subjects="person", paired=True)
    assert "Dropped 1 subject with no partner in the other group: 0." in fewer.notes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"subjects": np.arange(280) // 4},
            "at least 3 subjects of at least 6 rows.*use clusters=",
        ),
        ({"clusters": "group"}, "at least 3 clusters"),
        ({"subjects": "subject", "serial": True}, "Leave it out"),
        ({"serial": True, "null": "permutation"}, "Use null='bootstrap'"),
        ({"serial": "time"}, "True or False"),
        ({"serial": True, "variance": "pseudo"}, "Leave out variance="),
        ({"covariates": "group"}, "the groups under another name"),
        ({"covariates": "aeg"}, "no column 'aeg'"),
        ({"covariates": LONG.w.astype(str).radd("t")}, "280 levels.*make it numeric"),
        ({"covariates": LONG.age.replace(0, np.inf)}, "infinite"),
        ({"covariates": np.full(280, np.nan)}, "Every row is left with no value"),
        ({"covariates": np.ones(7)}, "7 labels, but the table has 280"),
        ({"covariates": "subject", "null": "permutation"}, "no level occurs in two groups"),
        (
            {"covariates": LONG.group + LONG.age.gt(4).astype(str), "subjects": "subject"},
            "determines their group",
        ),
        (
            {"covariates": np.random.default_rng(0).random((280, 15)), "subjects": "subject"},
            "too few for 15",
        ),
        ({"covariates": "age", "subjects": np.arange(280) // 40, "paired": True}, "cannot adjust"),
    ],
)
def test_what_is_refused(options, message):
    with pytest.raises(ut.InputError, match=message):
        ut.compare(LONG, groups="group", **options)


def test_covariates_that_are_missing_constant_or_collinear():
    table = LONG[[*NAMES, "group"]].assign(
        c=LONG.age.mask(LONG.index < 3), one=1, twice=2 * LONG.age
    )
    result = ut.compare(table, groups="group", covariates=["c", "one", "twice"])
    assert result.notes == (
        "Dropped 3 rows with no value of 'c'.",
        "Left out the covariate 'one', which is constant.",
        "Left out the covariate 'twice', which follows from those before it.",
    )
    assert result.covariates == ("c",)
    assert result.statistic == close(ut.compare(LONG[3:], groups="group", covariates="age"))
    assert (
        ut.compare(table.drop(columns=["c", "twice"]), groups="group", covariates="one").kernel
        == "kendall"
    )


def test_a_rank_kernel_with_covariates_is_refused_on_heavy_ties():
    zeros = LONG.assign(w=LONG.w.clip(0.7)).drop(columns="subject")
    with pytest.raises(ut.InputError, match=r"as in w\. Use kernel='normal-scores'"):
        ut.compare(zeros, groups="group", covariates="age", kernel="kendall")
    assert ut.compare(zeros, groups="group", covariates="age").n_variables == 4


def test_a_subject_with_few_rows_is_dropped():
    result = ut.compare([TABLES[0][:3], *TABLES[1:]], groups=SHEET.group.array)
    assert result.notes == ("Dropped 1 subject with fewer than 6 rows: 0.",)
    assert result.statistic == close(ut.compare(TABLES[1:], groups=SHEET.group.array[1:]))


def replicated(copies, noise):
    rng = np.random.default_rng(0)
    values = reference.sample(24, 12).repeat(copies, axis=0)
    patient = np.arange(len(values)) // copies
    table = pd.DataFrame(values + rng.normal(0, noise, values.shape)).add_prefix("v")
    return table.assign(patient=[f"P{at}" for at in patient], group=patient % 2)


@pytest.mark.parametrize(
    ("copies", "noise", "option"), [(4, 0.5, "clusters"), (200, 7, "subjects")]
)
def test_a_column_of_patients_is_found(copies, noise, option):
    table = replicated(copies, noise).sample(frac=1, random_state=0)
    assert ut.compare(table, groups="group").decisions == {option: "patient"}
    told = ut.compare(table, groups="group", **{option: "patient"})
    assert ut.compare(table.set_index("patient"), groups="group").pvalue == pytest.approx(
        told.pvalue
    )
    assert not told.notes
    unrelated = table.assign(patient=table.groupby("group").patient.transform(np.sort))
    assert ut.compare(unrelated, groups="group", ignore="near_twins").decisions == {}


def test_a_series_is_found_and_prices_are_refused():
    shocks = np.random.default_rng(0).standard_normal((2, 200, 5))
    series = lfilter([1], [1, -0.5], shocks, axis=1)
    assert ut.compare(*series).decisions == ut.estimate(series[0]).decisions == {"serial": True}
    assert not ut.compare(*series, serial=True).notes
    for options in ({}, {"serial": True}):
        with pytest.raises(ut.InputError, match="Compare the changes"):
            ut.compare(*shocks.cumsum(axis=1), **options)


def test_the_command_line(cli):
    def found(line):
        status, out, err = cli(*line.split(), "--json")
        assert status == 0, err
        return json.loads(out)

    LONG.to_csv("long.csv", index=False)
    for flags, options in {
        "--clusters subject": {"clusters": "subject"},
        "--subjects subject --covariates age": {"subjects": "subject", "covariates": "age"},
        "--serial --covariates w,x": {"serial": True, "covariates": ["w", "x"]},
    }.items():
        right = ut.compare(
            LONG[NAMES + ["group", "subject"] + ["age"] * ("age" in flags)],
            groups="group",
            **options,
        )
        result = found(f"compare long.csv --groups group --columns w:z {flags}")
        assert (result["statistic"], result["n_units"]) == (close(right), list(right.n_units))
    right = ut.compare(LONG[NAMES], groups=LONG.group, covariates=LONG.age.astype(str))
    assert found("compare long.csv --groups group --factors age")["statistic"] == close(right)
    partial = found("corr long.csv --covariates age --clusters subject --pairs pairs.csv")
    assert partial["kernel"] == "normal-scores"
    assert np.allclose(partial["matrix"], ut.corr(LONG, covariates="age"))
    assert found("calibrate long.csv --subjects subject --sizes 7 7 --n-splits 3")["sizes"] == [
        7,
        7,
    ]

    SHEET[::-1].to_csv("sheet.csv")
    for name, values in SCANS.items():
        Path(name).mkdir()
        np.savetxt(f"{name}/series.txt", values)
        np.save(f"{name}_r.npy", np.corrcoef(values.T))
    files = " ".join(f"{name}/series.txt" for name in SCANS)
    right = ut.compare(SCANS, groups=SHEET.group, covariates=SHEET.age)
    assert found(f"compare {files} --subject-files --groups sheet.csv --covariates age")[
        "statistic"
    ] == close(right)
    files = " ".join(f"{name}_r.npy" for name in SCANS)
    line = f"compare {files} --groups sheet.csv --label-column group"
    right = ut.compare_matrices([np.corrcoef(each.T) for each in TABLES], groups=SHEET.group)
    assert found(f"{line} --matrices")["statistic"] == close(right)
    assert "use --matrices" in cli(*line.split(), "--subject-files")[2]
    assert "--serial has no meaning" in cli(*line.split(), "--matrices", "--serial")[2]
    assert (
        "must hold the name of one"
        in cli("compare", "long.csv", *line.split()[1:], "--matrices")[2]
    )
