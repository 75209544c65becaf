"""A campaign's measurements and model as files to keep."""

from typing import Annotated, Any

from fastapi import Query, Request, Response

from blade.app.api.routes.parameters import CAMPAIGN, LARGEST_NUMBER
from blade.app.api.routing import api_router
from blade.app.api.service import service_of
from blade.core import export
from blade.store import campaigns, measurements, models
from blade.store.documents.model import Model
from blade.store.errors import Conflict

router = api_router(prefix=CAMPAIGN, tags=["downloads"])

_MEDIA_TYPES = {"csv": "text/csv", "tex": "text/x-tex", "py": "text/x-python"}

Version = Annotated[
    int | None, Query(ge=1, le=LARGEST_NUMBER, description="By default, the last model that was ready.")
]


def _serves(ending: str) -> dict[str, Any]:
    content = {_MEDIA_TYPES[ending]: {"schema": {"type": "string"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def _attachment(text: str, name: str, ending: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{ending}"'}
    return Response(text, headers=headers, media_type=_MEDIA_TYPES[ending])


def _ready_model(request: Request, campaign_id: str, version: int | None) -> Model:
    database = service_of(request).database
    model = models.get_model(database, campaign_id, version)
    if version is None and model.status in ("failed", "computing") and model.last_ready_version:
        model = models.get_model(database, campaign_id, model.last_ready_version)
    if model.status != "ready":
        cure = model.message or "wait until it is ready"
        raise Conflict(f"model: its status is {model.status}, so there are no equations; {cure}")
    return model


@router.get("/measurements.csv", **_serves("csv"))
def download_measurements(request: Request, campaign_id: str) -> Response:
    """A row for each point, or each sample of a run or field. Retracted measurements are left out."""
    database = service_of(request).database
    stored = {
        own.id: own for own in measurements.all_measurements(database, campaign_id) if not own.retracted
    }
    settings = campaigns.get_outline(database, campaign_id)
    return _attachment(export.measurements_csv(settings, stored), "measurements", "csv")


@router.get("/model.csv", **_serves("csv"))
def download_coefficients(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The coefficients, with their 95% intervals."""
    model = _ready_model(request, campaign_id, version)
    return _attachment(export.coefficients_csv(model), f"model_{model.version}", "csv")


@router.get("/model.tex", **_serves("tex"))
def download_latex(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The equations as a LaTeX `align*` environment."""
    model = _ready_model(request, campaign_id, version)
    return _attachment(export.model_latex(model), f"model_{model.version}", "tex")


@router.get("/model.py", **_serves("py"))
def download_python(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The equations as a Python module that needs only NumPy."""
    model = _ready_model(request, campaign_id, version)
    settings = models.get_model_settings(service_of(request).database, campaign_id, model.version)
    return _attachment(export.model_python(settings, model), f"model_{model.version}", "py")
