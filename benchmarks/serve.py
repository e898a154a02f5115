"""The server's first reply, 20 clients at once, and a killed worker."""

import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import httpx
import psutil

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from serving import kill_a_worker, large_request, server

BODY = large_request(50)
CLIENTS = 20
ROUND_S = 8  # for how long they keep posting
BACK_OFF_S = 0.5  # after a refusal
PAGE_PAUSE_S = 0.2  # between two loads of the page of runs
PAGES_BEFORE_KILL = 5  # by then every worker is busy


def post(client: httpx.Client) -> httpx.Response:
    """Ask for one coalition."""
    return client.post("/vpp/demand-response", json=BODY)


def first_reply(client: httpx.Client) -> None:
    """Print how the first reply's time compares with later ones, which shows whether the workers were warm."""
    first_s = post(client).elapsed.total_seconds()
    later_s = median(post(client).elapsed.total_seconds() for _ in range(7))
    print(f"50 × 24: first reply {first_s:.2f} s, later ones {later_s:.2f} s: {first_s / later_s:.2f} times")


def keep_posting(client: httpx.Client, until: float) -> list[int]:
    """Post until that time, and return the status of each reply."""
    statuses = []
    while time.monotonic() < until:
        reply = post(client)
        statuses.append(reply.status_code)
        if not reply.is_success:
            time.sleep(BACK_OFF_S)
    return statuses


def under_load(process: psutil.Process, client: httpx.Client, kill: bool) -> None:
    """Print what many clients get, how quickly the page of runs loads meanwhile, and the memory used."""
    page_ms = []
    with ThreadPoolExecutor(CLIENTS) as threads:
        clients = [threads.submit(keep_posting, client, time.monotonic() + ROUND_S) for _ in range(CLIENTS)]
        while not all(one.done() for one in clients):
            page_ms.append(1000 * client.get("/").raise_for_status().elapsed.total_seconds())
            time.sleep(PAGE_PAUSE_S)
            if kill and len(page_ms) == PAGES_BEFORE_KILL:
                kill_a_worker(process)

    statuses = Counter(status for one in clients for status in one.result())
    memory_mb = sum(one.memory_info().rss for one in [process, *process.children()]) / 2**20
    title = f"{CLIENTS} clients, one worker killed" if kill else f"{CLIENTS} clients"
    print(
        f"{title}: {dict(statuses)}; the page of runs takes {median(page_ms):.0f} ms, at most {max(page_ms):.0f}; "
        f"{memory_mb:.0f} MB in all"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as out, server("--out", out) as (process, client):
        first_reply(client)
        for _ in range(3):  # the memory must not grow from round to round
            under_load(process, client, kill=False)
        under_load(process, client, kill=True)


if __name__ == "__main__":
    main()
