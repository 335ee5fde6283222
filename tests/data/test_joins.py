"""A sheet reaches the right rows, or the call is refused."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ustattest as ut

ROWS = 60
RNG = np.random.default_rng(5)
DX = np.array(["case", "control"])[RNG.permutation(ROWS) % 2]
VALUES = pd.DataFrame(RNG.normal(size=(ROWS, 4)).round(4), columns=list("abcd"))
VALUES["b"] += np.where(DX == "case", 2, -2) * VALUES.a
AGE = RNG.uniform(20, 80, ROWS).round(1)
NAMES = [f"S{at:03}" for at in range(1, ROWS + 1)]
SHUFFLED = RNG.permutation(ROWS)
DATA = VALUES.assign(sample=NAMES)
SHEET = pd.DataFrame({"sample": NAMES, "dx": DX, "age": AGE}).iloc[SHUFFLED].reset_index(drop=True)
RIGHT = pytest.approx(ut.compare(VALUES[DX == "case"], VALUES[DX != "case"]).statistic)
IDS = {
    "words": NAMES,
    "counter": list(range(1, ROWS + 1)),
    "counter from 0": list(range(ROWS)),
    "large": list(1_000_003 + 17 * RNG.permutation(ROWS)),
}
HEADINGS = ["id", "sample", "eid", "SEQN", "Participant ID", "rat", "code"]


def in_python(data, sheet, **options):
    result = ut.compare(data, metadata=sheet, **{"groups": "dx"} | options)
    return result.statistic, result.n_variables, result.notes


@pytest.fixture
def in_shell(cli):
    def run(data, sheet, *options, numbered=False):
        data.to_csv("data.csv", index=data.index.name is not None)
        sheet.to_csv("sheet.csv", index=numbered or sheet.index.name is not None)
        asked = options if "--formula" in options else ("--groups", "dx", *options)
        status, out, err = cli("compare", "data.csv", "--metadata", "sheet.csv", "--json", *asked)
        if status:
            raise ut.InputError(err)
        found = json.loads(out)
        return found["statistic"], found["n_variables"], found["notes"]

    return run


@pytest.fixture(params=["python", "shell"])
def joined(request, in_shell):
    return in_python if request.param == "python" else in_shell


def keyed(table, ids, heading, kind, is_index, position):
    ids = pd.Series(ids, table.index)
    ids = ids if ids.dtype == object and kind is float else ids.astype(kind)
    table = table.copy()
    table.insert(position % (table.shape[1] + 1), heading, ids)
    return table.set_index(heading) if is_index else table


KEYS = st.tuples(
    st.sampled_from(HEADINGS),
    st.sampled_from([object, str, float, "category"]),
    st.booleans(),
    st.integers(0, 9),
)


@settings(max_examples=60)
@given(st.sampled_from(list(IDS)), KEYS, KEYS, st.permutations(range(ROWS)), st.booleans())
def test_any_order_name_and_type_of_the_key(joined, ids, of_data, of_sheet, order, has_runs):
    sheet = pd.DataFrame({"dx": DX, "age": AGE})
    sheet = sheet.assign(run_order=SHUFFLED + 1) if has_runs else sheet
    sheet = keyed(sheet.iloc[:, ::-1], IDS[ids], *of_sheet).iloc[order]
    sheet = sheet if of_sheet[2] else sheet.reset_index(drop=True)
    try:
        statistic, n_variables, notes = joined(keyed(VALUES, IDS[ids], *of_data), sheet)
    except ut.InputError:
        # Only numbers that count the rows can be mistaken for something else.
        assert ids.startswith("counter")
        assert of_data[0] != of_sheet[0]
    else:
        assert (statistic, n_variables) == (RIGHT, 4)
        assert any(note.startswith("Matched") and of_sheet[0] in note for note in notes)


@pytest.mark.parametrize(
    ("data", "sheet", "words"),
    [
        (DATA, SHEET.replace({"S002": "S001"}), "S00[12]"),
        (DATA.replace({"S002": "S001"}), SHEET, "S001 more than once, and lack S002"),
        (DATA, SHEET.replace({"S001": None, "S002": None}), "lacks 2 samples.*blank"),
        (DATA.replace({"S001": None, "S002": None}), SHEET, "blank"),
        (DATA, SHEET.assign(sample="P_" + SHEET["sample"]), "holds the samples' names"),
        (
            DATA,
            SHEET.assign(twin=SHEET["sample"].to_numpy()[::-1]).rename(columns={"sample": "own"}),
            "two ways",
        ),
        (DATA.assign(dx=DX[::-1]), SHEET, "'dx' is in the data and in"),
        (
            DATA,
            pd.concat([SHEET, SHEET.assign(dx=SHEET.dx.to_numpy()[::-1])]),
            "more than one row for",
        ),
    ],
)
def test_anything_less_than_a_key_is_refused(joined, data, sheet, words):
    with pytest.raises(ut.InputError, match=words):
        joined(data, sheet.reset_index(drop=True))


def test_a_named_key_settles_it(in_shell):
    sheet = SHEET.assign(twin=SHEET["sample"].to_numpy()[::-1]).rename(columns={"sample": "own"})
    assert in_python(DATA, sheet, key="sample=own")[0] == RIGHT
    assert in_python(VALUES.set_axis(NAMES), sheet, key="row.names=own")[0] == RIGHT
    assert in_shell(DATA, sheet, "--key", "sample=own")[0] == RIGHT
    with pytest.raises(ut.InputError, match="'own' is not in the data"):
        in_python(DATA, sheet, key="own")


def test_position_is_for_tables_without_identifiers():
    about = pd.DataFrame({"dx": DX})
    assert in_python(VALUES, about) == (RIGHT, 4, ())
    assert "by position" in in_python(DATA, about)[2][0]
    other_names = about.assign(
        tube=[f"T-{chr(97 + at % 26) * (1 + at // 26)}" for at in range(ROWS)]
    )
    with pytest.raises(ut.InputError, match="key=False"):
        in_python(DATA, other_names)
    assert in_python(DATA, other_names, key=False)[0] == RIGHT
    with pytest.raises(ut.InputError, match="'age' of metadata differs"):
        in_python(VALUES.assign(age=AGE), SHEET.drop(columns="sample"))


def test_a_row_for_each_person_and_visit(joined):
    about = {"person": [f"P{at // 2}" for at in range(ROWS)], "visit": np.arange(ROWS) % 2 + 1}
    sheet = pd.DataFrame(about | {"dx": DX}).iloc[SHUFFLED].reset_index(drop=True)
    statistic, n_variables, notes = joined(VALUES.assign(**about), sheet)
    assert (statistic, n_variables) == (RIGHT, 4)
    assert "'person', with the column 'visit'" in notes[0]
    with pytest.raises(ut.InputError):
        joined(VALUES.assign(person=about["person"]), sheet)


def test_a_row_for_each_person_serves_all_their_rows(joined):
    people = pd.DataFrame({"who": [f"P{at}" for at in range(ROWS)], "dx": DX}).iloc[SHUFFLED]
    more = VALUES + RNG.normal(size=VALUES.shape)
    data = pd.concat([VALUES, more], ignore_index=True).assign(
        person=people.who.sort_index().tolist() * 2
    )
    expected = ut.compare(data, groups=np.tile(DX, 2), clusters="person").statistic
    options = (
        ((), {"clusters": "person"}) if joined is in_python else (("--clusters", "person"), {})
    )
    assert joined(data, people, *options[0], **options[1])[0] == pytest.approx(expected)


def test_row_numbers_and_run_orders_are_not_the_key(in_shell):
    data = VALUES.set_axis(pd.RangeIndex(1, ROWS + 1, name="id"))
    sheet = SHEET.drop(columns="sample").assign(id=SHUFFLED + 1).set_axis(range(1, ROWS + 1))
    assert in_shell(data, sheet, numbered=True)[0] == RIGHT
    sheet.insert(0, "run_order", range(1, ROWS + 1))
    assert in_shell(data, sheet)[0] == RIGHT


def test_the_copy_of_a_column_is_no_variable(in_shell):
    expected = pytest.approx(ut.compare(VALUES, formula="~ age", metadata={"age": AGE}).statistic)
    asked = {"groups": None, "formula": "~ age"}
    assert in_python(DATA.assign(age=AGE), SHEET, **asked)[:2] == (expected, 4)
    assert in_shell(DATA.assign(age=AGE), SHEET, "--formula", "~ age")[:2] == (expected, 4)
    other = DATA.assign(age=AGE[::-1])
    with pytest.raises(ut.InputError, match=r"different values.*--exclude age"):
        in_shell(other, SHEET, "--formula", "~ age")
    assert in_shell(other, SHEET, "--formula", "~ age", "--exclude", "age")[:2] == (expected, 4)


def test_a_table_may_be_its_own_metadata():
    counts = pd.DataFrame(RNG.integers(10**6, size=(ROWS, 4)), columns=list("abcd"))
    assert in_python(counts, counts.assign(dx=DX))[:2] == (
        ut.compare(counts, groups=DX).statistic,
        4,
    )


@pytest.mark.parametrize("options", [(), ("--decimal", ",")])
def test_decimal_commas_in_a_sheet(cli, options):
    dose = np.array([0.5, 1.5, 10])[np.arange(ROWS) % 3]
    DATA.to_csv("data.csv", sep=";", decimal=",", index=False)
    pd.DataFrame({"sample": NAMES, "dose": dose})[::-1].to_csv(
        "s.csv", sep=";", decimal=",", index=False
    )
    out = cli(
        "compare", "data.csv", "--metadata", "s.csv", "--formula", "~ dose", "--json", *options
    )[1]
    expected = ut.compare(VALUES, formula="~ dose", metadata={"dose": dose})
    assert json.loads(out)["statistic"] == pytest.approx(expected.statistic)


@pytest.mark.parametrize("ids", ["words", "large"])
def test_labels_find_their_rows_by_a_column(ids):
    labels = pd.Series(DX, IDS[ids]).iloc[SHUFFLED]
    result = ut.compare(VALUES.assign(code=IDS[ids]), groups=labels)
    assert (result.statistic, result.n_variables) == (RIGHT, 4)
    with pytest.raises(ut.InputError, match="index of groups lacks"):
        ut.compare(VALUES.assign(code=IDS[ids]), groups=labels[1:])


def test_two_tables_are_joined_by_a_column_of_each():
    left, right = DATA[["a", "b", "sample"]], DATA[["c", "d", "sample"]].iloc[SHUFFLED]
    expected = ut.corr(VALUES).loc[["a", "b"], ["c", "d"]]
    assert np.allclose(ut.corr(left, right.reset_index(drop=True)), expected)
    with pytest.raises(ut.InputError, match="no sample in common"):
        ut.corr(left, right.assign(sample="P_" + right["sample"]).reset_index(drop=True))


def test_a_sheet_may_lack_some_samples(cli):
    DATA.set_index("sample").to_csv("data.csv")
    Path("sheet.csv").write_text(SHEET[SHEET["sample"] != "S007"][["sample", "dx"]].to_csv())
    status, out, err = cli("compare", "data.csv", "--groups", "sheet.csv")
    said = " ".join((out + err).split())
    assert (status, said.count("lacks 1 sample: S007"), "--exclude S007" in said) == (0, 1, True)


def test_row_names_with_leading_zeros(joined):
    data = VALUES.set_axis(pd.Index([f"{at + 1:03}" for at in range(ROWS)], name=""))
    assert joined(data, SHEET.drop(columns="sample").assign(id=SHUFFLED + 1))[0] == RIGHT


@pytest.mark.parametrize(
    ("data", "sheet"),
    [
        (VALUES.set_axis(range(101, 161)), SHEET),
        (VALUES, SHEET.drop(columns="sample").assign(id=SHUFFLED + 1)),
        (VALUES.to_numpy(), pd.DataFrame({"dx": DX}).iloc[SHUFFLED]),
    ],
)
def test_rows_that_may_be_in_another_order_are_not_taken_in_order(data, sheet):
    with pytest.raises(ut.InputError, match="key=False"):
        in_python(data, sheet)


def test_a_key_is_no_covariate():
    with pytest.raises(ut.InputError, match="give that as metadata="):
        ut.compare(VALUES, groups=DX, covariates=pd.DataFrame({"id": SHUFFLED, "age": AGE}))
