"""The layout that docs/architecture.md describes."""

import ast
from functools import partial
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import reference
import ustattest as ut
from ustattest.inference import designs

PACKAGE = Path(__file__).parents[1] / "ustattest"
LAYERS = """_types errors notes resources columns _core hooks kernels data.sources data.files
data.tables data.study engine inference.variances inference.adjusting inference.shuffling
inference.designs inference.pairs inference.nulls inference.dense inference.findings inference
checks results api datasets simulate cli""".split()  # noqa: SIM905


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


def test_a_new_design_is_a_class_and_one_line(monkeypatch):
    class Twins(designs.Design):
        """Takes each two rows for one unit."""

        needs_effects = True

        @classmethod
        def suits(cls, samples):
            return samples.nobs == (40, 40)

        def unit_effects(self, group, effects):
            return (effects[..., ::2] + effects[..., 1::2]) / np.sqrt(1 - 1 / 20)

    x, y = reference.sample(40, 4), reference.sample(40, 4, seed=1)
    # A kernel without a floor, for which clusters know more than these.
    test = partial(ut.compare, x, y, kernel="covariance")
    with pytest.warns(ut.UStatWarning):
        expected = test(clusters=np.arange(80) // 2).statistic
    monkeypatch.setattr(designs, "DESIGNS", [Twins, *designs.DESIGNS])
    with pytest.warns(ut.UStatWarning):
        assert np.isclose(test().statistic, expected)
