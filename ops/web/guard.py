"""Who is let in, and with how large a request."""

import hashlib
import hmac
import ipaddress
import os
import socket
import time
from collections.abc import Iterable
from urllib.request import parse_http_list, parse_keqv_list

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ops.web.answers import refusal

LONGEST_ADDRESS, LARGEST_BODY = 2000, 1 << 20  # bytes; the first is the FDSN's limit
_REALM, _NONCE_S = "seisdeck", 600
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


class Guard:
    """With a token, it is the password of HTTP's digest scheme, which browsers and FDSN clients know, or a bearer's.

    A page from elsewhere can make a browser ask under its own site's name, so only this machine's names are answered.
    """

    def __init__(self, app: ASGIApp, token: str | None, names: Iterable[str]) -> None:
        own = socket.gethostname()
        self._app, self._token, self._secret = app, token, os.urandom(16)
        self._names = {name.lower() for name in ("localhost", *names, *([own, f"{own}.local"] if token else []))}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            _check_size(received)
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        try:
            self._check(scope, Headers(scope=scope))
        except HTTPException as error:
            await refusal(Request(scope), error)(scope, receive, with_headers)
        else:
            await self._app(scope, counted, with_headers)

    def _check(self, scope: Scope, headers: Headers) -> None:
        target = (scope["raw_path"] + b"?" * bool(scope["query_string"]) + scope["query_string"]).decode("latin-1")
        host = headers.get("host", "").lower()
        if len(target) > LONGEST_ADDRESS:
            raise HTTPException(414, f"An address may have {LONGEST_ADDRESS} bytes. Use POST.")
        if not self._is_ours(host, scope["server"][0]):
            raise HTTPException(403, "This is not a name of the monitor's. If it should be, add it to monitor.names.")
        from_elsewhere = headers.get("origin", f"//{host}").lower().partition("//")[2] != host
        if from_elsewhere or (
            scope["method"] == "POST" and headers.get("sec-fetch-site", "same-origin") != "same-origin"
        ):
            raise HTTPException(403, "Requests from other sites' pages are refused.")
        if self._token:
            self._check_token(self._token, headers.get("authorization", ""), scope["method"], target)
        _check_size(int(headers.get("content-length", 0)))

    def _is_ours(self, host: str, reached: str) -> bool:
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        try:
            address = ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return address.is_loopback or name in self._names or name == reached.removeprefix("::ffff:")

    def _check_token(self, token: str, authorization: str, method: str, target: str) -> None:
        scheme, _, rest = authorization.partition(" ")
        if scheme.lower() == "bearer" and _same(rest.strip(), token):
            return
        stale = False
        if scheme.lower() == "digest" and (nonce := _answered_nonce(rest, token, method, target)):
            if any(_same(nonce, self._nonce(back)) for back in (0, 1)):
                return
            stale = True
        challenge = f'Digest realm="{_REALM}", qop="auth", algorithm=MD5, nonce="{self._nonce(0)}"'
        words = "Give the monitor's token as the password, with any user name."
        raise HTTPException(401, words, {"WWW-Authenticate": challenge + ", stale=true" * stale})

    def _nonce(self, back: int) -> str:
        return hmac.digest(self._secret, b"%d" % (time.monotonic() // _NONCE_S - back), "sha256").hex()


def _answered_nonce(fields: str, token: str, method: str, target: str) -> str | None:
    """The nonce of a digest (RFC 7616) that was made with the token, and for this very request."""
    try:
        said = parse_keqv_list(parse_http_list(fields))
        secret, request = _md5(said["username"], _REALM, token), _md5(method, target)
        expected = _md5(secret, said["nonce"], said["nc"], said["cnonce"], "auth", request)
        return said["nonce"] if _same(said["response"], expected) else None
    except (LookupError, ValueError):
        return None


def _md5(*parts: str) -> str:
    return hashlib.md5(":".join(parts).encode("latin-1")).hexdigest()


def _same(given: str, expected: str) -> bool:
    return hmac.compare_digest(given.encode(), expected.encode())


def _check_size(size: int) -> None:
    if size > LARGEST_BODY:
        raise HTTPException(413, f"A request may have {LARGEST_BODY:,} bytes.")
