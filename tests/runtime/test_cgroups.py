"""Limits are read from made-up /proc and /sys trees, laid out as the kernel's documentation describes."""

import math

import pytest

import jaxrel as jr
from jaxrel.runtime import cgroups, memory, workers

V2 = "30 23 0:26 {root} {top} rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
V1 = (
    "33 32 0:30 {root} {top}/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "35 32 0:32 {root} {top}/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {root} {top}/memory rw - cgroup cgroup rw,memory\n"
)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    def build(groups, mounts, files, root="/"):
        top = tmp_path / "the groups"
        (tmp_path / "cgroup").write_text(groups)
        (tmp_path / "mountinfo").write_text(mounts.format(root=root, top=str(top).replace(" ", r"\040")))
        for name, text in files.items():
            (top / name).parent.mkdir(parents=True, exist_ok=True)
            (top / name).write_text(f"{text}\n")
        return cgroups.memory(), cgroups.cores()

    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    return build


def test_a_parent_limits_a_slurm_step(machine):
    files = {
        "job_7/memory.max": 4_000_000_000, "job_7/cpu.max": "250000 100000",
        "job_7/step_0/memory.max": "max", "job_7/step_0/cpu.max": "max 100000",
        "job_8/memory.max": 1000, "job_8/cpu.max": "1000 100000",
    }  # fmt: skip
    assert machine("0::/job_7/step_0\n", V2, files) == (4e9, 2.5)


def test_version_one_has_a_tree_for_each_controller(machine):
    files = {
        "memory/memory.limit_in_bytes": 9223372036854771712, "memory/a/b/memory.limit_in_bytes": 2000,
        "cpu,cpuacct/cpu.cfs_quota_us": -1, "cpu,cpuacct/cpu.cfs_period_us": 100000,
        "cpu,cpuacct/c/cpu.cfs_quota_us": 50000, "cpu,cpuacct/c/cpu.cfs_period_us": 100000,
    }  # fmt: skip
    assert machine("4:memory:/a/b\n2:cpu,cpuacct:/c\n1:cpuset:/d\n0::/\n", V1, files) == (2000, 0.5)


def test_a_container_mounts_only_its_own_group(machine):
    files = {"memory/memory.limit_in_bytes": 5000, "memory/docker/abc/memory.limit_in_bytes": 1}
    assert machine("4:memory:/docker/abc\n", V1, files, root="/docker/abc") == (5000, math.inf)


def test_a_system_without_groups_has_no_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(cgroups, "PROCESS", tmp_path)
    assert cgroups.memory() == cgroups.cores() == math.inf


def test_the_limits_bind_threads_and_requests(machine, monkeypatch):
    machine("0::/\n", V2, {"memory.max": 1_000_000_000, "cpu.max": "50000 100000"})
    monkeypatch.setattr(workers, "_quota", cgroups.cores)
    assert workers.cores() == 1
    with pytest.raises(jr.DataError, match="limit is 0.5 GB"):
        memory.require(6e8, "this")
