"""The memory and the cores that the process may really use."""

import os
import subprocess
import sys

import numpy as np
import pytest

import ustattest as ut
from ustattest.engine import runner
from ustattest.resources import cgroups, limits

GB = 10**9
NO_LIMIT_IN_V1 = 2**63 - 4096
V2 = [("/", "cgroup2", "rw")]


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Lays out a process's groups. Mount number i is the folder `i` of the files."""

    def lay_out(groups, mounts, files):
        lines = ["20 1 8:1 / / rw - ext4 /dev/root rw"]
        for at, (root, kind, options) in enumerate(mounts):
            place = str(tmp_path / "mount points" / str(at)).replace(" ", r"\040")
            lines.append(f"3{at} 20 0:{at} {root} {place} rw shared:{at} - {kind} none {options}")
        (tmp_path / "mountinfo").write_text("\n".join(lines) + "\n")
        (tmp_path / "cgroup").write_text(groups + "\n")
        for name, content in files.items():
            path = tmp_path / "mount points" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{content}\n")

    monkeypatch.delenv("USTATTEST_MAX_GB", raising=False)
    monkeypatch.setattr(cgroups, "_PROCESS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    # Without their caches, so that these limits do not outlast the test.
    monkeypatch.setattr(limits, "_granted", limits._granted.__wrapped__)
    monkeypatch.setattr(runner, "_core_quota", runner._core_quota.__wrapped__)
    return lay_out


ONE_GIGABYTE = {
    "v2 container": ("0::/", V2, {"0/memory.max": GB}),
    "v2 throttled": ("0::/job", V2, {"0/job/memory.max": "max", "0/job/memory.high": GB}),
    "v2 nested": (
        "0::/jobs/job:1/step/task",
        V2,
        {
            "0/jobs/memory.max": 3 * GB,
            "0/jobs/job:1/memory.max": GB,
            "0/jobs/job:1/step/memory.max": 2 * GB,
            "0/jobs/job:1/step/task/memory.max": "max",
            "0/jobs/job:2/memory.max": 1,
        },
    ),
    "v1 nested, beside v2": (
        "5:cpu,cpuacct:/other\n4:memory:/job/step\n0::/",
        [("/", "cgroup", "rw,cpu,cpuacct"), ("/", "cgroup", "rw,memory"), *V2],
        {
            "1/other/memory.limit_in_bytes": 1,
            "1/job/memory.limit_in_bytes": GB,
            "1/job/step/memory.limit_in_bytes": NO_LIMIT_IN_V1,
        },
    ),
    "v1 container": (
        "4:memory:/pod/box/inner",
        [("/pod/box", "cgroup", "rw,memory"), ("/pod/other", "cgroup", "rw,memory")],
        {"0/inner/memory.limit_in_bytes": GB, "1/memory.limit_in_bytes": 1},
    ),
    "v1 above the container": (
        "4:memory:/pod/box",
        [("/pod/box", "cgroup", "rw,memory")],
        {
            "0/memory.limit_in_bytes": NO_LIMIT_IN_V1,
            "0/memory.stat": f"cache 0\nhierarchical_memory_limit {GB}\nrss 0",
        },
    ),
}


@pytest.mark.parametrize("layout", ONE_GIGABYTE)
def test_a_table_over_the_limit_of_a_cgroup_is_refused(machine, layout):
    machine(*ONE_GIGABYTE[layout])
    assert limits.max_gigabytes() == pytest.approx(0.8)
    with pytest.raises(ut.InputError, match=r"about 1\.6 GB .* limit is 0\.8 GB.*cgroup"):
        ut.corr(np.broadcast_to(0.0, (10**6, 50)))


@pytest.mark.parametrize(
    "layout",
    [
        None,
        ("nonsense", V2, {}),
        ("0::/", V2, {"0/memory.max": "max", "0/cpu.max": "max 100000"}),
        ("0::/", V2, {"0/memory.max": "?", "0/cpu.max": "1 0"}),
        ("0::/../outside", V2, {"0/memory.max": 1, "0/cpu.max": "1 100000"}),
    ],
)
def test_without_a_cgroup_the_machine_is_the_limit(machine, layout):
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if layout:
        machine(*layout)
    assert limits.max_gigabytes() == pytest.approx(0.8 * installed / GB, rel=0.01)
    assert runner.available_cores() == 8


def test_a_system_without_ulimit_has_a_limit(machine, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr("psutil.virtual_memory", lambda: type("Memory", (), {"total": GB}))
    assert limits.max_gigabytes() == pytest.approx(0.8)


@pytest.mark.parametrize(("quota", "cores"), [(10, 1), (200, 2), (250, 3), (6400, 8), (None, 8)])
@pytest.mark.parametrize("version", [1, 2])
def test_a_cpu_quota_caps_the_cores(machine, version, quota, cores):
    if version == 2:
        files = {"0/job/cpu.max": f"{quota or 'max'} 100", "0/job/step/cpu.max": "max 100"}
        machine("0::/job/step", V2, files)
    else:
        files = {"0/job/cpu.cfs_quota_us": quota or -1, "0/job/cpu.cfs_period_us": 100}
        groups = "3:cpu,cpuacct:/job/step\n2:cpuset:/"
        machine(groups, [("/", "cgroup", "rw,cpu,cpuacct")], files)
    assert runner.available_cores() == cores


UNDER_ULIMIT = """
import resource, numpy as np, psutil, ustattest as ut
from scipy import sparse

table = sparse.coo_array((10**5, 200))
ut.corr(np.tri(9, 3, -1))
# With this in use the table is well within the limit, but not within what is left of it.
in_use = np.empty(10**9, np.uint8)
limit = psutil.Process().memory_info().{field} + 10**8
resource.setrlimit(resource.{name}, (limit, limit))
ut.corr(np.tri(9, 3, -1))
try:
    ut.corr(table)
except ut.InputError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="Other systems enforce these differently.")
@pytest.mark.parametrize(
    ("flag", "name", "field"), [("-v", "RLIMIT_AS", "vms"), ("-d", "RLIMIT_DATA", "data")]
)
def test_a_table_over_what_ulimit_leaves_is_refused(monkeypatch, flag, name, field):
    monkeypatch.delenv("USTATTEST_MAX_GB", raising=False)
    program = UNDER_ULIMIT.format(name=name, field=field)
    done = subprocess.run([sys.executable, "-P", "-c", program], capture_output=True, text=True)
    assert "needs about 0.64 GB of memory" in done.stdout, done.stderr
    assert f"ulimit {flag}" in done.stdout
