"""Serving under a proxy's path prefix, whether or not the proxy strips it from the requests."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from blade.store.configuration import PATH_PREFIX


def route_path(scope: Scope) -> str:
    """The path as the routes declare it."""
    return str(scope["path"].removeprefix(scope.get("root_path", "")))


class PathPrefix:
    def __init__(self, app: ASGIApp, configured: str) -> None:
        self.app, self.configured = app, configured

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not (prefix := self._prefix(scope)):
            return await self.app(scope, receive, send)
        if scope["path"] == prefix:
            # The dashboard's addresses are relative, so they need the slash.
            return await RedirectResponse(f"{prefix}/")(scope, receive, send)
        path = scope["path"] if scope["path"].startswith(f"{prefix}/") else prefix + scope["path"]

        async def prefixed(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                if headers.get("location", "").startswith("/"):
                    headers["location"] = prefix + headers["location"]
            await send(message)

        return await self.app({**scope, "root_path": prefix, "path": path}, receive, prefixed)

    def _prefix(self, scope: Scope) -> str:
        if known := self.configured or scope.get("root_path"):
            return str(known).rstrip("/")
        # It ends up in a page and in headers, so only a plain path will do.
        forwarded = Headers(scope=scope).get("x-forwarded-prefix", "").rstrip("/")
        return forwarded if PATH_PREFIX.fullmatch(forwarded) else ""
