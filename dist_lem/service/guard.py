"""Who may ask: the host, the origin and the token are checked before any route."""

import base64
import ipaddress
import secrets
from http import HTTPStatus
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

# Every reply has these. A page may run no script and load nothing, and other sites may neither frame nor read it.
SECURITY_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    """Say whether a host name or address can only mean this machine."""
    if host is None:
        return False
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    """ASGI middleware that refuses a request or passes it on, and adds SECURITY_HEADERS to the reply."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self.app = app
        self.token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SECURITY_HEADERS)
            await send(message)

        if scope["type"] == "http":
            refusal = self._refusal(Headers(scope=scope), scope["method"])
            if refusal is not None:
                await refusal(scope, receive, send_with_headers)
                return
        await self.app(scope, receive, send_with_headers)

    def _refusal(self, headers: Headers, method: str) -> JSONResponse | None:
        """Return the reply that refuses a request, or None if it may pass."""
        # Another site can point its own name at this machine. A browser would not send it the token, though.
        if not self.token and not is_loopback(_host_name(headers)):
            return JSONResponse({"detail": "This server answers only as localhost."}, HTTPStatus.FORBIDDEN)
        if _is_from_another_site(headers, method):
            return JSONResponse({"detail": "Pages of other sites may not use this server."}, HTTPStatus.FORBIDDEN)
        if self.token and not secrets.compare_digest(_offered_token(headers), self.token.encode()):
            detail = "Send the token as `Authorization: Bearer TOKEN`, or as the password in a browser."
            ask_for_password = {"WWW-Authenticate": 'Basic realm="dist-lem"'}
            return JSONResponse({"detail": detail}, HTTPStatus.UNAUTHORIZED, ask_for_password)
        return None


def _host_name(headers: Headers) -> str | None:
    """Return the name in the Host header without its port, or None if it is malformed."""
    host = headers.get("host", "").lower()
    if "@" in host:  # urlsplit would take all before it for a user's name
        return None
    try:
        return urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def _is_from_another_site(headers: Headers, method: str) -> bool:
    """Say whether a browser sends this for a page of another site. To follow a link from there is allowed."""
    host = headers.get("host", "").lower()
    origin = headers.get("origin")
    if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
        return True
    follows_a_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_a_link


def _offered_token(headers: Headers) -> bytes:
    """Return the bearer token or the password of a request. It is empty if there is neither."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.encode("latin-1")
    if scheme.lower() != "basic":
        return b""
    try:
        _user, _, password = base64.b64decode(credentials).partition(b":")
    except ValueError:
        return b""
    return password
