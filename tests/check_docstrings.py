"""Runs numpydoc's validator on every public function, class and method, for the lint step."""

import inspect
import sys
from dataclasses import fields, is_dataclass
from importlib import import_module

from numpydoc.docscrape import NumpyDocString
from numpydoc.validate import validate

MODULES = ["ustattest", "ustattest.kernels", "ustattest.datasets", "ustattest.simulate"]
MODULES += ["ustattest_r"]
# The summary follows the quotes, and a short docstring may have no more than it needs.
OPTIONAL = {"GL01", "GL02", "ES01", "SA01", "EX01"}


def public():
    """Each object once, by the first name that it has."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isroutine(value) or inspect.isclass(value):
                found.setdefault(value, path)
            own = [x for x in getattr(value, "__mro__", ()) if x.__module__.startswith("ustattest")]
            for member, each in (
                item for x in own[: None if name == "Comparison" else 1] for item in vars(x).items()
            ):
                # A method without a docstring of its own shows that of the one it overrides.
                inherits = not each.__doc__ and any(hasattr(x, member) for x in value.__bases__)
                if not (inherits or member.startswith("_")) and (
                    inspect.isfunction(each) or type(each) is property
                ):
                    found.setdefault(each, f"{path}.{member}")
    return found.items()


def faults(value, path):
    errors = [each for each in validate(path)["errors"] if each[0] not in OPTIONAL]
    attributes = {
        name
        for each in NumpyDocString(inspect.getdoc(value) or "")["Attributes"]
        for name in each.name.split(", ")
    }
    if attributes and is_dataclass(value):
        # Nobody builds a result, so its fields are attributes, and not parameters.
        errors = [each for each in errors if each[0] != "PR01"]
        lacking = (x.name for x in fields(value) if x.name[0] != "_" and x.name not in attributes)
        errors += [("AT01", f"The attribute {name} is not documented") for name in lacking]
    return [f"{path}: {code} {message}" for code, message in errors]


if __name__ == "__main__":
    objects = public()
    lines = [line for each in objects for line in faults(*each)]
    print(*lines, f"{len(lines)} faults in {len(objects)} docstrings.", sep="\n")
    sys.exit(bool(lines))
