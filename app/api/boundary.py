"""What every request must pass before it is routed: its Host and Origin, and the size of its body."""

import re
from functools import lru_cache
from ipaddress import ip_address

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from blade.app.api.problems import RETRY_AFTER, Problem, problem_response
from blade.core.base.errors import quoted
from blade.store.errors import Unavailable
from blade.store.limits import Limits

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9.-]+))(?::[0-9]{1,5})?")


class Boundary:
    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self.app, self.limits = app, limits

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        headers = dict(scope["headers"])
        try:
            await _check_local(scope, headers)
            self._check_body_headers(headers)
        except Problem as problem:
            response = problem_response(scope, problem.status_code, problem.detail, problem.headers)
            return await response(scope, receive, send)
        received = 0

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            if received > self.limits.max_body_bytes:
                raise Problem(413, "body: " + self.limits.explain("max_body_bytes"))
            return message

        return await self.app(scope, counted, send)

    def _check_body_headers(self, headers: dict[bytes, bytes]) -> None:
        length = headers.get(b"content-length", b"")
        if length.isdigit() and int(length) > self.limits.max_body_bytes:
            raise Problem(413, "body: " + self.limits.explain("max_body_bytes", int(length)))
        if headers.get(b"content-encoding", b"").lower() not in (b"", b"identity", b"utf-8"):
            raise Problem(415, "Content-Encoding: compressed bodies are not read; send the body as it is")


async def _check_local(scope: Scope, headers: dict[bytes, bytes]) -> None:
    """Without keys, a web page could otherwise reach the service through its visitor's browser."""
    peer = scope["client"][0] if scope.get("client") else ""
    objection = _objection(peer, headers.get(b"host", b"localhost"), headers.get(b"origin"))
    try:
        if objection is None or await scope["app"].state.gate.requires_keys():
            return
    except Unavailable as error:
        raise Problem(503, str(error), RETRY_AFTER) from None
    raise Problem(403, f"{objection}, or run `blade keys create` to serve others")


@lru_cache(maxsize=64)
def _objection(peer: str, raw_host: bytes, raw_origin: bytes | None) -> str | None:
    host = raw_host.decode("latin-1").lower()
    parts = _HOST.fullmatch(host)
    if not parts or not is_loopback(parts[1] or parts[2]):
        return f"Host: {quoted(host)} is foreign to a service without keys; use localhost"
    origin = None if raw_origin is None else raw_origin.decode("latin-1").lower()
    if origin is not None and origin not in (f"http://{host}", f"https://{host}"):
        return f"Origin: {quoted(origin)} is foreign to a service without keys; use its own dashboard"
    # `blade serve` never listens so, but a proxy or another ASGI server may. A Unix socket has no address.
    if ("." in peer or ":" in peer) and not is_loopback(peer):
        return "a service without keys answers only its own machine; connect from there"
    return None


def is_loopback(host: str) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return host.removesuffix(".") == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback
