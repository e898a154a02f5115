"""One writer at a time, in a store that has no lock.

A writer puts a claim of its own into the run's folder .lease/, and then lists that folder. It holds the lease if it
sees no other living claim, and otherwise it withdraws. Of two that try at once, at least one sees the other.

The holder shows that it lives by writing a second object, its beat, again and again. A claim is dead when its beat is
old, and a successor removes it before it writes anything. A claim is written only once, so a holder that still finds
its own knows that nobody has written in between. Ages are by the store's clock, so the machines' clocks may differ.
"""

import json
import logging
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple, Self

from dist_lem.errors import InputError, RunError
from dist_lem.storage.s3.address import Address
from dist_lem.storage.s3.connection import Connection, Stamp
from dist_lem.storage.s3.failures import Patience

BEAT_S = 3.0
TRUSTED_S = 10.0  # the holder writes only this long after a beat, which leaves a request time to arrive
LEASE_S = 30.0  # a claim whose last beat is older is dead
LOOK_AGAIN_S = 1.0  # on average, for a writer that waits

log = logging.getLogger("dist_lem")


class LeaseLost(RunError):
    """Another writer has taken the run over."""


class Holder(NamedTuple):
    """The process behind a claim."""

    host: str
    system: str  # tells apart machines and containers that have one name, and whose process ids mean other things
    pid: int

    @classmethod
    def this_process(cls) -> Self:
        """Describe the calling process."""
        system = ""
        with suppress(OSError):  # only Linux has these
            system = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
            system += str(Path("/proc/self/ns/pid").readlink())
        return cls(socket.gethostname(), system, os.getpid())

    def is_known_to_be_gone(self) -> bool:
        """Say whether it was a process of this same machine that has ended."""
        import psutil

        here = self.this_process()
        if (self.host, self.system) != (here.host, here.system):
            return False
        try:
            return psutil.Process(self.pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True
        except psutil.AccessDenied:
            return False


class _Moment(NamedTuple):
    """A time by two clocks. The steady one stands still while a laptop sleeps, and the other can be set back."""

    steady_s: float
    wall_s: float

    @classmethod
    def now(cls) -> Self:
        return cls(time.monotonic(), time.time())

    def age_s(self) -> float:
        return max(time.monotonic() - self.steady_s, time.time() - self.wall_s)


class Lease:
    """The right to write to one run, which is held inside a `with` block.

    Attributes:
        token: A name that no other writer has.
    """

    def __init__(self, connection: Connection, patience: Patience, address: Address) -> None:
        self.token = ""
        self._connection = connection
        self._patience = patience
        self._uri = address.uri
        self._folder = f"{address.prefix}/.lease"
        self._last_beat = _Moment.now()
        self._is_lost = False
        self._renewing = threading.Lock()
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._keep_beating, name="dist-lem lease", daemon=True)

    def __enter__(self) -> Self:
        try:
            self._acquire()
        except BaseException:
            self._withdraw()
            raise
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._thread.join()
        self._withdraw()

    def confirm(self) -> None:
        """Make sure that the lease still holds. This comes before each write, and seldom needs a request.

        Raises:
            LeaseLost: It does not.
            OSError: That cannot be told yet.
        """
        if not self._is_lost and self._last_beat.age_s() > TRUSTED_S:
            self._renew()
        if self._is_lost:
            raise LeaseLost(
                f"{self._uri} was taken over by another dist-lem while this one was out of touch, so this one has "
                "stopped. What it stored is intact. When the other has ended, the same command runs what is left."
            )

    def _acquire(self) -> None:
        """Wait until no other claim lives. Refuse as soon as one of them beats."""
        first_beats: dict[str, float] = {}
        while True:
            listing = self._claim()
            beats = self._living_claims(listing, now_s=listing[self._key("claim")].written_s)
            rivals = self._holders_of(list(beats))
            if not rivals:
                break
            self._withdraw()
            for claim, holder in rivals.items():
                who = f"process {holder.pid} on {holder.host}"
                if claim not in first_beats:
                    first_beats[claim] = beats[claim]
                    log.info(f"{self._uri} is held by {who}. If that has died, this goes on within {LEASE_S:.0f} s.")
                elif beats[claim] > first_beats[claim]:
                    raise InputError(
                        f"{self._uri} is in use: another dist-lem is writing to it ({who}). Wait for it, or use --out."
                    )
            time.sleep(LOOK_AGAIN_S * random.uniform(0.5, 1.5))  # so that two who met do not meet again

        for key in listing:
            if key != self._key("claim"):
                self._patience.retried(partial(self._connection.remove, key))

    def _claim(self) -> dict[str, Stamp]:
        """Put a new claim, and return all that the folder then holds."""
        self.token = secrets.token_hex(6)
        self._last_beat = _Moment.now()
        holder = json.dumps(Holder.this_process()._asdict()).encode()
        self._patience.retried(lambda: self._connection.put(self._key("claim"), holder))
        listing = self._patience.retried(lambda: self._connection.list(self._folder))
        if self._key("claim") not in listing:
            raise InputError(
                f"{self._uri}: the store does not list what was just written there, as happens below a file's name. "
                "Choose another prefix with --out."
            )
        return listing

    def _living_claims(self, listing: dict[str, Stamp], now_s: float) -> dict[str, float]:
        """Return when each other claim last showed life, leaving out the dead ones."""
        living = {}
        for key, stamp in listing.items():
            if key.endswith(".claim") and key != self._key("claim"):
                beat = listing.get(key.removesuffix("claim") + "beat", stamp)
                if now_s - beat.written_s <= LEASE_S:
                    living[key] = beat.written_s
        return living

    def _holders_of(self, claims: list[str]) -> dict[str, Holder]:
        """Return the process behind each claim, unless it has withdrawn or is known to be gone."""
        holders = {}
        for claim in claims:
            content = self._patience.retried(partial(self._connection.get, claim))
            if content is None:
                continue
            holder = _holder_in(content)
            if not holder.is_known_to_be_gone():
                holders[claim] = holder
        return holders

    def _keep_beating(self) -> None:
        while not self._ending.wait(BEAT_S) and not self._is_lost:
            with suppress(OSError):  # the next write waits for the store, and tells the user
                self._renew()

    def _renew(self) -> None:
        """Write a beat, and then look whether the claim is still there."""
        with self._renewing:
            started = _Moment.now()
            self._connection.put(self._key("beat"), b"")
            listing = self._connection.list(self._folder)
            if self._key("claim") not in listing or self._key("beat") not in listing:
                self._is_lost = True
                return
            was_late = self._last_beat.age_s() > TRUSTED_S
            if was_late and self._living_claims(listing, now_s=listing[self._key("beat")].written_s):
                # That writer may have found this claim dead a moment ago. It will either remove it, or withdraw.
                raise OSError("another dist-lem is asking for the lease")
            self._last_beat = started

    def _withdraw(self) -> None:
        with suppress(OSError):  # a claim that stays behind dies by itself
            self._connection.remove(self._key("claim"))
            self._connection.remove(self._key("beat"))

    def _key(self, kind: str) -> str:
        return f"{self._folder}/{self.token}.{kind}"


def _holder_in(claim: bytes) -> Holder:
    """Read a claim. One that cannot be read counts as another machine's."""
    try:
        fields = json.loads(claim)
        return Holder(str(fields["host"]), str(fields["system"]), abs(int(fields["pid"])))
    except (ValueError, TypeError, KeyError):
        return Holder("an unknown machine", system="", pid=0)
