"""`save` and `load`."""

import copy
import datetime
import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from scipy import sparse

import ustattest as ut
from saved_results import TABLE, of_every_kind
from ustattest.results.storing import archive

pytestmark = pytest.mark.filterwarnings("ignore::ustattest.UStatWarning")
RESULTS = of_every_kind()


def again(result, data=True, **options):
    result.save(file := io.BytesIO(), data)
    return ut.load(file, **options)


@pytest.mark.parametrize("name", RESULTS)
@pytest.mark.parametrize("data", [True, False])
def test_every_kind_shows_the_same_in_python_and_on_the_command_line(name, data, cli, no_pictures):
    result = RESULTS[name]
    result.save("result.ustat", data=data)
    opened = ut.load("result.ustat")
    assert isinstance(opened, type(result))
    for each in (opened, pickle.loads(pickle.dumps(opened)), copy.deepcopy(opened)):
        assert str(each.summary()) == str(result.summary())
    assert cli("report", "result.ustat")[1] == f"{result.summary()}\n"
    assert Path("result.html").exists() == hasattr(result, "report")
    assert json.loads(cli("report", "result.ustat", "--json")[1])["notes"] == [*result.notes]


@pytest.mark.parametrize(
    "command",
    [
        "compare t.csv --groups arm",
        "sets t.csv --groups arm --sets s.gmt --rng 1",
        "means t.csv --groups arm",
        "calibrate t.csv --sizes 20 20 --n-splits 5 --rng 1",
    ],
)
def test_each_command_saves_what_it_printed(command, cli):
    TABLE.to_csv("t.csv")
    Path("s.gmt").write_text("first\t\ta\tb\tc\n")
    printed = cli(*command.split(), "--save", "r.ustat")[1]
    assert printed == f"{ut.load('r.ustat').summary()}\n"


def test_the_report_command_loses_no_file(cli, no_pictures):
    RESULTS["comparison"].save("r.ustat")
    Path("r.html").write_text("mine")
    assert "is there already" in cli("report", "r.ustat")[2]
    assert "is the input" in cli("report", "r.ustat", "--pairs", "r.ustat")[2]
    assert Path("r.html").read_text() == "mine"
    assert ut.load("r.ustat").pvalue == RESULTS["comparison"].pvalue


def test_without_data_it_keeps_every_found_pair_and_no_observation(leukemia, tmp_path):
    table = leukemia.set_index("sample").iloc[:, :300]
    table.iloc[0, 5:] = np.nan
    result = ut.compare(table, groups="lineage", alpha=0.4)
    result.save(path := tmp_path / "r.ustat", data=False)
    opened, found = ut.load(path), result.pairs(fdr=0.4)
    assert len(found) > 100
    assert_frame_equal(opened.pairs(fdr=0.4), found)
    assert_frame_equal(opened.pairs(fdr=0.01), result.pairs(fdr=0.01))
    content = path.read_bytes()
    assert not any(each.tobytes() in content for each in table.iloc[1:, 9].to_numpy())
    for question in (opened.modules, opened.plot, opened.rows, lambda: opened.pairs(fdr=0.9)):
        with pytest.raises(ut.InputError, match="saved without its data"):
            question()


def test_without_data_it_names_no_samples():
    table = TABLE.assign(person=[f"Patient{at % 30}" for at in range(60)]).iloc[1:]
    result = ut.compare(table, groups="arm", paired="person")
    assert "Patient0" in " ".join(result.notes)
    result.save(file := io.BytesIO(), data=False)
    assert b"Patient0" not in file.getvalue()


def test_a_written_kernel_is_stored_by_name():
    own = ut.kernel(order=1, name="product")(lambda x, y: x[0] * y[0])
    result = ut.compare(TABLE, groups="arm", kernel=own, null="sidak")
    assert_frame_equal(again(result).pairs(), result.pairs())
    with pytest.raises(ut.KernelError, match="give the kernel when you load"):
        again(result).matrices()
    assert_frame_equal(again(result, kernel=own).overall(), result.overall())
    with pytest.raises(ut.InputError, match="kernel is 'product'"):
        again(result, kernel="pearson")


def test_a_sparse_table_and_its_labels_come_back():
    days = pd.cut(np.arange(60), 2)
    result = ut.compare(sparse.csr_array(TABLE.iloc[:, :5].clip(0).to_numpy()), groups=days)
    assert again(result).groups == result.groups
    assert_frame_equal(again(result).overall(), result.overall())


LABELS = st.one_of(
    st.none(), st.booleans(), st.integers(), st.floats(allow_nan=False), st.text(), st.dates(),
    st.sampled_from(["$tuple", pd.Timestamp("2020-01-02 03:04"), datetime.timedelta(days=2)]),
)  # fmt: skip


@given(st.recursive(LABELS, lambda x: st.lists(x) | st.tuples(x, x) | st.dictionaries(LABELS, x)))
def test_plain_data_come_back_as_they_were(value):
    archive.write({"value": value}, file := io.BytesIO())
    assert archive.read(file) == {"value": value}


class Trap:
    def __reduce__(self):
        return pytest.fail, ("A file was unpickled.",)


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as made:
        for name, content in members.items():
            made.writestr(name, content)
    return file.getvalue()


def test_a_cut_or_foreign_file_is_named_as_such(tmp_path):
    RESULTS["comparison"].save(path := tmp_path / "r.ustat")
    whole = path.read_bytes()
    np.save(trap := io.BytesIO(), np.array([Trap()]))
    at = whole.rindex(b"NUMPY") + 125
    for content, words in [
        (whole[: len(whole) // 2], "cut short"),
        (whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :], "damaged"),
        (b"", "no saved result"),
        (b"a,b\n1,2\n", "no saved result"),
        (pickle.dumps(Trap()), "it is a pickle"),
        (zipped(other="1"), "another program"),
        (zipped(**{"result.json": "[1]"}), "another program"),
        (zipped(**{"result.json": '{"$array": [0]}', "arrays/0.npy": trap.getvalue()}), "damaged"),
        (zipped(**{"result.json": '{"version": 99}'}), "newer ustattest"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ut.InputError, match=words):
            ut.load(path)
    with pytest.raises(ut.InputError, match="No such file"):
        ut.load(tmp_path / "absent")
