"""`HEAD` wherever there is `GET`."""

from starlette.types import ASGIApp, Receive, Scope, Send


class HeadAsGet:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self.app(scope, receive, send)
        # The server leaves out the body, as its own scope still says HEAD.
        as_get = {**scope, "method": "GET"}
        try:
            return await self.app(as_get, receive, send)
        finally:
            # The request's log line names its route and its key.
            scope.update(as_get, method="HEAD")
