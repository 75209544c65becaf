"""`POST …/measurements` with a large body, which must not hold up the event loop or other posts."""

from fastapi import APIRouter, Request
from starlette.datastructures import Headers
from starlette.routing import Match
from starlette.types import Scope

from blade.app.api.bodies import LARGE_BODY_BYTES
from blade.app.api.bundles import is_bundle
from blade.app.api.measurement_stream import MeasurementStream
from blade.app.api.routes.measurements import MeasurementIds
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey
from blade.app.api.routing import INSTRUMENT, GuardedRoute
from blade.app.api.service import service_of
from blade.app.api.uploads import read_body, run_bulk_work
from blade.store import posting


class _LargeBodyRoute(GuardedRoute):
    """Stands before the usual route, and leaves it the bodies that are known to be small."""

    def matches(self, scope: Scope) -> tuple[Match, Scope]:
        match, found = super().matches(scope)
        if match is Match.FULL:
            headers = Headers(scope=scope)
            length = headers.get("content-length", "")
            if "transfer-encoding" in headers or (length.isdigit() and int(length) > LARGE_BODY_BYTES):
                return match, found
        return Match.NONE, {}


router = APIRouter(route_class=_LargeBodyRoute, include_in_schema=False)


@router.post(f"{CAMPAIGN}/measurements", status_code=201, openapi_extra=INSTRUMENT)
async def post_many_measurements(
    request: Request, campaign_id: str, idempotency_key: IdempotencyKey = None
) -> MeasurementIds:
    service, body = service_of(request), await read_body(request)

    def store() -> posting.Posted:
        sent = MeasurementStream(body, service.limits)
        return posting.post_measurements(service.database, campaign_id, sent, idempotency_key)

    if len(body) > LARGE_BODY_BYTES or is_bundle(body):
        posted = await run_bulk_work(store)
    else:
        # Some clients send even one point in chunks.
        sent = list(MeasurementStream(body, service.limits))
        posted = await service.posts.store(campaign_id, posting.Post(sent, idempotency_key))
    service.notify_of(posted)
    return MeasurementIds(ids=posted.ids)
