"""The command's own Ray, with real processes and real signals."""

import math
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import (
    alive,
    assert_same_run,
    command,
    descendants_titled,
    island_job,
    market_job,
    outcome_of,
    started,
    stored_ids,
    sweep,
    wait_for,
    write_job,
)

import dist_lem
from dist_lem.cluster import placement

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

# A formula has no kernel, so this job is not left to the driver's threads.
FORMULA = {"kind": "expression", "minimize": "(x - 1)^2", "variables": {"x": {"min": -5, "max": 5}}}
LONG = market_job(trials=25, evaluations=5000, sweep={"F": [0.4, 0.6, 0.8], "Cr": [0.1, 0.9]}) | {"problem": FORMULA}
RUN = ("sweep", "job.toml", "--out", "run", "--cpus", "2", "--no-report")


def test_interrupted_in_every_way_a_run_on_two_cpus_equals_an_unbroken_one_on_one():
    write_job(LONG | {"trials": 80})
    stored = set()
    for number, status in [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]:
        with started(*RUN) as process:
            wait_for(lambda stored=stored: stored_ids("run") > stored)
            seen = stored | stored_ids("run")
            if number != signal.SIGTERM:  # which may come while Ray is still starting
                wait_for(lambda process=process: descendants_titled(process, "ray::_call"))
            children = process.children(recursive=True)
            if number == signal.SIGINT:
                os.killpg(process.pid, number)  # as a terminal does
            else:
                process.send_signal(number)
            assert process.wait(30) == status
            wait_for(lambda children=children: not alive(children), 20)
            errors = process.communicate()[1]
        assert "Traceback" not in errors and ("resume" in errors or status < 0)
        stored = stored_ids("run")
        assert seen <= stored
    assert len(stored) < 480
    finished = command(*RUN)
    assert finished.returncode == 0
    ours = r"(run already holds|Starting Ray|Finding the bound|Running trials|Ran )"
    assert all(re.match(ours, line) for line in finished.stderr.splitlines()), finished.stderr
    assert_same_run("run", sweep("job.toml", "whole").path)


@pytest.mark.parametrize("problem", ["contract-market", "network-market", "demand-bidding"])
def test_threads_finish_a_short_job_without_ray_and_change_no_row(problem, monkeypatch):
    monkeypatch.setattr(placement, "TRY_THREADS_S", math.inf)  # however busy the machine is
    monkeypatch.setattr(placement, "ConnectingRay", None)
    job = market_job(24, 3000) | {"problem": {"kind": problem}, "run": {"bound_time_limit_s": 0}}
    job["algorithm"] += island_job()["algorithm"]
    assert_same_run(sweep(job, cpus=3).path, sweep(job, "whole").path)


def test_a_job_that_outgrows_the_threads_goes_on_in_ray():
    write_job(market_job(trials=10_000, evaluations=1_000_000))
    with started(*RUN) as process:
        wait_for(lambda: descendants_titled(process, "ray::_call"))
        before = wait_for(lambda: stored_ids("run"))
        wait_for(lambda: len(stored_ids("run")) > len(before) + 20)
        process.terminate()
        assert process.wait(30) == 130
    moved = dist_lem.open_run("run").trials.set_index("replicate")["objective"]
    for replicate in moved.index[[0, len(moved) // 2, -2]]:
        job = market_job()
        assert moved[replicate] == outcome_of(job["problem"], job["algorithm"], 1_000_000, replicate).objective


# A private network that looks connected: it has an address and a default route, on a link that ends inside it.
NETWORK = """
ip link set lo up && ip link add near type veth peer name far &&
sysctl -qw net.ipv6.conf.near.disable_ipv6=1 net.ipv6.conf.far.disable_ipv6=1 &&
ip address add 192.0.2.1/24 dev near && ip link set near up && ip link set far up &&
ip route add default via 192.0.2.2 && exec "$@"
"""
PRIVATE = ["unshare", "--map-root-user", "--net", "sh", "-c", NETWORK, "-"]


def can_make_network():
    try:
        return subprocess.run([*PRIVATE, "true"], capture_output=True).returncode == 0
    except OSError:
        return False


def packets_sent(pid):
    """Return how many packets have left by the link of that process's network."""
    line = next(line for line in Path(f"/proc/{pid}/net/dev").read_text().splitlines() if "near:" in line)
    counters = line.partition(":")[2].split()  # eight for what was received, then the bytes and packets sent
    return int(counters[9])


@pytest.mark.skipif(not can_make_network(), reason="cannot make a network namespace here")
def test_ray_listens_on_loopback_only_and_sends_nothing_out(tmp_path):
    write_job(LONG)
    home = tmp_path / "home"
    home.mkdir()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
    environment |= {"HOME": str(home), "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache"))}
    addresses = set()
    # The shell outlives the command, which keeps the network there to be looked at.
    prefix = [*PRIVATE, "sh", "-c", '"$@"; echo $? > status; sleep 60', "-"]
    with started(*RUN, prefix=prefix, env=environment) as process:
        wait_for(Path("run").exists)

        def ended():
            for table in ("tcp", "tcp6", "udp", "udp6"):
                rows = Path(f"/proc/{process.pid}/net/{table}").read_text().splitlines()[1:]
                addresses.update(row.split()[1].partition(":")[0] for row in rows)
            return Path("status").exists() and Path("status").read_text()

        assert wait_for(ended) == "0\n"
        assert packets_sent(process.pid) == 0
        # The counter does count: a datagram to the link's other address makes the system ask for it.
        knock = "import socket; socket.socket(type=socket.SOCK_DGRAM).sendto(b'', ('192.0.2.2', 9))"
        subprocess.run(
            ["nsenter", "-t", str(process.pid), "-U", "-n", "--preserve-credentials", sys.executable, "-c", knock],
            check=True,
        )
        assert wait_for(lambda: packets_sent(process.pid), 5)
    # 127.0.0.1, ::ffff:127.0.0.1 and ::1, as /proc spells them.
    loopback = {"0100007F", "0000000000000000FFFF00000100007F", "00000000000000000000000001000000"}
    assert addresses and addresses <= loopback
    assert not list(home.iterdir())
