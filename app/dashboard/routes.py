"""Serving the dashboard. Its files hold no data: that comes from the API, with the visitor's key."""

import gzip
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path as FilePath
from typing import Annotated

from fastapi import Path, Request, Response
from fastapi.responses import JSONResponse

from blade.app.api.problems import Problem
from blade.app.api.routing import PUBLIC, api_router
from blade.app.api.service import service_of
from blade.app.dashboard.resources import ASSETS, content_policy, plotly_script
from blade.core.base.errors import quoted
from blade.core.settings import CampaignSettings
from blade.store.models import get_model

router = api_router(include_in_schema=False)

# Files that are made, not kept in the folder of assets.
_GENERATED: dict[str, Callable[[], str]] = {
    "plotly.js": plotly_script,
    "settings-schema.json": lambda: json.dumps(CampaignSettings.model_json_schema()),
}
# Not from the mimetypes module, which on Windows may call a script plain text.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}
_HEADERS = {
    "Content-Security-Policy": content_policy(
        "connect-src 'self'", "frame-ancestors 'none'", scripts="'self'", styles="'self'"
    ),
    "Cache-Control": "no-cache",
    "Referrer-Policy": "same-origin",
    "Vary": "Accept-Encoding",
    "X-Content-Type-Options": "nosniff",
}


@router.get("/", openapi_extra=PUBLIC)
def dashboard_page(request: Request) -> Response:
    return _respond(request, "index.html")


@router.get("/dashboard/assets/{name:path}", openapi_extra=PUBLIC)
def dashboard_asset(request: Request, name: str) -> Response:
    if name not in _names():
        raise Problem(404, f"the dashboard has no file {quoted(name)}")
    return _respond(request, name)


@router.get("/dashboard/campaigns/{campaign_id}/models/{version}/mathml")
def typeset_equations(
    request: Request, campaign_id: str, version: Annotated[int, Path(ge=1, lt=2**31)]
) -> Response:
    from blade.app.dashboard.typesetting import typeset

    return JSONResponse(typeset(get_model(service_of(request).database, campaign_id, version)))


@dataclass(frozen=True)
class _Asset:
    content: bytes
    compressed: bytes
    etag: str


@cache
def _names() -> frozenset[str]:
    files = [path for path in ASSETS.rglob("*") if path.suffix in _MEDIA_TYPES]
    return frozenset({*_GENERATED, *(path.relative_to(ASSETS).as_posix() for path in files)})


@cache
def _load(name: str) -> _Asset:
    content = _GENERATED[name]().encode() if name in _GENERATED else (ASSETS / name).read_bytes()
    return _Asset(content, gzip.compress(content, 3), f'W/"{hashlib.sha256(content).hexdigest()[:20]}"')


def _respond(request: Request, name: str) -> Response:
    asset = _load(name)
    headers = _HEADERS | {"ETag": asset.etag}
    if request.headers.get("if-none-match") == asset.etag:
        return Response(status_code=304, headers=headers)
    media_type = _MEDIA_TYPES[FilePath(name).suffix]
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(
            asset.compressed, headers=headers | {"Content-Encoding": "gzip"}, media_type=media_type
        )
    return Response(asset.content, headers=headers, media_type=media_type)
