"""Who may ask: the host, the origin and the token are checked before any route."""

import base64
import ipaddress
import secrets
from typing import Any
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; img-src data:; style-src 'unsafe-inline'; form-action 'self'; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: Any, token: str | None) -> None:
        self.app, self.token = app, token

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        async def send_marked(message: Any) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        refusal = self._refusal(Headers(scope=scope), scope["method"]) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, send_marked)

    def _refusal(self, headers: Headers, method: str) -> JSONResponse | None:
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        try:
            name = urlsplit(f"//{host}").hostname if "@" not in host else None
        except ValueError:
            name = None
        # Another site can point its own name at this machine. A browser would not send it the token, though.
        if not self.token and not is_loopback(name):
            return JSONResponse({"detail": "This server answers only as localhost."}, 403)
        foreign = origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
        followed = method == "GET" and headers.get("sec-fetch-dest") == "document"  # a link
        if foreign or (headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed):
            return JSONResponse({"detail": "Pages of other sites may not use this server."}, 403)
        if self.token and not secrets.compare_digest(_offered(headers.get("authorization", "")), self.token.encode()):
            detail = "Send the token as `Authorization: Bearer TOKEN`, or as the password in a browser."
            return JSONResponse({"detail": detail}, 401, {"WWW-Authenticate": 'Basic realm="dist-lem"'})
        return None


def _offered(authorization: str) -> bytes:
    scheme, _, credentials = authorization.partition(" ")
    if scheme.lower() == "basic":
        try:
            return base64.b64decode(credentials).partition(b":")[2]
        except ValueError:
            return b""
    return credentials.encode("latin-1") if scheme.lower() == "bearer" else b""
