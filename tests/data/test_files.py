"""A file saved in any form gives the clean file's statistic, or a message that names the cause."""

import gzip
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ustattest as ut

PATIENTS = ut.datasets.leukemia().iloc[70:125, :8]


def expression():
    cut = PATIENTS.drop(columns="subtype")
    cut.iloc[:, 2:] = (cut.iloc[:, 2:] - 7).round(5)
    cut.iloc[3, 4] = np.nan
    return cut.rename(columns={"36638_at": "größe"}).reset_index(drop=True)


def questionnaire():
    answers = np.random.default_rng(0).integers(1, 7, (55, 5))
    frame = pd.DataFrame(answers, columns=["A1", "A2", "größe", "C1", "C2"], dtype="Int64")
    frame.iloc[[0, 9], [1, 4]] = pd.NA
    frame.insert(0, "sample", [f"P{at}" for at in range(55)])
    return frame.assign(lineage=np.resize([1, 2], 55))


def csv(frame, **options):
    return frame.to_csv(**({"index": False, "na_rep": "NA"} | options))


def lines(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def saved(write):
    def save(frame):
        write(frame, "saved.xlsx")
        return Path("saved.xlsx").read_bytes()

    return save


def unnamed(frame):
    return frame.drop(columns="sample")


FORMS = {
    "clean": csv,
    "no row names": lambda f: csv(unnamed(f)),
    "tabs": lambda f: csv(f, sep="\t", na_rep=""),
    "spaces": lambda f: csv(f, sep=" "),
    "aligned": lambda f: f.astype(object).where(f.notna(), ".").to_string(index=False),
    "bars": lambda f: csv(f, sep="|"),
    "quoted": lambda f: csv(f, quoting=1),
    "gzip": lambda f: gzip.compress(csv(f, sep="\t").encode()),
    "xlsx": saved(lambda f, path: f.to_excel(path, index=False)),
    "xlsx with margins": saved(
        lambda f, path: f.to_excel(path, index=False, startrow=2, startcol=1)
    ),
    "parquet": lambda f: f.to_parquet(),
    "parquet with an index": lambda f: f.set_index("sample").to_parquet(),
    **{
        name: lambda f, name=name: csv(f).encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": lambda f: csv(f, lineterminator="\r\n"),
    "cr": lambda f: csv(f, lineterminator="\r"),
    "decimal commas": lambda f: csv(f, sep=";", decimal=","),
    "dates with points": lambda f: csv(f.assign(day="24.12.2020"), sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "tabs and decimal commas": lambda f: csv(f, sep="\t", decimal=","),
    "declared separator": lambda f: "sep=;\n" + csv(f, sep=";"),
    "title": lambda f: "Study 7, second wave\n\n" + csv(f),
    "padded title": lambda f: "Study 7,,,,,,\n,,,,,,\n" + csv(f),
    "comments": lambda f: "# one\n# a,b,c,d,e,f,g\n" + csv(f) + "# the end\n",
    "commented header": lambda f: "# made today\n#" + csv(f),
    "blank rows": lambda f: lines(csv(f), lambda line: line + "\n,,\n  "),
    "trailing separators": lambda f: lines(csv(f), lambda line: line + ","),
    "trailing separators below the header": lambda f: lines(
        csv(f), lambda line: line + ","
    ).replace(",\n", "\n", 1),
    "spaces around cells": lambda f: lines(csv(f), lambda line: f" {line.replace(',', ' , ')} "),
    **{na: lambda f, na=na: csv(f, na_rep=na) for na in ("", "N/A", "null", "#N/A", ".", "NaN")},
    "unicode minus": lambda f: csv(f).replace("-", "−"),
    "pandas row numbers": lambda f: csv(unnamed(f).sample(frac=1, random_state=0), index=True),
    "row numbers and names": lambda f: csv(f, index=True),
    "row numbers twice": lambda f: csv(unnamed(f).reset_index(names="Unnamed: 0"), index=True),
    "write.table": lambda f: csv(
        unnamed(f), index=True, index_label=False, sep=" ", quoting=2, na_rep="NA"
    ),
    "numbered samples": lambda f: csv(f.assign(sample=np.arange(55) * 37 % 101 + 1000)),
    "untidy name of the labels": lambda f: csv(f.rename(columns={"lineage": "Lineage "})),
    "numbers as names": lambda f: csv(
        f.rename(
            columns=dict(zip(f.columns.drop(["sample", "lineage"]), range(101, 106), strict=True))
        )
    ),
}


@pytest.fixture
def run(cli):
    """Compares the groups of a file with this content."""

    def run(content, *options):
        Path("data").write_bytes(content if isinstance(content, bytes) else content.encode())
        status, out, err = cli("compare", "data", "--groups", "lineage", "--json", *options)
        return json.loads(out) if status == 0 else None, err

    return run


def assert_is_clean(found, frame):
    expected = ut.compare(frame, groups="lineage")
    assert found, "the file was refused"
    assert (found["nobs"], found["n_pairs"]) == (list(expected.nobs), 10)
    assert [pair["statistic"] for pair in found["pairs"]] == list(expected.pairs().statistic)


@pytest.mark.parametrize("table", [expression, questionnaire])
@pytest.mark.parametrize("form", FORMS)
def test_each_form(run, table, form):
    found, err = run(FORMS[form](table()))
    assert found, err
    assert_is_clean(found, table())
    assert re.fullmatch(r"Read data: 55 rows, 5 variables, \d missing cells?; groups .*\n", err)
    assert form == "numbers as names" or "größe" in {pair["var2"] for pair in found["pairs"]}


@pytest.mark.parametrize(
    "save", [np.save, np.savetxt, lambda path, x: np.savetxt(path, x, delimiter=",")]
)
def test_files_without_a_header(cli, save):
    samples = [part.iloc[:, 2:].to_numpy() for _, part in expression().groupby("lineage")]
    for name, values in zip(("b.npy", "t.npy"), samples, strict=True):
        save(name, values)
    found = json.loads(cli("compare", "b.npy", "t.npy", "--json")[1])
    assert (found["statistic"], found["groups"]) == (ut.compare(*samples).statistic, ["b", "t"])


def test_labels_that_differ_in_case_or_spaces(run):
    frame = expression()
    found, _ = run(csv(frame.assign(lineage=["b", " B ", *frame.lineage[2:]])))
    assert_is_clean(found, frame)
    assert found["groups"] == ["B", "T"]
    assert any("differ only in case" in note for note in found["notes"])


@pytest.mark.parametrize("table", [expression, questionnaire])
def test_variables_in_rows(run, table):
    frame = table()
    turned = frame.set_index("sample").T
    assert_is_clean(run(csv(turned, index=True), "--transpose")[0], frame)
    genes = csv(turned.drop(index="lineage").assign(description="a gene"), index=True)
    sheet = frame[["lineage", "sample"]][::-1]
    for content, options in [
        (csv(sheet), []),
        (csv(sheet, header=False, sep="\t"), []),
        (csv(sheet.assign(age=3)), ["--label-column", "lineage"]),
    ]:
        Path("sheet").write_text(content)
        assert_is_clean(run(genes, "--transpose", "--groups", "sheet", *options)[0], frame)
    assert "with --label-column" in run(genes, "--transpose", "--groups", "sheet")[1]
    assert "(--transpose)" in run(genes, "--groups", "sheet")[1]


def with_cell(frame, text, **options):
    frame = frame.astype(object)
    frame.iloc[6, 3] = text
    return csv(frame, **options)


def two_sheets(frame, path):
    with pd.ExcelWriter(path) as book:
        frame[:9].to_excel(book, sheet_name="pilot", index=False)
        frame.to_excel(book, sheet_name="main", index=False)


THOUSANDS = questionnaire().assign(C1=lambda f: f.C1 * 1000 + 234)


@pytest.mark.parametrize(
    ("content", "message", "cure"),
    [
        (
            lambda f: csv(f.assign(C1=f.C1.map("{:,}".format))),
            r"\d,234 is ambiguous.*--decimal",
            ["--decimal", "."],
        ),
        (
            lambda f: csv(f.assign(C1=f.C1 / 1000), sep=";"),
            r"\d.234 is ambiguous.*--decimal",
            ["--decimal", ","],
        ),
        (
            lambda f: csv(f.rename(columns={"sample": "code"}).assign(code=f.index * 3 + 50)),
            "names or a variable.*--row-names",
            ["--row-names"],
        ),
        (saved(two_sheets), "pilot, main.*--sheet", ["--sheet", "main"]),
        (lambda f: csv(f, na_rep="?"), r"'A2' holds numbers, but row 'P0' has '\?'", ["--na", "?"]),
        (lambda f: csv(f, sep=":"), "no column 'lineage'", ["--sep", ":"]),
    ],
)
def test_an_option_settles_what_is_ambiguous(run, content, message, cure):
    found, err = run(content(THOUSANDS))
    assert found is None
    assert re.search(message, err)
    assert_is_clean(run(content(THOUSANDS), *cure)[0], THOUSANDS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_cell(expression(), "1,234"), "1,234 is ambiguous"),
        (with_cell(expression(), "1,5"), "both decimal points.*and decimal commas"),
        (with_cell(expression(), "n.d."), "'größe' holds numbers, but row 'P.*' has 'n.d.'"),
        (with_cell(expression(), "1_0"), "has '1_0'"),
        (csv(expression())[:-30], "Line 56 has . cells, but most lines have 7"),
        (csv(expression()).replace("größe", "38355_at"), "repeated: 38355_at"),
        (gzip.compress(csv(expression()).encode())[:-40], "cut short"),
        (b"PK\x03\x04 not a workbook", "damaged"),
        (bytes(range(256)), "not text|decoded|only one row|cells"),
        ("", "no data"),
        ("a,b,lineage\n", "only one row"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_broken_file_is_refused(run, content, message):
    found, err = run(content)
    assert found is None
    assert re.search(f"^Error: data.*({message})", err)


def read(tmp_path, text, **options):
    (tmp_path / "table").write_bytes(text if isinstance(text, bytes) else text.encode())
    return ut.read_table(tmp_path / "table", **options)


def test_the_overrides_of_read_table(tmp_path):
    numbers = "3,1,2\n4,4,5\n1,2,2\n"
    with pytest.raises(ut.InputError, match="header=True or header=False"):
        read(tmp_path, numbers)
    assert list(read(tmp_path, numbers, header=True).columns) == ["3", "1", "2"]
    assert read(tmp_path, numbers, header=False).shape == (3, 3)
    assert list(read(tmp_path, "x,y\nu,v\n1,2\n3,4\n", skip_rows=1).columns) == ["u", "v"]
    assert list(read(tmp_path, "id,y\n1,2\n3,4\n", row_names=False).columns) == ["id", "y"]
    assert list(read(tmp_path, "x,y\n1,a\n3,b\n", row_names="y").index) == ["a", "b"]
    assert read(tmp_path, "x,y\n-99,2\n3,4\n", na=["-99"]).x.isna().tolist() == [True, False]
    assert list(read(tmp_path, "ген,y\n1,2\n".encode("cp1251"), encoding="cp1251")) == ["ген", "y"]


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n1.234,5;1\n2 000,25;2\n",
        'x,y\n"1,234.5",1\n"2,000.25",2\n',
        "x;y\n1'234.5;1\n2000.25;2\n",
    ],
)
def test_grouped_thousands_that_cannot_be_mistaken(tmp_path, text):
    assert read(tmp_path, text).x.tolist() == [1234.5, 2000.25]


def test_every_digit_is_read(tmp_path):
    order = [3, 0, 5, 1, 4, 2, 6]
    rows = [f"{1 + at * 2.0**-52!r},{2**60 + at if at < 6 else 'NA'},{at}" for at in order]
    assert (ut.corr(read(tmp_path, "\n".join(["x,y,z", *rows]))) == 1).all(axis=None)


PIECES = st.sampled_from(
    [
        "1",
        "2",
        "7",
        "-3.5",
        "1,5",
        "1,234",
        "1e999",
        "9" * 30,
        "NA",
        "",
        " ",
        "a",
        "é",
        '"',
        "#",
        "٣",
        "²",
        "TRUE",
        "id",
    ]
)


@pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
@settings(max_examples=300)
@given(
    st.data(),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["utf-8", "utf-16", "utf-16-le"]),
    st.booleans(),
    st.binary(max_size=3) | st.just(b""),
)
def test_any_file_gives_a_result_or_an_input_error(tmp_path, data, sep, encoding, transpose, tail):
    height, width = data.draw(st.sampled_from([0, 1, 2, 13, 14])), data.draw(st.integers(1, 4))
    rows = [
        list("abcd"[:width]),
        *np.random.default_rng(height).integers(9, size=(height, width)).astype(str).tolist(),
    ]
    edits = st.tuples(
        st.sampled_from(rows),
        st.integers(0, width),
        st.integers(0, 2),
        st.lists(PIECES, max_size=2),
    )
    for row, at, span, pieces in data.draw(st.lists(edits, max_size=6)):
        row[at : at + span] = pieces
    try:
        frame = read(
            tmp_path, "\n".join(map(sep.join, rows)).encode(encoding) + tail, transpose=transpose
        )
        result = ut.compare(frame, groups=np.arange(len(frame)) % 2)
    except ut.InputError:
        return
    assert 0 < result.pvalue <= 1
