"""Gives the public functions the options that `options` declares, and hands them to the layers."""

import textwrap
from collections.abc import Callable, Collection
from dataclasses import fields
from functools import cache, wraps
from inspect import Parameter, cleandoc, signature
from typing import Any, TypeVar

import numpy as np

from ustattest.api.method import Method
from ustattest.cures import Function
from ustattest.data.study.plan import StudyPlan
from ustattest.engine.runner import Runner
from ustattest.errors import UnknownOptionError, did_you_mean
from ustattest.namelist import as_list
from ustattest.options import Seed, declared

_LONGEST_LIST = 12
_LABELS = "groups", "paired", "clusters", "subjects", "coordinates", "covariates"
_CARRIED = (
    *_LABELS,
    *("formula", "term", "serial", "independent", "partial", "values", "nan_policy", "exclude"),
    *("omit_flat_rows", "layer", "kernel", "variance", "null", "pseudo_variance", "n_subsets"),
)
Public = TypeVar("Public", bound=Callable[..., Any])
parameters = cache(lambda function: signature(function).parameters)


def _entry(name: str, option: Any) -> str:
    about = option.metadata["declared"]
    default = "optional" if option.default is None else f"default {option.default!r:.12}"
    return (
        f"{name} : {about.type}, {default}\n{textwrap.indent(textwrap.fill(about.doc, 92), '    ')}"
    )


def with_options(function: Public) -> Public:
    """Puts the declared options in place of `**options`, in the signature and in the docstring.

    The function then gets every one of them, with the defaults filled in.
    """
    name, own = function.__name__, signature(function)
    options = declared(name)
    shown = [each for each in own.parameters.values() if each.kind is not each.VAR_KEYWORD]
    shown += [
        Parameter(key, Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type)
        for key, each in options.items()
    ]
    known, defaults = [each.name for each in shown], {k: v.default for k, v in options.items()}

    @wraps(function)
    def call(*arguments: Any, **given: Any) -> Any:
        for unknown in (each for each in given if each not in known):
            raise UnknownOptionError(
                f"Unknown option {unknown!r}.{did_you_mean(unknown, known)} The help of "
                f"{Function(name)} lists the options."
            )
        return function(*arguments, **defaults | given)

    entries = "\n".join(_entry(*each) for each in options.items())
    call.__doc__ = cleandoc(function.__doc__ or "").replace("**options", entries)
    vars(call)["__signature__"] = own.replace(parameters=shown)
    return call  # type: ignore[return-value]


def sort_out(options: dict[str, Any]) -> tuple[Method, StudyPlan, Runner]:
    """Each option to the layer that uses it. One that no layer takes is an error."""
    rest = dict(options)

    def take(layer: Any) -> Any:
        return layer(
            **{each.name: rest.pop(each.name) for each in fields(layer) if each.name in rest}
        )

    found = take(Method), take(StudyPlan), take(Runner)
    if rest:
        raise TypeError(f"No layer takes the options {[*rest]}.")
    return found


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _LONGEST_LIST and all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def as_code(function: Callable[..., Any], count: int, arguments: dict[str, Any], seed: Seed) -> str:
    """The call on `count` tables, with its seed. A table or a long list goes by its option."""
    given: dict[str, Any] = arguments | {"rng": seed.given}
    parts = []
    for name, parameter in parameters(function).items():
        value: Any = given.get(name)
        if isinstance(value, np.generic):
            value = value.item()
        if parameter.kind is parameter.VAR_POSITIONAL:
            parts += ["data"] if count == 1 else [f"data{at + 1}" for at in range(count)]
        elif name in parameters(Runner):
            continue
        elif not _is_plain(value):
            parts.append(f"{name}={name}")
        elif value != parameter.default:
            parts.append(f"{name}={value!r}")
    return f"ustattest.{function.__name__}({', '.join(parts)})"


def named_options(options: dict[str, Any], covariates: Collection[str]) -> dict[str, Any]:
    """Those of a call that also describe another cohort. One that held labels becomes None."""

    def is_named(name: str, value: Any) -> bool:
        if value is None:
            return True
        if name == "covariates":
            return _is_plain(value) and all(each in covariates for each in as_list(value))
        if name == "coordinates":
            return _is_plain(value) and all(isinstance(each, str) for each in value)
        return isinstance(value, str | bool) if name in _LABELS else _is_plain(value)

    usual, found = declared("compare"), {}
    for name in (each for each in _CARRIED if each in options):
        value = options[name].item() if isinstance(options[name], np.generic) else options[name]
        if is_named(name, value) and value != usual[name].default:
            found[name] = value
        elif name in _LABELS and not is_named(name, value):
            found[name] = None
    return found
