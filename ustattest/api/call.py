"""Sorts the arguments of a public function, by their names, into what each layer takes."""

from collections.abc import Callable
from functools import cache
from inspect import signature
from typing import Any

from ustattest.data.study.gathering import StudyOptions
from ustattest.engine.runner import Runner
from ustattest.inference.options import Options, check_options

parameters = cache(lambda function: signature(function).parameters)


def sort_out(arguments: dict[str, Any]) -> tuple[Options, StudyOptions, Runner]:
    def call(function: Callable[..., Any]) -> Any:
        return function(**{k: v for k, v in arguments.items() if k in parameters(function)})

    return call(check_options), call(StudyOptions), call(Runner)
