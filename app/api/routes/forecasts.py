from functools import partial
from typing import Annotated

from fastapi import Query, Request, Response

from blade.app.api.routes.parameters import CAMPAIGN, LARGEST_NUMBER, RETRY_AFTER, Paged, Wait
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.core.forecast import ForecastRequest
from blade.store import forecasts
from blade.store.documents.forecast import Forecast, ForecastSummary
from blade.store.paging import Page

router = api_router(prefix=f"{CAMPAIGN}/forecasts", tags=["forecasts"])


@router.post("", status_code=202, openapi_extra=INSTRUMENT)
def start_forecast(
    request: Request,
    response: Response,
    campaign_id: str,
    asked: ForecastRequest,
    model_version: Annotated[
        int | None, Query(ge=1, le=LARGEST_NUMBER, description="By default the latest that is ready.")
    ] = None,
) -> Forecast:
    """Starts integrating posterior draws from an initial condition. Poll the `Location` for the result."""
    service = service_of(request)
    forecast = forecasts.start_forecast(service.database, campaign_id, asked, model_version, service.limits)
    service.notify()
    response.headers["Location"] = f"{router.prefix.format(campaign_id=campaign_id)}/{forecast.id}"
    return forecast


@router.get("")
def list_forecasts(request: Request, campaign_id: str, paging: Paged) -> Page[ForecastSummary]:
    return forecasts.list_forecasts(service_of(request).database, campaign_id, paging)


@router.get("/{forecast_id}", responses=RETRY_AFTER)
async def get_forecast(
    request: Request, response: Response, campaign_id: str, forecast_id: str, wait: Wait = 0
) -> Forecast:
    service = service_of(request)
    look = partial(forecasts.poll_forecast, service.database, campaign_id, forecast_id)
    return await service.poll(request, response, look, wait)


@router.delete("/{forecast_id}", status_code=204)
def delete_forecast(request: Request, campaign_id: str, forecast_id: str) -> None:
    """Removes the forecast, and stops it if it is still computing."""
    forecasts.delete_forecast(service_of(request).database, campaign_id, forecast_id)
