"""The layout that docs/architecture.md describes."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).parents[2] / "ustattest"
LAYERS = """_types cures errors options notes resources columns _core hooks kernels data.sources
data.files data.tables data.study engine inference.streams inference.hypothesis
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
