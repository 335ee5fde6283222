"""Every cure that a message prints can be pasted, is new to the call, and is accepted."""

import ast
import json
import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from cured_studies import NAMES, PLAIN, SHEET, STUDIES, cures_in, python_messages, recording
from helpers import ROOT
from ustattest.cli import build_parser


def hand_written_options(path):
    tree = ast.parse(path.read_text())
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    flags = build_parser()._subparsers._group_actions[0].choices["compare"]._option_string_actions
    names = "|".join(each[2:].replace("-", "[-_]") for each in flags if each.startswith("--"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and id(node) not in docstrings:
            yield from re.findall(rf"[a-z] (?:--(?:{names})\b|(?:{names})=)", str(node.value))


def test_no_message_writes_an_option_by_hand():
    paths = [*(ROOT / "ustattest").rglob("*.py"), *(ROOT / "plugins").glob("ustattest_*/*.py")]
    paths = [each for each in paths if "cli" not in each.parts and each.name != "options.py"]
    assert len(paths) > 100
    assert {each.name: found for each in paths if (found := [*hand_written_options(each)])} == {}


@pytest.mark.parametrize("name", STUDIES)
def test_in_python(name):
    data, options, sheet = STUDIES[name]
    with recording() as written:
        messages = python_messages(data, options, sheet)[0]
    found = [cure for each in messages for cure in cures_in(each, written)]
    # These two take steps for which Python has words and no expression.
    assert found or name in ("a small group", "a batch as a number", "a short series"), messages
    for cure in found:
        cured, added = data, {}
        if not cure.is_step:
            added = eval(f"dict({cure.text})")
        elif cure.text.startswith("data."):
            cured = eval(cure.text)
        else:
            continue
        assert set(cure.without) <= set(options)
        assert not any(options.get(key) == value for key, value in added.items()), cure
        rest = {key: value for key, value in options.items() if key not in cure.without}
        again, is_refused = python_messages(cured, rest | added, sheet)
        assert not is_refused, (cure, again)


def pasted(text):
    """The words that a shell makes of it."""
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\0' {text}"], text=True)
    return words.split("\0")[:-1] if text else []


def as_flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        yield from () if value is True else [str(value)]


def paste_every_cure(cli, command, options):
    """Returns how many there were."""
    with recording() as written:
        status, out, err = cli(*command, *as_flags(options), "--json")
    errors = [line for line in err.splitlines() if line.startswith("Error")]
    found = [
        cure
        for each in (errors if status else json.loads(out)["notes"])
        for cure in cures_in(each, written)
    ]
    given = " ".join(["", *as_flags(options), ""])
    for cure in found:
        words = pasted(cure.text)
        assert set(cure.without) <= set(options)
        assert not words or f" {' '.join(words)} " not in given, cure
        rest = {key: value for key, value in options.items() if key not in cure.without}
        status, _, err = cli(*command, *as_flags(rest), *words)
        assert status == 0, (cure, err)
    return len(found)


@pytest.mark.parametrize("name", STUDIES)
def test_in_a_shell(cli, name):
    data, options, sheet = STUDIES[name]
    data.to_csv("data.csv", index=False)
    if sheet is not None:
        sheet.to_csv("sheet.csv", index=False)
        options = options | {"metadata": "sheet.csv"}
    count = paste_every_cure(cli, ["compare", "data.csv", "--no-calibrate"], options)
    assert count or name == "a short series"


@pytest.mark.parametrize("name", [x for x, (_, options, _) in STUDIES.items() if len(options) == 1])
@pytest.mark.parametrize("command", ["means", "sets --sets sets.gmt --n-resamples 199"])
def test_other_commands_name_only_their_own_options(cli, name, command):
    data, options, sheet = STUDIES[name]
    data.to_csv("data.csv", index=False)
    Path("sets.gmt").write_text("\t".join(["some", "", *data.columns[:4]]))
    if "groups" in options and sheet is None:
        paste_every_cure(cli, [*command.split(), "data.csv"], options)


GENES = PLAIN.set_axis(NAMES).T
FILES = {
    "samples in columns": (GENES.to_csv(), {}),
    "samples in rows": (GENES.T.to_csv(), {"transpose": True}),
    "two kinds of intensity": (
        pd.concat(
            [GENES.rename(columns=x.format) for x in (r"C:\my ms\iBAQ {}", r"C:\my ms\LFQ {}")],
            axis=1,
        ).to_csv(),
        {"transpose": True},
    ),
    "a sample that the sheet lacks": (
        GENES.assign(**{"Pool 1": 1.5}).to_csv(),
        {"transpose": True},
    ),
    "a thousand or a decimal": (
        GENES.T.round().astype(int).astype(str).replace("2", "2,125").to_csv(sep="\t"),
        {},
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_files_in_a_shell(cli, name):
    text, options = FILES[name]
    Path("data.txt").write_text(text)
    SHEET.to_csv("sheet.csv", index=False)
    assert paste_every_cure(cli, ["compare", "data.txt"], options | {"groups": "sheet.csv"})


def test_a_contrast_of_cells_in_a_shell(cli):
    STUDIES["nested effects"].data.to_csv("data.csv", index=False)
    options = {"formula": "~ sex * arm", "min_difference": 0.1}
    assert paste_every_cure(cli, ["compare", "data.csv", "--exclude", "batch"], options)
