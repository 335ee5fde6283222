"""Sorts the arguments of a public function, by their names, into what each layer takes."""

from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Any

import numpy as np

from ustattest.data.study.gathering import StudyOptions
from ustattest.engine.runner import Runner
from ustattest.inference.method import Options, Seed, check_options

_LONGEST_LIST = 12
parameters = cache(lambda function: signature(function).parameters)


def sort_out(arguments: dict[str, Any]) -> tuple[Options, StudyOptions, Runner]:
    def call(function: Callable[..., Any]) -> Any:
        return function(**{k: v for k, v in arguments.items() if k in parameters(function)})

    return call(check_options), call(StudyOptions), call(Runner)


def _is_plain(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return len(value) <= _LONGEST_LIST and all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)


def as_code(function: Callable[..., Any], arguments: dict[str, Any], seed: Seed) -> str:
    """The call, with the seed that it used. Tables and long lists go by their option's name."""
    given: dict[str, Any] = arguments | {"rng": seed.given}
    parts = []
    for name, parameter in parameters(function).items():
        value: Any = given[name]
        if isinstance(value, np.generic):
            value = value.item()
        if parameter.kind is parameter.VAR_POSITIONAL:
            count = len(given[name])
            parts += ["data"] if count == 1 else [f"data{at + 1}" for at in range(count)]
        elif name in parameters(Runner):
            continue
        elif not _is_plain(value):
            parts.append(f"{name}={name}")
        elif value != parameter.default:
            parts.append(f"{name}={value!r}")
    return f"ustattest.{function.__name__}({', '.join(parts)})"
