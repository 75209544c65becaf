from typing import Annotated, Any

from fastapi import Body, Query, Request, Response
from pydantic import BeforeValidator, Field

from blade.app.api import bundles
from blade.app.api.routes import examples
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey, Paged
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.core.base.schema import Schema
from blade.core.measurements import Measurement
from blade.core.results.documents import Document
from blade.store import corrections, measurements, posting
from blade.store.documents.measurement import StoredMeasurement
from blade.store.errors import Conflict
from blade.store.paging import Page
from blade.store.windows import Window

router = api_router(prefix=f"{CAMPAIGN}/measurements", tags=["measurements"])

MaxSamples = Annotated[
    int | None,
    Query(ge=1, le=10**9, description="Thins trajectories and fields to this many along each axis."),
]
Cuts = Annotated[
    list[Annotated[str, Field(pattern="^[txyz]:[0-9]{1,9}$")]] | None,
    Query(max_length=4, description="Keeps one index of a field's axis, counted from 0, as in `t:12`."),
]
_BINARY = {bundles.MEDIA_TYPE: {"schema": {"type": "string", "format": "binary"}}}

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


class WindowedMeasurement(MeasurementId):
    left_out: int
    """The number of times."""


@router.post("", status_code=201, openapi_extra=INSTRUMENT)
async def post_measurements(
    request: Request,
    campaign_id: str,
    sent: Annotated[Sent, Body(openapi_examples=examples.MEASUREMENTS)],
    idempotency_key: IdempotencyKey = None,
) -> MeasurementIds:
    """Stores all of the list or none of it, and answers once it is durable. A lone one needs no list.

    The body may also be a NumPy .npz file with the arrays of one field, such as `t`, `x`, `y` and `u`.
    """
    service = service_of(request)
    posted = await service.posts.store(campaign_id, posting.Post(sent.measurements, idempotency_key))
    service.notify_of(posted)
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
    service = service_of(request)
    view = measurements.View(max_samples, limits=service.limits)
    return measurements.list_measurements(service.database, campaign_id, paging, retracted, view)


@router.get("/{measurement_id}")
def get_measurement(
    request: Request, campaign_id: str, measurement_id: str, max_samples: MaxSamples = None, at: Cuts = None
) -> StoredMeasurement:
    service = service_of(request)
    view = measurements.View(max_samples, {cut[0]: int(cut[2:]) for cut in at or ()}, service.limits)
    return measurements.get_measurement(service.database, campaign_id, measurement_id, view)


@router.get("/{measurement_id}/arrays.npz", response_class=Response, responses={200: {"content": _BINARY}})
def download_arrays(request: Request, campaign_id: str, measurement_id: str) -> Response:
    """A field or a run as a NumPy file, in the form in which one can be posted."""
    stored = measurements.get_measurement(service_of(request).database, campaign_id, measurement_id)
    if stored.kind == "point":
        raise Conflict("measurement_id: a point has no arrays; get it as JSON")
    headers = {"Content-Disposition": f'attachment; filename="{stored.kind}-{stored.id}.npz"'}
    return Response(bundles.write_bundle(bundles.arrays_of(stored)), 200, headers, bundles.MEDIA_TYPE)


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


@router.post("/{measurement_id}/window", openapi_extra=INSTRUMENT)
def cut_measurement(
    request: Request, campaign_id: str, measurement_id: str, window: Window
) -> WindowedMeasurement:
    """Corrects a run or a field to a window of time, or to all but that, without sending it again."""
    service = service_of(request)
    stored, left_out = corrections.cut_to_window(service.database, campaign_id, measurement_id, window)
    service.notify()
    return WindowedMeasurement(id=stored, left_out=left_out)


@router.post("/{measurement_id}/restore", openapi_extra=INSTRUMENT)
def restore_measurement(request: Request, campaign_id: str, measurement_id: str) -> MeasurementId:
    """Undoes a retraction or a correction: a copy of this measurement enters the fit."""
    service = service_of(request)
    stored = corrections.restore(service.database, campaign_id, measurement_id)
    service.notify()
    return MeasurementId(id=stored)
