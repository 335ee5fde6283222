"""`ustattest kernels` and `ustattest info`."""

import argparse
import platform
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import ustattest
from ustattest._core import native
from ustattest.cli import arguments, outputs
from ustattest.data.files.registry import list_readers
from ustattest.engine.runner import available_cores
from ustattest.resources import limits


def add_parser(commands: Any) -> None:
    arguments.add_json(arguments.add_command(commands, "kernels", _kernels))
    arguments.add_json(arguments.add_command(commands, "info", _info))


def _kernels(args: argparse.Namespace) -> None:
    kernels = ustattest.list_kernels()
    if args.json:
        outputs.print_json({"kernels": kernels})
        return
    names, origins = (max(map(len, [each, *kernels[each]])) for each in ("name", "origin"))
    for name, order, origin, summed, time in [kernels.columns, *kernels.to_numpy()]:
        print(f"{name:<{names}}  {order:>5}  {origin:<{origins}}  {time:<4}  {summed}")


def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None


def _info(args: argparse.Namespace) -> None:
    facts = {
        "ustattest": ustattest.__version__,
        "python": platform.python_version(),
        "simd": native.active_variant(),
        "simd_available": native.available_variants(),
        "bitset_rows": native.crossover(),
        "cores": available_cores(),
        "max_gb": round(limits.max_gigabytes(), 1),
        "max_hours": limits.max_hours(),
    } | {package: _version(package) for package in ("numpy", "scipy", "pandas", "dask", "rpy2")}
    readers = list_readers()
    if args.json:
        outputs.print_json(facts | {"readers": readers})
        return
    for name, value in facts.items():
        shown = ", ".join(value) if isinstance(value, list) else value
        print(f"{name:<15} {'not installed' if shown is None else shown}")
    print("readers")
    for each in readers:
        print(f"  {each['name']:<19} {' '.join(each['suffixes']):<19} {each['origin']}")
