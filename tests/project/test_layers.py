"""The layout that docs/architecture.md describes."""

import ast
import re
from graphlib import TopologicalSorter
from inspect import isfunction
from pathlib import Path

import pytest

from ustattest import Kernel
from ustattest.inference.designs import Design
from ustattest.inference.estimators.base import Estimator, Pooling
from ustattest.inference.hypothesis import Hypothesis
from ustattest.inference.nulls import Null
from ustattest.inference.pairs.selection import Pairs
from ustattest.inference.variances import Variance

PACKAGE = Path(__file__).parents[2] / "ustattest"
LAYERS = """_types namelist cures errors options notes resources columns _core hooks kernels
data.sources data.files data.tables data.study engine inference.streams inference.hypothesis
inference.variances inference.shuffling inference.estimators inference.designs inference.models
inference.pairs inference.nulls inference.dense inference.findings inference checks results api
datasets simulate cli""".split()  # noqa: SIM905


def imports():
    """Also those within functions, and those for annotations alone."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    found = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            for alias in node.names if isinstance(node, ast.Import | ast.ImportFrom) else ():
                module = getattr(node, "module", alias.name)
                inner = f"{module}.{alias.name}"
                found[name] |= {inner if inner in paths else module} & paths.keys()
    return found


def test_no_import_runs_in_a_circle_or_upwards():
    def layer(module):
        return next(
            (at for at, x in enumerate(LAYERS) if f"{module}.".startswith(f"ustattest.{x}.")), None
        )

    graph = imports()
    TopologicalSorter(graph).prepare()
    ranked = {module: rank for module in graph if (rank := layer(module)) is not None}
    assert graph.keys() - ranked.keys() == {"ustattest", "ustattest.__main__", "ustattest.data"}
    assert [(a, b) for a in ranked for b in graph[a] if ranked.get(b, 0) > ranked[a]] == []


# Where each kind is chosen, joined with the others, or named as earlier releases stored it.
_MAY_ASK = ("data/", "inference/models/", "results/storing/releases.py")
PARTS = {"designs": Design, "estimators": Estimator, "hypothesis": Hypothesis, "pairs": Pairs}


def subclasses(base):
    return {x for each in base.__subclasses__() for x in (each, *subclasses(each))}


def asks_for_a_kind(node, classes):
    """By its class, or by comparing a field of the samples or a design's name with a word."""
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
        return bool({x.id for x in ast.walk(node.args[1]) if isinstance(x, ast.Name)} & classes)
    fields = r"samples\.(kind|design)|(result|estimate)\.(design|values)|design\.name"
    return isinstance(node, ast.Compare) and re.search(f"({fields})$", ast.unparse(node.left))


def test_only_its_own_folder_asks_which_kind_a_part_is():
    found = []
    for path in PACKAGE.rglob("*.py"):
        name = path.relative_to(PACKAGE).as_posix()
        others = [base for own, base in PARTS.items() if not name.startswith(f"inference/{own}")]
        classes = {each.__name__ for base in others for each in subclasses(base)}
        if not name.startswith((*_MAY_ASK, "inference/designs/", "inference/estimators/")):
            nodes = ast.walk(ast.parse(path.read_text()))
            found += [f"{name}:{x.lineno}" for x in nodes if asks_for_a_kind(x, classes)]
    assert found == []


@pytest.mark.parametrize("base", [*PARTS.values(), Pooling, Null, Variance, Kernel])
def test_a_class_to_subclass_has_few_methods(base):
    public = [x for name, x in vars(base).items() if not name.startswith("_")]
    assert sum(isfunction(x) or isinstance(x, classmethod) for x in public) <= 15


def test_front_ends_use_no_private_member_of_a_result():
    paths = [*PACKAGE.glob("cli/*.py"), *PACKAGE.parent.glob("r_bridge/ustattest_r/*.py")]
    private = r"\b(?:result|found|whole|check)\._\w+|\b_call="
    assert [x for path in paths for x in re.findall(private, path.read_text())] == []
