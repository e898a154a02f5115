"""The server's first reply, 20 clients at once, and a killed worker."""

import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from serving import large_request, server

BODY, ROUND_S = large_request(50), 8

with tempfile.TemporaryDirectory() as out, server("--out", out) as (process, client):

    def post() -> tuple[int, float]:
        reply = client.post("/vpp/demand-response", json=BODY)
        return reply.status_code, reply.elapsed.total_seconds()

    def keep_posting(until: float) -> Counter[int]:
        statuses = Counter[int]()
        while time.monotonic() < until:
            statuses[status := post()[0]] += 1
            time.sleep(0.5 * (status != 200))
        return statuses

    first, *later = (post()[1] for _ in range(8))
    print(f"50 × 24: first reply {first:.2f} s, later ones {median(later):.2f} s: {first / median(later):.2f} times")
    for turn in range(4):
        with ThreadPoolExecutor(20) as threads:
            clients = [threads.submit(keep_posting, time.monotonic() + ROUND_S) for _ in range(20)]
            waits = []
            while not all(one.done() for one in clients):
                waits.append(client.get("/").raise_for_status().elapsed.total_seconds())
                time.sleep(0.2)
                if turn == 3 and len(waits) == 5:
                    max(process.children(), key=lambda child: child.memory_info().rss).kill()
        memory_mb = sum(one.memory_info().rss for one in [process, *process.children()]) / 2**20
        print(
            f"20 clients{', one worker killed' * (turn == 3)}: "
            f"{dict(sum((one.result() for one in clients), Counter[int]()))}; "
            f"the page of runs takes {1000 * median(waits):.0f} ms, at most {1000 * max(waits):.0f}; "
            f"{memory_mb:.0f} MB in all"
        )
