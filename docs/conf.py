"""Builds the manual, with the README as its front page."""

import re
from importlib import import_module
from importlib.metadata import version as installed_version
from pathlib import Path

from sphinx.application import Sphinx

project = html_title = "ustattest"
release = installed_version("ustattest")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "literal"
# A result's fields are described once, under Attributes in its docstring.
napoleon_use_ivar = True
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
autodoc_default_options = {
    "inherited-members": "object,tuple,Exception,ValueError,UserWarning,BaseException,ABC",
    "members": True,
    "exclude-members": "__init__, __new__",
}

_PUBLIC = [
    "ustattest",
    "ustattest.kernels",
    "ustattest.datasets",
    "ustattest.simulate",
    "ustattest_r",
]
_ROOT = Path(__file__).parents[1]


def _reference() -> str:
    """Every name in each `__all__`, under the first module that has it."""
    lines, seen = [], set()
    for module in map(import_module, _PUBLIC):
        lines += [f"## {module.__name__}", "```{eval-rst}", f".. module:: {module.__name__}", ""]
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            value = getattr(module, name)
            if id(value) in seen or f"{module.__name__}.{name}" in _PUBLIC:
                continue
            seen.add(id(value))
            kind = "class" if isinstance(value, type) else "function" if callable(value) else "data"
            lines += [f".. auto{kind}:: {name}", ""]
        lines.append("```")
    return "\n".join(lines)


def _outside_links_as_paths(text: str) -> str:
    """The site stands alone, so a link to a file of the clone becomes that file's path."""

    def replace(link: re.Match[str]) -> str:
        label, path = link.groups()
        return f"`{path}`" if label.strip("`") == path else f"{label} (`{path}`)"

    return re.sub(
        r"\[([^]]+)\]\((?!docs/|\w+://)(?:\.\./)?([^)#]+)(?<![a-z]\.md)(?<!\.png)\)", replace, text
    )


def _fill(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "index":
        readme = (_ROOT / "README.md").read_text(encoding="utf-8")
        source[0] = _outside_links_as_paths(readme).replace("](docs/", "](") + "\n" + source[0]
    elif page == "reference":
        source[0] += "\n" + _reference()
    else:
        source[0] = _outside_links_as_paths(source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", _fill)
