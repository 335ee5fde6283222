"""Every option is there in Python, on the command line, in R and in R's help."""

import re
from dataclasses import fields
from inspect import signature
from pathlib import Path

import pytest

import ustattest as ut
from ustattest import options
from ustattest.api.call import sort_out
from ustattest.cli import build_parser

R_PACKAGE = Path(__file__).parents[2] / "r_bridge/ustattest"
COMMANDS = build_parser()._subparsers._group_actions[0].choices
# Each function's command, its function in R, and the help page of that.
FRONT_ENDS = {
    "compare": ("compare", "ustat_test.default", "ustat_test"),
    "compare_matrices": ("compare", "ustat_matrices", "ustat_test"),
    "compare_sets": ("sets", "ustat_sets", "ustat_sets"),
    "compare_means": ("means", "ustat_means", "ustat_means"),
    "calibrate": ("calibrate", "ustat_calibrate", "ustat_calibrate"),
    "corr": ("corr", "ustat_cor", "ustat_cor"),
}
# A file has its own names, and R's matrices their dimnames.
FLAGS = {"executor": "--scheduler", "names": "--matrices"}
# R has set.seed(), and neither executors nor mapped files.
NOT_IN_R = {"rng", "executor", "out", "names"}


def keywords(name):
    parameters = signature(getattr(ut, name)).parameters.values()
    return {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}


def formals(function):
    """The arguments of an R function, with their defaults as text."""
    source = "\n".join(path.read_text() for path in (R_PACKAGE / "R").glob("*.R"))
    listed = re.search(rf"^{function} <- function\((.*?)\) {{", source, re.DOTALL | re.MULTILINE)[1]
    return dict(re.findall(r"(\w+)(?: = ([^,]+))?", listed))


def in_r(value):
    names = {None: "NULL", False: "FALSE", 4 / 9: "4 / 9"}
    return f'"{value}"' if isinstance(value, str) else names.get(value, str(value))


def test_each_declared_option_is_a_keyword_that_reaches_its_layer():
    for layer, kind in enumerate([options.MethodOptions, options.StudyOptions, options.RunOptions]):
        for option in fields(kind):
            declared = option.metadata["declared"]
            assert (
                getattr(sort_out({option.name: option.default})[layer], option.name)
                == option.default
            )
            assert "compare" in declared.functions
            for name in declared.functions:
                assert keywords(name)[option.name] == option.default
                assert f"\n{option.name} : " in getattr(ut, name).__doc__


def test_no_option_is_dropped_in_silence():
    with pytest.raises(TypeError, match="No layer takes"):
        sort_out({"unwired": 1})
    with pytest.raises(TypeError, match="Did you mean 'kernel'"):
        ut.compare([[1]], [[2]], kernal="spearman")


@pytest.mark.parametrize("name", FRONT_ENDS)
def test_the_command_line_has_every_option(name):
    flags = COMMANDS[FRONT_ENDS[name][0]]._option_string_actions
    for option, default in keywords(name).items():
        action = flags[FLAGS.get(option, f"--{option.replace('_', '-')}")]
        assert option in (*FLAGS, "sets") or action.default == default, option


@pytest.mark.parametrize("name", FRONT_ENDS)
def test_r_and_its_help_have_every_option(name):
    _, function, page = FRONT_ENDS[name]
    given, text = formals(function), (R_PACKAGE / f"man/{page}.Rd").read_text()
    if name == "calibrate":  # Its dots go to the test.
        given = formals("ustat_test.default") | given
        text += (R_PACKAGE / "man/ustat_test.Rd").read_text()
    items = re.findall(r"\w+", " ".join(re.findall(r"\\item\{([^}]*)\}", text)))
    for option, default in keywords(name).items():
        if option not in NOT_IN_R:
            assert option in given, f"{function} lacks {option}"
            assert option in items, f"{page}.Rd lacks {option}"
            assert option == "sets" or given[option].strip() == in_r(default), option
