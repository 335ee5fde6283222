"""The limits of Linux control groups, by which containers and batch schedulers share a machine."""

import math
import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def memory_bytes() -> float:
    limits = [math.inf]
    for folder in _folders("memory"):
        # Above memory.high a process is not killed, but it all but stops.
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits.append(_number(_read(folder / name)))
        # Version 1 also tells of the groups above a container, which are not mounted in it.
        inherited = re.findall(r"hierarchical_memory_limit (\d+)", _read(folder / "memory.stat"))
        limits.extend(map(_number, inherited))
    return min(limits)


def cores() -> float:
    """The processor time allowed for each second, which need not be whole."""
    limits = [math.inf]
    for folder in _folders("cpu"):
        quota, _, period = _read(folder / "cpu.max").partition(" ")
        quota = quota or _read(folder / "cpu.cfs_quota_us")
        period = period or _read(folder / "cpu.cfs_period_us")
        if _number(period) < math.inf:
            limits.append(_number(quota) / _number(period))
    return min(limits)


def _folders(controller: str) -> Iterator[Path]:
    """This process's group and those above it, whose limits hold too, in either version."""
    groups = {}
    for names, group in re.findall(r"^\d+:([^:\n]*):(.*)", _read(_PROCESS / "cgroup"), re.M):
        if not names or controller in names.split(","):
            groups["cgroup" if names else "cgroup2"] = PurePosixPath(group)
    mounts = r"^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S* (\S+)"
    for root, place, kind, options in re.findall(mounts, _read(_PROCESS / "mountinfo"), re.M):
        if kind not in groups or (kind == "cgroup" and controller not in options.split(",")):
            continue
        # A container mounts only a branch of the tree, and the process may be outside it.
        if groups[kind].is_relative_to(_unescaped(root)):
            branch = groups[kind].relative_to(_unescaped(root))
            if ".." not in branch.parts:
                yield from (Path(_unescaped(place), each) for each in (branch, *branch.parents))


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes()).removesuffix("\n")
    except OSError:
        return ""


def _number(text: str) -> float:
    """No limit is written as "max" or -1."""
    return int(text) if text.isdecimal() and int(text) > 0 else math.inf


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), path)
