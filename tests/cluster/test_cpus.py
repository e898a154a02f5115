"""A run keeps to the CPUs that SLURM has given it."""

import pytest

from dist_lem.cluster import cpus


@pytest.mark.parametrize(
    ("per_task", "on_node", "expected"),
    [("4", "8", 4), ("", "8", 8), ("", "", 64), ("many", "", 64), ("128", "128", 64)],
)
def test_slurms_share_of_a_machine_with_64_cpus(monkeypatch, per_task, on_node, expected):
    monkeypatch.setattr(cpus, "_system_cpus", lambda: 64)
    monkeypatch.setattr(cpus, "_container_cpus", lambda: None)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", per_task)
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", on_node)
    assert cpus.available_cpus() == expected
