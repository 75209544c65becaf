from typing import Annotated, Any

from fastapi import Body, Request, Response
from pydantic import Field, JsonValue

from blade.app.api.access import principal_of
from blade.app.api.routes import examples
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey, Paged
from blade.app.api.routing import ANY_KEY, api_router
from blade.app.api.service import service_of
from blade.core.base.schema import Schema, Text
from blade.core.settings import CampaignSettings
from blade.core.settings.design import PoolColumn
from blade.store import campaigns, changes, job_reports
from blade.store.documents.campaign import Campaign, Status
from blade.store.documents.job import Job
from blade.store.errors import NotFound
from blade.store.paging import Page
from blade.store.versions import as_lists, pool_of

router = api_router(tags=["campaigns"])

_Section = dict[Text, Any] | None


class CampaignChange(Schema):
    """A JSON merge patch: what is left out stays, and null restores a default. A pool is replaced whole."""

    status: Status | None = None
    """`paused` holds back suggestions, `finished` ends the campaign, and `active` resumes it."""
    name: Text | None = None
    system: _Section = None
    library: _Section = None
    design: _Section = None
    acquisition: _Section = None
    models: list[dict[str, JsonValue]] | None = None
    """Replaced whole."""
    sensors: _Section = None
    inference: _Section = None
    stopping: _Section = None
    seed: JsonValue = Field(default=None, json_schema_extra={"type": ["integer", "null"]})


class Pool(Schema):
    pool: dict[Text, PoolColumn]
    """Columns of candidates."""


@router.post("/v1/campaigns", status_code=201)
def create_campaign(
    request: Request,
    response: Response,
    settings: Annotated[CampaignSettings, Body(openapi_examples=examples.CAMPAIGNS)],
    idempotency_key: IdempotencyKey = None,
) -> Campaign:
    """Answers with the campaign, its `id` and every default filled in."""
    service = service_of(request)
    service.limits.check_settings(settings)
    campaign = campaigns.create_campaign(service.database, settings, idempotency_key)
    if campaign.job is not None:
        service.notify(campaign.job.queue)
    response.headers["Location"] = CAMPAIGN.format(campaign_id=campaign.id)
    return campaign


@router.get("/v1/campaigns", openapi_extra=ANY_KEY)
def list_campaigns(request: Request, paging: Paged) -> Page[Campaign]:
    """The campaigns that the caller's key may read."""
    return campaigns.list_campaigns(service_of(request).database, paging, principal_of(request).campaigns)


@router.get(CAMPAIGN)
def get_campaign(request: Request, campaign_id: str) -> Campaign:
    return campaigns.get_campaign(service_of(request).database, campaign_id)


@router.patch(CAMPAIGN)
def change_campaign(
    request: Request,
    campaign_id: str,
    change: Annotated[CampaignChange, Body(openapi_examples=examples.CHANGES)],
) -> Campaign:
    """Pauses, resumes, finishes, raises the budget or changes settings. The model follows."""
    service = service_of(request)
    patch = {name: getattr(change, name) for name in change.model_fields_set}
    campaign = changes.change_campaign(service.database, campaign_id, patch, service.limits)
    service.notify()
    return campaign


@router.delete(CAMPAIGN, status_code=204)
def delete_campaign(request: Request, campaign_id: str) -> None:
    """Removes the campaign with all of its measurements and models, for good."""
    campaigns.delete_campaign(service_of(request).database, campaign_id)


@router.get(f"{CAMPAIGN}/jobs")
def list_jobs(request: Request, campaign_id: str, paging: Paged) -> Page[Job]:
    """The updates and forecasts that are queued or running, or that ended within about an hour."""
    return job_reports.list_jobs(service_of(request).database, campaign_id, paging)


@router.get(f"{CAMPAIGN}/pool")
def get_pool(request: Request, campaign_id: str) -> Pool:
    """Every candidate, measured or not."""
    pool = pool_of(campaigns.get_settings(service_of(request).database, campaign_id))
    if not pool:
        raise NotFound("pool: this campaign has none; PATCH design.pool to give it one")
    return Pool.model_construct(pool=as_lists(pool))


@router.post(f"{CAMPAIGN}/pool")
def extend_pool(
    request: Request,
    campaign_id: str,
    more: Annotated[Pool, Body(openapi_examples=examples.MORE_POOL)],
    idempotency_key: IdempotencyKey = None,
) -> Campaign:
    """Adds candidates, with the same columns. A campaign that had run out of them goes on."""
    service = service_of(request)
    campaign = changes.extend_pool(service.database, campaign_id, more.pool, service.limits, idempotency_key)
    service.notify()
    return campaign
