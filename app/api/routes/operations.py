"""Health, metrics, and what the service allows its caller."""

from typing import Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4
from pydantic import BaseModel, ConfigDict

from blade.app.api.access import principal_of
from blade.app.api.routing import ANY_KEY, MONITOR, PUBLIC, api_router
from blade.app.api.service import service_of
from blade.store.keys import Role
from blade.store.limits import Limits

router = api_router(tags=["operations"])


class Health(BaseModel):
    status: Literal["ok"]


class Readiness(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    status: Literal["ok", "degraded"]
    """`degraded` while Redis is down: posts are stored, and jobs start a little later."""


class Access(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    role: Role
    name: str
    campaigns: list[str] | None
    """Null for all of them."""
    keys_required: bool


@router.get("/healthz", openapi_extra=PUBLIC)
async def check_health() -> Health:
    """Whether this process answers, whatever the state of its database."""
    return Health(status="ok")


@router.get("/readyz", openapi_extra=PUBLIC)
async def check_readiness(request: Request) -> Readiness:
    """Whether a measurement could be stored now: 503 while the database is down, full or read-only."""
    await request.app.state.gate.refresh(max_age=0)
    await service_of(request).check_writable()
    return Readiness(status="degraded" if service_of(request).broker_reachable is False else "ok")


@router.get("/metrics", openapi_extra=MONITOR, response_class=PlainTextResponse)
def read_metrics(request: Request) -> Response:
    """Prometheus metrics."""
    return Response(request.app.state.metrics.render(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@router.get("/v1/access", openapi_extra=ANY_KEY)
async def read_access(request: Request) -> Access:
    """What the caller's key allows."""
    principal = principal_of(request)
    return Access(
        role=principal.role,
        name=principal.key.name if principal.key else "",
        campaigns=None if principal.campaigns is None else sorted(principal.campaigns),
        keys_required=principal.key is not None,
    )


@router.get("/v1/limits", openapi_extra=ANY_KEY)
async def read_limits(request: Request) -> Limits:
    """The limits in force."""
    return service_of(request).limits
