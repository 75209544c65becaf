"""The router that every route is declared on. It checks access before a byte of the body is read.

A route that declares nothing is closed: reading takes a key for the campaign in its path, and all else
takes an admin key. To open it further, pass one of the constants below as `openapi_extra`.
"""

from collections.abc import Callable, Coroutine
from inspect import iscoroutinefunction
from typing import Any

from fastapi import APIRouter, Request, Response, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute
from starlette.concurrency import run_in_threadpool
from starlette.types import Scope

from blade.app.api.access import Need
from blade.app.api.bodies import LARGE_BODY_BYTES, read_json
from blade.app.api.bundles import is_bundle
from blade.app.api.problems import Problem
from blade.core.base.errors import InputError, nearest_hint, quoted

INSTRUMENT: dict[str, Any] = {"x-access": Need.MEASURE.value}
MONITOR: dict[str, Any] = {"x-access": Need.MONITOR.value}
ANY_KEY: dict[str, Any] = {"x-access": Need.ANY_KEY.value}
PUBLIC: dict[str, Any] = {"x-access": Need.NOTHING.value}


def api_router(**options: Any) -> APIRouter:
    return APIRouter(
        route_class=GuardedRoute, generate_unique_id_function=lambda route: route.name, **options
    )


class GuardedRoute(APIRoute):
    @property
    def need(self) -> Need:
        if declared := (self.openapi_extra or {}).get("x-access"):
            return Need(declared)
        return Need.READ if self._only_reads and "campaign_id" in self.param_convertors else Need.ADMIN

    @property
    def _only_reads(self) -> bool:
        return set(self.methods or ()) <= {"GET", "HEAD"}

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, need, only_reads = super().get_route_handler(), self.need, self._only_reads
        takes_json = self.body_field is not None and not isinstance(self.body_field.field_info, params.Form)
        elsewhere = params.Path | params.Header | params.Cookie
        options = [
            f.alias for f in get_flat_params(self.dependant) if not isinstance(f.field_info, elsewhere)
        ]
        # A coroutine takes its own turns, as it also does other things, such as wait.
        takes_turns = (
            not (only_reads or iscoroutinefunction(self.endpoint)) and "campaign_id" in self.param_convertors
        )

        async def guarded(request: Request) -> Response:
            scope = request.scope
            if need is not Need.NOTHING:
                await request.app.state.gate.admit(request, need)
            if "\x00" in scope["path"]:
                raise Problem(404, f"nothing is at {quoted(scope['path'])}; check the id")
            if scope["query_string"]:
                _check_query(request, None if only_reads else options)
            if takes_json:
                request = _JsonRequest(request)
                if body := await request.body():
                    await read_json(request)
                    if len(body) > LARGE_BODY_BYTES or is_bundle(body):
                        await run_in_threadpool(self._validate_body, scope)
            if not takes_turns:
                return await handle(request)
            async with request.app.state.service.turns.take(request.path_params["campaign_id"]):
                return await handle(request)

        return guarded

    def _validate_body(self, scope: Scope) -> None:
        """FastAPI would do this on the event loop. It passes a body that is a model already."""
        assert self.body_field is not None
        scope["blade.json"], faults = self.body_field.validate(scope["blade.json"], loc=("body",))
        if faults:
            raise RequestValidationError(faults)


def _check_query(request: Request, options: list[str] | None) -> None:
    """Where a request changes something, a mistyped option such as `dryrun` must not be ignored."""
    for name, value in request.query_params.multi_items():
        if options is not None and name not in options:
            raise InputError(quoted(name)[1:-1], f"unknown query option; {nearest_hint(name, options)}")
        if "\x00" in value:
            raise InputError(quoted(name)[1:-1], "text can't hold a NUL character")


class _JsonRequest(Request):
    """Has FastAPI take the body as JSON whatever its label, since `curl -d` labels it a form.

    A foreign page gains nothing by it: keys never travel in cookies, and without keys its Origin is refused.
    """

    def __init__(self, request: Request) -> None:
        headers = [header for header in request.scope["headers"] if header[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)

    async def json(self) -> Any:
        return await read_json(self)
