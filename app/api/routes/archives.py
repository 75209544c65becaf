from fastapi import Request, Response

from blade.app.api import bundles
from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey
from blade.app.api.routing import api_router
from blade.app.api.service import service_of
from blade.store import exporting, importing
from blade.store.documents.archive import Archive
from blade.store.documents.campaign import Campaign

router = api_router(tags=["campaigns"])


@router.get(f"{CAMPAIGN}/export", response_model=Archive)
def export_campaign(request: Request, campaign_id: str) -> Response:
    """The whole campaign as one file: its settings, suggestions, measurements and history.

    It is JSON, or with large fields a zip file of that JSON and their arrays. Import takes either.
    """
    service = service_of(request)
    archive = exporting.export_campaign(service.database, campaign_id)
    arrays: bundles.Arrays = {}
    records = [
        record.model_copy(update={"measurement": bundles.with_references(record.measurement, arrays)})
        if record.measurement.kind == "field"
        else record
        for record in archive.measurements
    ]
    is_text = sum(array.size for array in arrays.values()) <= service.limits.max_text_values
    name = f"campaign-{archive.id}.{'json' if is_text else 'zip'}"
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    if is_text:
        return Response(archive.model_dump_json(), 200, headers, "application/json")
    document = archive.model_copy(update={"measurements": records}).model_dump_json(warnings=False)
    return Response(bundles.write_bundle(arrays, document), 200, headers, bundles.MEDIA_TYPE)


@router.post("/v1/campaigns/import", status_code=201)
def import_campaign(
    request: Request, response: Response, archive: Archive, idempotency_key: IdempotencyKey = None
) -> Campaign:
    """Takes an export back, and refits it. The campaign keeps its `id` if no other has it."""
    service = service_of(request)
    campaign = importing.import_campaign(service.database, archive, service.limits, idempotency_key)
    service.notify()
    response.headers["Location"] = CAMPAIGN.format(campaign_id=campaign.id)
    return campaign
