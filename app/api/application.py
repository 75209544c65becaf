"""Puts the HTTP service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

from blade.app.api import openapi
from blade.app.api.access import Gate
from blade.app.api.boundary import Boundary
from blade.app.api.head import HeadAsGet
from blade.app.api.metrics import Metrics
from blade.app.api.path_prefix import PathPrefix
from blade.app.api.problems import handle_problems
from blade.app.api.request_log import RequestLog
from blade.app.api.routes import downloads, files, large_posts, operations, routers
from blade.app.api.routing import GuardedRoute
from blade.app.api.service import Service
from blade.app.dashboard import routes as dashboard
from blade.migrations import check_schema, upgrade
from blade.store.configuration import Configuration
from blade.store.limits import Limits

_ROUTERS = [large_posts.router, *routers, files.router, downloads.router, operations.router, dashboard.router]


def create_app(
    configuration: Configuration | None = None, limits: Limits | None = None, *, exposed: bool = False
) -> FastAPI:
    """`exposed` says that other machines can connect, and makes every request need a key."""
    configuration, limits = configuration or Configuration(), limits or Limits()
    service = Service(configuration, limits)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        if configuration.embedded:
            upgrade(service.database)
        else:
            check_schema(service.database)
        async with service.running():
            yield

    app = FastAPIOffline(
        title="BLADE",
        version=version("blade-discovery"),
        description=openapi.DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},
        lifespan=lifespan,
    )
    app.state.service, app.state.limits = service, limits
    app.state.gate = Gate(service.database, limits, exposed)
    app.state.metrics = Metrics(service.database)
    app.state.routes = _guarded_routes(_ROUTERS)
    # In one flat list, and ahead of the docs, a request is matched once and soon.
    app.router.routes[:0] = app.state.routes
    openapi.describe(app, app.state.routes)
    handle_problems(app)
    app.add_middleware(HeadAsGet)
    app.add_middleware(Boundary, limits=limits)
    app.add_middleware(RequestLog, metrics=app.state.metrics)
    app.add_middleware(PathPrefix, configured=configuration.root_path)
    return app


def _guarded_routes(declared: list[APIRouter]) -> list[GuardedRoute]:
    guarded = []
    for route in (route for router in declared for route in router.routes):
        if not isinstance(route, GuardedRoute):
            raise TypeError(f"{route} would check no key; declare it on an api_router()")
        guarded.append(route)
    return guarded
