from typing import Annotated

from fastapi import Body, Query, Request
from pydantic import Field

from blade.app.api.routes import examples
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey, Paged
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.core.base.schema import Schema
from blade.core.measurements import Measurement
from blade.core.results.documents import Document
from blade.store import measurements, posting
from blade.store.documents.measurement import StoredMeasurement
from blade.store.paging import Page

router = api_router(prefix=f"{CAMPAIGN}/measurements", tags=["measurements"])

MaxSamples = Annotated[
    int | None,
    Query(ge=1, le=10**9, description="Thins trajectories and fields to this many along each axis."),
]


class Measurements(Schema):
    measurements: Annotated[list[Measurement], Field(min_length=1, fail_fast=True)]


class MeasurementIds(Document):
    ids: list[str]
    """In the order sent."""


@router.post("", status_code=201, openapi_extra=INSTRUMENT)
async def post_measurements(
    request: Request,
    campaign_id: str,
    sent: Annotated[Measurements, Body(openapi_examples=examples.MEASUREMENTS)],
    idempotency_key: IdempotencyKey = None,
) -> MeasurementIds:
    """Stores all of the list or none of it, and answers once it is durable."""
    service = service_of(request)
    posted = await service.posts.store(campaign_id, posting.Post(sent.measurements, idempotency_key))
    if posted.queued:
        service.notify_soon()
    return MeasurementIds(ids=posted.ids)


@router.get("")
def list_measurements(
    request: Request,
    campaign_id: str,
    paging: Paged,
    retracted: bool | None = None,
    max_samples: MaxSamples = None,
) -> Page[StoredMeasurement]:
    """Retracted ones too, unless `retracted=false`. A page of long recordings may be shorter than `limit`."""
    return measurements.list_measurements(
        service_of(request).database, campaign_id, paging, retracted, max_samples
    )


@router.get("/{measurement_id}")
def get_measurement(
    request: Request, campaign_id: str, measurement_id: str, max_samples: MaxSamples = None
) -> StoredMeasurement:
    return measurements.get_measurement(
        service_of(request).database, campaign_id, measurement_id, max_samples
    )


@router.delete("/{measurement_id}", status_code=204, openapi_extra=INSTRUMENT)
def retract_measurement(request: Request, campaign_id: str, measurement_id: str) -> None:
    """The measurement leaves the fit and the budget, and stays on record."""
    service = service_of(request)
    measurements.retract(service.database, campaign_id, measurement_id)
    service.notify()
