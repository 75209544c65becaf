from typing import Annotated, Any

from fastapi import Body, Query, Request
from pydantic import BeforeValidator, Field

from blade.app.api.routes import examples
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey, Paged
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.core.base.schema import Schema
from blade.core.measurements import Measurement
from blade.core.results.documents import Document
from blade.store import corrections, measurements, posting
from blade.store.documents.measurement import StoredMeasurement
from blade.store.paging import Page

router = api_router(prefix=f"{CAMPAIGN}/measurements", tags=["measurements"])

MaxSamples = Annotated[
    int | None,
    Query(ge=1, le=10**9, description="Thins trajectories and fields to this many along each axis."),
]


_List = Annotated[list[Measurement], Field(min_length=1, fail_fast=True)]


def _listed(sent: Any) -> Any:
    # MATLAB writes a list of one as its only member.
    return [sent] if isinstance(sent, dict) else sent


def _wrapped(body: Any) -> Any:
    is_lone = isinstance(body, dict) and "measurements" not in body and ("kind" in body or "values" in body)
    return {"measurements": body} if is_lone or (isinstance(body, list) and body) else body


class Measurements(Schema):
    measurements: Annotated[_List, BeforeValidator(_listed, json_schema_input_type=_List | Measurement)]


Sent = Annotated[
    Measurements, BeforeValidator(_wrapped, json_schema_input_type=Measurements | _List | Measurement)
]


class MeasurementIds(Document):
    ids: list[str]
    """In the order sent."""


class MeasurementId(Document):
    id: str
    """Of the version that is now in the fit."""


@router.post("", status_code=201, openapi_extra=INSTRUMENT)
async def post_measurements(
    request: Request,
    campaign_id: str,
    sent: Annotated[Sent, Body(openapi_examples=examples.MEASUREMENTS)],
    idempotency_key: IdempotencyKey = None,
) -> MeasurementIds:
    """Stores all of the list or none of it, and answers once it is durable. A lone one needs no list."""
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


@router.post("/{measurement_id}/retract", status_code=204, openapi_extra=INSTRUMENT, name="post_retraction")
@router.delete("/{measurement_id}", status_code=204, openapi_extra=INSTRUMENT)
def retract_measurement(request: Request, campaign_id: str, measurement_id: str) -> None:
    """The measurement leaves the fit and the budget, and stays on record."""
    service = service_of(request)
    measurements.retract(service.database, campaign_id, measurement_id)
    service.notify()


@router.post("/{measurement_id}/correct", openapi_extra=INSTRUMENT)
def correct_measurement(
    request: Request, campaign_id: str, measurement_id: str, corrected: Annotated[Measurement, Body()]
) -> MeasurementId:
    """Stores the body in this measurement's place. The original stays on record, retracted."""
    service = service_of(request)
    stored = corrections.correct(service.database, campaign_id, measurement_id, corrected)
    service.notify()
    return MeasurementId(id=stored)


@router.post("/{measurement_id}/restore", openapi_extra=INSTRUMENT)
def restore_measurement(request: Request, campaign_id: str, measurement_id: str) -> MeasurementId:
    """Undoes a retraction or a correction: a copy of this measurement enters the fit."""
    service = service_of(request)
    stored = corrections.restore(service.database, campaign_id, measurement_id)
    service.notify()
    return MeasurementId(id=stored)
