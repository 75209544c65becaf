"""Forecasts: asked for in a request, computed by a job, and kept until they are deleted."""

import time

from sqlalchemy import ColumnElement, Connection, delete, insert, select, update

from blade.core.base.errors import quoted
from blade.core.forecast import ForecastRequest, ForecastResult, check_forecast, forecast_values
from blade.store import jobs, tables
from blade.store.database import Database
from blade.store.documents.forecast import Forecast, ForecastSummary
from blade.store.errors import Conflict, NotFound
from blade.store.job_reports import find_job
from blade.store.limits import Limits
from blade.store.models import last_ready, model_settings, posterior_column
from blade.store.paging import Page, Paging
from blade.store.state import CampaignState, changing, reading
from blade.store.tables import forecasts, posteriors
from blade.store.waiting import Polled


def start_forecast(
    database: Database, campaign_id: str, request: ForecastRequest, version: int | None, limits: Limits
) -> Forecast:
    """By default from the latest model that is ready."""
    with changing(database, campaign_id) as (connection, state):
        if version is None:
            ready = last_ready(connection, state, state.model_version)
            if ready is None:
                check_forecast(state.outline, request)
                raise Conflict("model: none is ready yet; post measurements and wait for the model")
            version = ready.version
        posterior_column(connection, state, version, posteriors.c.version)
        settings = model_settings(connection, state, version)
        limits.check(
            "max_forecast_values", forecast_values(settings, request), "t" if request.t else "duration"
        )
        limits.check("max_draws", request.draws or 0, "draws")
        check_forecast(settings, request)
        job_id = jobs.enqueue(connection, campaign_id, "forecasts")
        row = {
            "id": job_id,
            "model_version": version,
            "created_at": time.time(),
            "status": "computing",
            "message": None,
            "result": None,
        }
        connection.execute(
            insert(forecasts), {**row, "campaign_id": campaign_id, "request": request.model_dump_json()}
        )
        state.updated_at = time.time()
        job = find_job(connection, job_id)
    return Forecast.model_validate({**row, "request": request, "job": job})


def poll_forecast(database: Database, campaign_id: str, forecast_id: str) -> Polled[Forecast]:
    with reading(database, campaign_id) as (connection, state):
        row = connection.execute(select(forecasts).where(_named(connection, state, forecast_id))).one()
        job = find_job(connection, row.id) if row.status == "computing" else None
    request = ForecastRequest.model_validate_json(row.request)
    result = ForecastResult.model_validate_json(row.result) if row.result else None
    forecast = Forecast.model_validate({**row._mapping, "request": request, "result": result, "job": job})
    return Polled(forecast, forecast.status != "computing", state.pulse)


def list_forecasts(database: Database, campaign_id: str, paging: Paging) -> Page[ForecastSummary]:
    columns = [forecasts.c[name] for name in ("number", *ForecastSummary.model_fields)]
    with reading(database, campaign_id) as (connection, _):
        query = select(*columns).where(forecasts.c.campaign_id == campaign_id)
        rows, cursor = paging.fetch(connection, query, forecasts.c.number)
    return Page[ForecastSummary](
        items=[ForecastSummary.model_validate(row._asdict()) for row in rows], next=cursor
    )


def delete_forecast(database: Database, campaign_id: str, forecast_id: str) -> None:
    """A worker that is computing it stops when it next renews its lease."""
    with changing(database, campaign_id) as (connection, state):
        connection.execute(delete(forecasts).where(_named(connection, state, forecast_id)))
        connection.execute(delete(tables.jobs).where(tables.jobs.c.id == forecast_id))
        state.pulse += 1


def finish_forecast(database: Database, claim: jobs.Claim, outcome: ForecastResult | str) -> bool:
    """`outcome` is the result, or why there is none. Returns whether the claim still held."""
    error, result = (outcome, None) if isinstance(outcome, str) else (None, outcome.model_dump_json())
    with changing(database, claim.campaign_id) as (connection, state):
        if not jobs.finish(connection, claim, error):
            return False
        values = {"status": "failed" if result is None else "ready", "message": error, "result": result}
        connection.execute(update(forecasts).where(forecasts.c.id == claim.job_id), values)
        state.pulse += 1
    return True


def _named(connection: Connection, state: CampaignState, forecast_id: str) -> ColumnElement[bool]:
    named = (forecasts.c.campaign_id == state.id) & (forecasts.c.id == forecast_id)
    if connection.scalar(select(forecasts.c.number).where(named)) is None:
        raise NotFound(f"forecast_id: this campaign has no forecast {quoted(forecast_id)}; check the id")
    return named
