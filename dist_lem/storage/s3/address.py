"""Where an object store is, and the keys to it. No message repeats any text that could hold a key."""

import os
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from dist_lem.errors import InputError

KEY_VARIABLES = "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
USUAL_REGION = "us-east-1"  # what stores other than Amazon's expect, unless they were set up otherwise

_BUCKET = re.compile(r"[a-z0-9][a-z0-9._-]{1,61}[a-z0-9]")
_ENDPOINT = re.compile(r"(?P<server>https?://([\w.-]+|\[[0-9a-f:]+\])(:\d{1,5})?)(/[\w./-]*)?", re.IGNORECASE)


class Address(NamedTuple):
    """The two halves of s3://bucket/prefix."""

    bucket: str
    prefix: str

    @property
    def uri(self) -> str:
        """Both together."""
        return f"s3://{self.bucket}/{self.prefix}"


def address_in(uri: str) -> Address:
    """Split an s3:// URI, and refuse one that names no folder in a bucket."""
    rest = uri.partition("://")[2]
    bucket, _, prefix = rest.partition("/")
    is_bucket = _BUCKET.fullmatch(bucket) is not None
    if "?" in rest or ("@" in rest and not is_bucket):
        raise InputError(
            "The s3:// URI holds keys or options, which would end up in logs. Write s3://bucket/prefix, "
            f"and set {KEY_VARIABLES}, and AWS_ENDPOINT_URL if the store is not Amazon's."
        )
    if not is_bucket:
        raise InputError(
            "The s3:// URI does not begin with a bucket's name, which has 3 to 63 small letters, digits, dots and "
            "hyphens. Write s3://bucket/prefix. A server's address belongs in AWS_ENDPOINT_URL."
        )
    names = [name for name in prefix.split("/") if name]
    if not names or "." in names or ".." in names or not prefix.isprintable():
        raise InputError(
            f"The s3:// URI must name a folder in its bucket, without . or .., as s3://{bucket}/tuning does."
        )
    return Address(bucket, "/".join(names))


@dataclass(frozen=True)
class Store:
    """An object store, as the environment describes it. For what is None, pyarrow asks the user's profile or role."""

    title: str  # for messages
    endpoint: str | None
    region: str | None
    access_key: str | None = field(repr=False)
    secret_key: str | None = field(repr=False)
    session_token: str | None = field(repr=False)

    def without_keys(self, text: str) -> str:
        """Return a text of the store's own with any key blanked out."""
        for key in (self.session_token, self.secret_key, self.access_key):
            if key is not None:
                text = re.sub(rf"(?<!\w){re.escape(key)}(?!\w)", "***", text)
        return text


def store_of_environment() -> Store:
    """Read the usual AWS_ variables."""
    access_key = _variable("AWS_ACCESS_KEY_ID")
    secret_key = _variable("AWS_SECRET_ACCESS_KEY")
    if (access_key is None) != (secret_key is None):
        raise InputError(f"Only one of {KEY_VARIABLES} is set. Set both, or neither to use a profile or a role.")
    session_token = None if access_key is None else _variable("AWS_SESSION_TOKEN")

    endpoint = _variable("AWS_ENDPOINT_URL_S3") or _variable("AWS_ENDPOINT_URL")
    region = _variable("AWS_REGION") or _variable("AWS_DEFAULT_REGION")
    if region is not None and not re.fullmatch(r"[\w-]+", region):
        raise InputError("AWS_REGION is no region's name. Give one such as eu-west-1.")
    if endpoint is None:
        return Store("Amazon S3", None, region, access_key, secret_key, session_token)
    title = f"the object store at {_server_in(endpoint)}"
    # Without a region, pyarrow would ask the cloud's metadata address for one.
    return Store(title, endpoint.rstrip("/"), region or USUAL_REGION, access_key, secret_key, session_token)


def _server_in(endpoint: str) -> str:
    """Return the scheme, host and port of an endpoint, and refuse one that holds anything like a key."""
    match = _ENDPOINT.fullmatch(endpoint)
    if match is None:
        raise InputError(
            "AWS_ENDPOINT_URL must be a plain address, such as https://minio.example.org:9000. "
            f"Keys belong in {KEY_VARIABLES}."
        )
    return match["server"]


def _variable(name: str) -> str | None:
    """Return a variable of the environment. An empty one counts as unset."""
    return os.environ.get(name, "").strip() or None
