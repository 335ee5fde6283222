"""Every combination of options gives a sane answer to every question, or a listed refusal."""

import html
import io
import os
import re
from functools import partial
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tiny_studies as tiny
import ustattest as ut
from ustattest.inference.dense import parts
from ustattest.results.plotting.plot_data import KINDS

# Any other warning is one that leaked.
pytestmark = pytest.mark.filterwarnings("error", "ignore::ustattest.UStatWarning")
RANGES = {
    r"estimate_.*": (-1, 1),
    r"difference|lower|upper|shrunken": (-2, 2),
    r"[pq]value.*": (0, 1),
    r"std_err|mean_difference": (0, 2),
}
# `make test-slow` asks for the full product.
STUDIES = tiny.studies() if os.environ.get("USTATTEST_ALL_STUDIES") else tiny.covering_studies()
DRAWN = [tiny.Study("clusters", True, "counts"), tiny.Study("subjects", groups=3, pairs="partial")]


POOLING = {"dense", "any", "dense rows", "sets", "modules"}


def is_ordinal(study):
    return study.values in ("ordinal", "yes or no", "lowest")


def has_row_covariates(study):
    return study.covariates in ("of rows", "batch") and study.design != "subjects"


def is_cut_into_blocks(study):
    """Its units cannot be shuffled among the groups."""
    has_runs = study.design in ("clusters", "tiles") or study.paired
    is_interaction = "*" in study.formula
    return study.design == "serial" or is_interaction or (has_runs and has_row_covariates(study))


# The only refusals that are allowed: words of the message, the questions or the choices of null and
# alternative that may get it, and the studies in which they may.
REFUSALS = [
    (
        "cannot fit a matrix to each subject",
        {*tiny.NULLS},
        lambda s: is_ordinal(s) and s.design == "subjects",
    ),
    ("is for two groups", {"gumbel"}, lambda s: s.groups > 2),
    (
        "with covariates cannot be permuted",
        {"permutation"},
        lambda s: s.values not in ("measured", "as they are") and has_row_covariates(s),
    ),
    ("would break up a time series", {"permutation"}, lambda s: s.design == "serial"),
    ("cannot be shuffled for an interaction", {"permutation"}, lambda s: "*" in s.formula),
    ("occur in several groups", {"permutation"}, lambda s: s.formula == tiny.VISITS),
    ("still follow age", POOLING | {"permutation"}, lambda s: "age" in s.formula),
    ("cut each group into blocks", POOLING, is_cut_into_blocks),
    ("cannot take the kernel", POOLING, lambda s: s.kernel and is_cut_into_blocks(s)),
    ("rows that are alike raise", {"overall"}, lambda s: s.kernel and s.design != "independent"),
    ("For direct links among answers", POOLING, lambda s: is_ordinal(s) and s.pairs == "partial"),
    # Two groups alone are fitted anew, and their clusters can then seem more alike.
    (
        "Direct links among",
        {"min_difference", "contrasts"},
        lambda s: s.pairs == "partial" and s.groups > 2 and s.design == "clusters",
    ),
    # Most of these tiny studies' rare answers are left out as nearly constant.
    ("Modules need more than", {"modules"}, lambda s: s.values == "yes or no"),
    ("Modules are sought among all pairs", {"modules"}, lambda s: s.pairs == "between"),
    ("cannot be dealt into groups", {"calibrate"}, lambda s: s.design == "serial"),
]


def answer_to(question, study, *names):
    """None for a refusal, which must be listed for one of the names, and give a cure."""
    try:
        return question()
    except ut.InputError as error:
        message = str(error)
    assert any(
        words in message and refused & {*names} and applies(study)
        for words, refused, applies in REFUSALS
    ), (names, message)
    assert len(re.findall(r"\.( |$)", message)) >= 2, message
    return None


def assert_sane(answer, name, of_term):
    """A slope or a difference of differences has a range of its own."""
    if isinstance(answer, str):
        assert not re.search(r"\b(nan|None|Traceback)\b", answer), (name, answer)
    elif isinstance(answer, float):
        assert 0 < answer <= (np.inf if of_term else 2), name
    elif isinstance(answer, pd.DataFrame):
        assert not answer.isna().any(axis=None), (name, answer)
        for (pattern, ends), column in product(RANGES.items(), answer):
            if re.fullmatch(pattern, str(column)) and not (of_term and ends[1] == 2):
                assert answer[column].between(*ends).all(), (name, column, answer)
        if "lower" in answer:
            assert answer.difference.between(answer.lower - 1e-9, answer.upper + 1e-9).all(), name


def assert_survives_saving(result):
    for data in (True, False):
        result.save(file := io.BytesIO(), data)
        opened = ut.load(file)
        assert str(opened.summary()) == str(result.summary())
        assert_frame_equal(opened.pairs(), result.pairs())


def confirmed(result, study):
    """The second cohort may have left out a variable."""
    return result.confirm(study.compare(seed=1), fdr=0.9).dropna()


def report_text(result, path):
    result.report(path, top=3)
    body = re.sub(r"<(script|style)>.*?</\1>|<[^>]*>", " ", path.read_text(), flags=re.DOTALL)
    return html.unescape(body)


@pytest.mark.parametrize("study", list(STUDIES), ids=str)
def test_every_question_of_every_study(study, tmp_path, no_pictures, monkeypatch):
    monkeypatch.setattr(parts, "MOST_SHUFFLES", 128)
    results = [
        answer_to(partial(study.compare, null=null, alternative=each), study, null, each)
        for null, each in product(tiny.NULLS, tiny.ALTERNATIVES)
    ]
    for result in filter(None, results):
        assert 0 < result.pvalue <= 1
        questions = tiny.questions_of_the_test(result)
        # The alternative changes only the verdict, and the null only what is asked above.
        if result.alternative != "sparse":
            questions = {name: questions[name] for name in ("tests", "summary")}
        elif result.null == "sidak":
            questions |= tiny.questions_of_the_study(result)
            questions["confirm"] = partial(confirmed, result, study)
            two = None if result.term else result.groups[:2]
            for kind in KINDS:
                questions[kind] = lambda r=result, k=kind, g=two: r.plot_data(k, groups=g)
        elif result.null == "permutation":
            questions["dense rows"] = lambda result=result: result.rows("dense")
        if result is results[0] or (result is results[8] and study.groups == 2):
            questions["report"] = lambda result=result: report_text(result, tmp_path / "r.html")
        if result.alternative == "any" or result is results[0]:
            assert_survives_saving(result)
        for name, question in questions.items():
            answer = answer_to(question, study, name)
            assert_sane(answer, (result.null, result.alternative, name), result.term)


@pytest.mark.parametrize("study", DRAWN, ids=str)
def test_every_plot_is_drawn(study):
    result = study.compare()
    for kind in KINDS:
        top = {"top": 3} if kind == "network" else {}
        axes = np.ravel(result.plot(kind, groups=result.groups[:2], **top))
        assert all(each.has_data() for each in axes)
    plt.close("all")


@pytest.mark.parametrize("study", [x for x in STUDIES if x.design != "matrices"][::3], ids=str)
def test_each_level_is_tested_as_it_is_alone(study):
    """The second level holds other data, in rows between those of the first."""
    (_, table, options), (_, other, _) = study.arguments(), study.arguments(seed=1)
    options |= tiny.PAIRS[study.pairs] | {"kernel": study.kernel or None, "rng": 1}
    alone = answer_to(partial(ut.compare, table, **options), study, "sidak")
    if alone is None:
        return

    def twice(value):
        if isinstance(value, tuple) and isinstance(value[0], np.ndarray):
            return tuple(map(twice, value))
        if isinstance(value, pd.DataFrame):
            return value.loc[value.index.repeat(2)].reset_index(drop=True)
        return value.repeat(2) if isinstance(value, np.ndarray) else value

    both = np.stack([table, other], 1).reshape(-1, table.shape[1])
    doubled = {name: twice(value) for name, value in options.items()}
    result = ut.compare(both, by=np.arange(len(both)) % 2, **doubled)
    assert result[0].statistic == pytest.approx(alone.statistic)
    for name, answer in {"pairs": result.pairs(5), "summary": str(result.summary())}.items():
        assert_sane(answer, name, alone.term)
