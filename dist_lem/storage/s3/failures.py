"""Why a request to an object store failed, and whether to try it again. pyarrow tells the cause only in its text."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from dist_lem.errors import InputError, RunError
from dist_lem.storage.s3.address import KEY_VARIABLES, Address, Store
from dist_lem.storage.s3.connection import Connection

PATIENCE_S = 90.0  # a store that is away for a minute still has time to start
PAUSE_S = 0.5  # between two tries
NOTICE_AFTER_S = 2  # a shorter hitch is not worth a warning
FIRST_CONTACT_S = 3  # how long a command waits for its first answer, since a wrong address is the likelier cause

_UNREACHABLE = re.compile("NETWORK_CONNECTION")
_NO_BUCKET = re.compile("NO_SUCH_BUCKET")
_WRONG_REGION = re.compile("PermanentRedirect|HTTP status 301|AuthorizationHeaderMalformed|configured region")
_REFUSED = re.compile("ACCESS_DENIED|INVALID_ACCESS_KEY|SIGNATURE|ExpiredToken|InvalidToken|HTTP status 40[13]")
_WRONG_CLOCK = re.compile("REQUEST_TIME_TOO_SKEWED")

Result = TypeVar("Result")

log = logging.getLogger("dist_lem")


class StoreFailed(RunError):
    """The store stayed away, or refused a request. It is no OSError, lest it pass for a damaged or missing file."""


def require_access(store: Store, address: Address) -> None:
    """Refuse within seconds a store that does not answer, keys that it does not take, and a bucket that it lacks."""
    connection = Connection(store, address.bucket, silence_s=FIRST_CONTACT_S)
    deadline = time.monotonic() + FIRST_CONTACT_S
    while True:
        try:
            is_empty = not connection.list(address.prefix)
            break
        except OSError as error:
            if _is_lasting(error) or time.monotonic() > deadline:
                raise InputError(_explained(error, store, address)) from None
        time.sleep(PAUSE_S)
    with suppress(OSError):  # keys for one prefix may not be allowed to ask about the bucket
        if is_empty and not connection.has_bucket():
            raise InputError(_no_bucket(store, address))


class Patience:
    """Tries requests again while the store is away. All threads share the wait, so that they give up together."""

    def __init__(self, store: Store, address: Address) -> None:
        self._store = store
        self._address = address
        self._away_since: float | None = None
        self._has_warned = False

    def retried(self, request: Callable[[], Result]) -> Result:
        """Return what the request gives. Making it twice must do no harm, since a lost answer looks like a failure."""
        while True:
            try:
                result = request()
            except OSError as error:
                self._wait_or_give_up(error)
            else:
                self._away_since = None
                self._has_warned = False
                return result

    def _wait_or_give_up(self, error: OSError) -> None:
        away_since = self._away_since
        if away_since is None:
            if _is_lasting(error):  # but not during an outage: a store that is starting may not know its keys yet
                raise StoreFailed(_explained(error, self._store, self._address)) from None
            away_since = time.monotonic()
            self._away_since = away_since

        away_s = time.monotonic() - away_since
        if away_s > PATIENCE_S:
            raise StoreFailed(
                f"{self._address.uri}: {self._store.title} has been failing for {away_s:.0f} s "
                f"({_reason(error, self._store)}). What it stored is intact. When it is back, run the same command."
            ) from None
        if away_s > NOTICE_AFTER_S and not self._has_warned:
            self._has_warned = True
            log.warning(f"Waiting up to {PATIENCE_S:.0f} s for {self._store.title} ({_reason(error, self._store)}).")
        time.sleep(PAUSE_S)


def _is_lasting(error: OSError) -> bool:
    """Say whether the store has answered, and would give the same answer again."""
    return any(cause.search(str(error)) for cause in (_NO_BUCKET, _WRONG_REGION, _REFUSED, _WRONG_CLOCK))


def _explained(error: OSError, store: Store, address: Address) -> str:
    """Return the message for a failed request, with its cause and the remedy."""
    text = str(error)
    subject = f"{address.uri}: {store.title}"
    reason = _reason(error, store)
    if _UNREACHABLE.search(text):
        return (
            f"{subject} cannot be reached ({reason}). Check AWS_ENDPOINT_URL and the network, and that it is running."
        )
    if _NO_BUCKET.search(text):
        return _no_bucket(store, address)
    if _WRONG_REGION.search(text):
        return f"{subject} has that bucket in another region ({reason}). Set AWS_REGION to the bucket's."
    if _WRONG_CLOCK.search(text):
        return f"{subject} finds this machine's clock wrong ({reason}). Set the clock."
    if _REFUSED.search(text) and store.access_key is None:
        return f"{subject} refused access ({reason}). Set {KEY_VARIABLES}, or check your profile or role."
    if _REFUSED.search(text):
        return (
            f"{subject} refused the keys ({reason}). Check {KEY_VARIABLES}, any AWS_SESSION_TOKEN, "
            "and their rights to that bucket."
        )
    return f"{subject} gave an error ({reason}). Check that AWS_ENDPOINT_URL names its S3 port, and that it is well."


def _no_bucket(store: Store, address: Address) -> str:
    return f"{address.uri}: {store.title} has no bucket {address.bucket}. Check the name, or make the bucket first."


def _reason(error: OSError, store: Store) -> str:
    """Return the store's or the network's own words, without pyarrow's around them."""
    text = str(error).split(" operation: ")[-1]
    text = re.sub(r"curlCode: \d+, |; Details: .*| \(Request ID: .*|Unable to parse ExceptionName: ", "", text)
    if text.startswith("No response body"):  # then only the error's name tells anything
        text = str(error).partition("AWS Error ")[2].partition(" during ")[0]
    return store.without_keys(text).rstrip(". ")
