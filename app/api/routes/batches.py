from itertools import count
from typing import Annotated

from fastapi import Request, Response
from pydantic import ConfigDict, Field

from blade.app.api.routes.downloads import attachment, serves
from blade.app.api.routes.parameters import CAMPAIGN, RETRY_AFTER, Paged, Wait
from blade.app.api.routing import INSTRUMENT, api_router
from blade.app.api.service import service_of
from blade.core.base.schema import WHOLE, Schema, Text
from blade.core.export.batch_sheet import batch_csv
from blade.store import batches, rankings, suggestions
from blade.store.documents.suggestion import Batch, CurrentRanking, Report, Suggestion, SuggestionStatus
from blade.store.paging import Page
from blade.store.waiting import Polled

router = api_router(prefix=CAMPAIGN, tags=["suggestions"])


class BatchRequest(Schema):
    model_config = ConfigDict(json_schema_extra={"examples": [{"instrument": "rig-1", "size": 10}]})

    instrument: Annotated[Text, Field(min_length=1, max_length=200)] | None = None
    """Who asks, by default `default`. Instruments that work side by side need different names."""
    size: Annotated[int, Field(strict=True, ge=1, le=1000), WHOLE] | None = None
    """By default `acquisition.batch_size`."""


class SuggestionReport(Schema):
    model_config = ConfigDict(json_schema_extra={"examples": [{"status": "pending"}, {"status": "failed"}]})

    status: Report
    """`failed` frees the point for another try, `infeasible` bans it, `released` gives it back untried,
    and `pending` renews its lease."""


@router.post("/next-batch", openapi_extra=INSTRUMENT, responses=RETRY_AFTER)
async def next_batch(
    request: Request, response: Response, campaign_id: str, asked: BatchRequest | None = None, wait: Wait = 0
) -> Batch:
    """Reserves points. An instrument gets its unanswered points back, and new ones once it has none."""
    service, asking, looks = service_of(request), asked or BatchRequest(), count()

    def look() -> Polled[Batch]:
        instrument = asking.instrument or "default"
        return batches.next_batch(service.database, campaign_id, instrument, asking.size, next(looks) == 0)

    batch = await service.poll(request, response, look, wait)
    if batch.status in ("waiting", "paused"):
        response.headers["Retry-After"] = "1" if batch.status == "waiting" else "5"
    return batch


@router.get("/batch.csv", **serves("csv"))
def download_batch(request: Request, campaign_id: str, instrument: str | None = None) -> Response:
    """The points that are out, as a sheet to fill in and send to `files`. Nothing is reserved."""
    settings, out = suggestions.held_suggestions(service_of(request).database, campaign_id, instrument)
    return attachment(batch_csv(settings, out), "batch", "csv")


@router.get("/suggestions")
def list_suggestions(
    request: Request,
    campaign_id: str,
    paging: Paged,
    status: SuggestionStatus | None = None,
    instrument: str | None = None,
) -> Page[Suggestion]:
    """The points handed out so far. Nothing is reserved."""
    return suggestions.list_suggestions(service_of(request).database, campaign_id, paging, status, instrument)


@router.get("/suggestions/{suggestion_id}")
def get_suggestion(request: Request, campaign_id: str, suggestion_id: str) -> Suggestion:
    return suggestions.get_suggestion(service_of(request).database, campaign_id, suggestion_id)


@router.post("/suggestions/{suggestion_id}", openapi_extra=INSTRUMENT, name="post_report_on_suggestion")
@router.patch("/suggestions/{suggestion_id}", openapi_extra=INSTRUMENT)
def report_on_suggestion(
    request: Request, campaign_id: str, suggestion_id: str, report: SuggestionReport
) -> Suggestion:
    """Gives a point back, or renews its lease. POST does the same as PATCH, which LabVIEW lacks."""
    service = service_of(request)
    suggestion = suggestions.report(service.database, campaign_id, suggestion_id, report.status)
    service.notify()
    return suggestion


@router.get("/ranking")
def get_ranking(request: Request, campaign_id: str) -> CurrentRanking:
    """The points next in line, and a thinned map of the acquisition score. Nothing is reserved."""
    return rankings.get_ranking(service_of(request).database, campaign_id)
