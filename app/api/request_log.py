"""Gives each request an id, one log line and a count, and turns a crash into a problem document."""

import logging
import re
import secrets
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from blade.app.api.metrics import Metrics
from blade.app.api.path_prefix import route_path
from blade.app.api.problems import problem_response
from blade.worker.logs import log_context

_USABLE_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")
_PROBES = ("/healthz", "/readyz", "/metrics")

_logger = logging.getLogger("blade.api")


class RequestLog:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self.app, self.metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        started, status = perf_counter(), 0
        request_id = scope["blade.request_id"] = _request_id(scope)

        async def labelled(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                added = (b"x-request-id", request_id.encode()), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        with log_context(request_id=request_id):
            try:
                await self.app(scope, receive, labelled)
            except Exception:
                _logger.exception("request failed")
                if status:
                    # Too late to answer otherwise: the server must cut the connection.
                    raise
                detail = f"the service failed; its log has the cause under request id {request_id}"
                await problem_response(scope, 500, detail)(scope, receive, labelled)
            finally:
                self._record(scope, status, perf_counter() - started)
        return None

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method, path = scope["method"], route_path(scope)
        route = getattr(scope.get("route"), "path", "other")
        self.metrics.observe_request(method, route, status, seconds)
        level = logging.DEBUG if path in _PROBES and status == 200 else logging.INFO
        if _logger.isEnabledFor(level):
            fields = {"method": method, "path": path[:200], "status": status, "seconds": round(seconds, 4)}
            if key := getattr(scope.get("blade.principal"), "key", None):
                fields["key_id"] = key.id
            _logger.log(level, "request", extra=fields)


def _request_id(scope: Scope) -> str:
    """A proxy's or client's own id is kept, so that their logs and ours can be joined."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _USABLE_ID.fullmatch(value):
            return str(value.decode())
    return secrets.token_hex(8)
