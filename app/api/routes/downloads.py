"""A campaign's measurements, model and forecasts as files to keep."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, Request, Response

from blade.app.api.routes.parameters import CAMPAIGN, LARGEST_NUMBER
from blade.app.api.routing import api_router
from blade.app.api.service import service_of
from blade.core import export
from blade.core.base.errors import InputError
from blade.core.measurements import Measurement
from blade.store import campaigns, forecasts, measurements, models
from blade.store.documents.model import Model
from blade.store.errors import Conflict, NotFound
from blade.store.paging import Paging

router = api_router(prefix=CAMPAIGN, tags=["downloads"])

_MEDIA_TYPES = {
    "csv": "text/csv",
    "tex": "text/x-tex",
    "py": "text/x-python",
    "sbml": "application/sbml+xml",
    "html": "text/html",
}

Version = Annotated[
    int | None, Query(ge=1, le=LARGEST_NUMBER, description="By default, the last model that was ready.")
]


def serves(ending: str) -> dict[str, Any]:
    content = {_MEDIA_TYPES[ending]: {"schema": {"type": "string"}}}
    return {"response_class": Response, "responses": {200: {"content": content}}}


def attachment(text: str, name: str, ending: str) -> Response:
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


def _measurements_behind(request: Request, campaign_id: str, model: Model) -> Iterator[Measurement]:
    database = service_of(request).database
    for measurement_id in models.get_inputs(database, campaign_id, model.version).measurement_ids:
        yield measurements.get_measurement(database, campaign_id, measurement_id)


@router.get("/measurements.csv", **serves("csv"))
def download_measurements(request: Request, campaign_id: str) -> Response:
    """A row for each point, or each sample of a run or field. Retracted measurements are left out."""
    database, view = service_of(request).database, measurements.View(limits=service_of(request).limits)
    stored = {own.id: own for own in measurements.all_measurements(database, campaign_id, view)}
    settings = campaigns.get_outline(database, campaign_id)
    return attachment(export.measurements_csv(settings, stored), "measurements", "csv")


@router.get("/model.csv", **serves("csv"))
def download_coefficients(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The coefficients, with their 95% intervals."""
    model = _ready_model(request, campaign_id, version)
    return attachment(export.coefficients_csv(model), f"model_{model.version}", "csv")


@router.get("/model.tex", **serves("tex"))
def download_latex(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The equations as a LaTeX `align*` environment."""
    model = _ready_model(request, campaign_id, version)
    return attachment(export.model_latex(model), f"model_{model.version}", "tex")


@router.get("/model.py", **serves("py"))
def download_python(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The equations as a Python module that needs only NumPy."""
    model = _ready_model(request, campaign_id, version)
    database, ranges = service_of(request).database, None
    settings = models.get_model_settings(database, campaign_id, model.version)
    # Old and imported versions keep only their equations.
    with suppress(NotFound):
        ranges = models.get_posterior(database, campaign_id, model.version).ranges
    return attachment(export.model_python(settings, model, ranges), f"model_{model.version}", "py")


@router.get("/model.sbml", **serves("sbml"))
def download_sbml(request: Request, campaign_id: str, version: Version = None) -> Response:
    """An ODE as SBML Level 3 Version 2. It starts as the first measurement does."""
    model = _ready_model(request, campaign_id, version)
    settings = models.get_model_settings(service_of(request).database, campaign_id, model.version)
    start = export.first_values(settings, _measurements_behind(request, campaign_id, model))
    try:
        return attachment(export.model_sbml(settings, model, start), f"model_{model.version}", "sbml")
    except InputError as error:
        raise Conflict(str(error)) from None


@router.get("/report.html", **serves("html"))
def download_report(request: Request, campaign_id: str, version: Version = None) -> Response:
    """The equations, data, posterior and diagnostics as one page that opens offline."""
    from blade.app.dashboard.report import REPORT_DRAWS, render_results

    database, model = service_of(request).database, _ready_model(request, campaign_id, version)
    used = set(models.get_inputs(database, campaign_id, model.version).measurement_ids)
    try:
        found = models.get_draws(database, campaign_id, model.version, REPORT_DRAWS)
        draws, named = found.draws, found.parameters
        comparisons = models.get_fit(database, campaign_id, model.version).comparisons
    except NotFound:
        # Old and imported versions keep only their equations.
        draws, named, comparisons = {}, {}, []
    page = render_results(
        models.get_model_settings(database, campaign_id, model.version),
        measurements.all_measurements(database, campaign_id, among=used),
        model,
        draws,
        comparisons,
        title=campaigns.get_outline(database, campaign_id).name or "Untitled campaign",
        parameter_draws=named,
    )
    return attachment(page, f"report_{model.version}", "html")


@router.get("/forecast.csv", **serves("csv"))
def download_forecast(
    request: Request,
    campaign_id: str,
    forecast_id: Annotated[str | None, Query(description="By default, the latest model's newest.")] = None,
) -> Response:
    """A row for each time, or each time and position, with the mean and band of each state."""
    database = service_of(request).database
    if forecast_id is None:
        newest = forecasts.list_forecasts(database, campaign_id, Paging(1000, None, True)).items
        if not (ready := [own for own in newest if own.status == "ready"]):
            raise Conflict("there is no forecast yet; make one first")
        forecast_id = max(ready, key=lambda own: own.model_version).id
    forecast = forecasts.poll_forecast(database, campaign_id, forecast_id).answer
    if forecast.result is None:
        raise Conflict(f"forecast: its status is {forecast.status}; {forecast.message or 'wait for it'}")
    settings = models.get_model_settings(database, campaign_id, forecast.model_version)
    return attachment(export.forecast_csv(settings, forecast.result), "forecast", "csv")
