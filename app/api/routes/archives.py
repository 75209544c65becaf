from fastapi import Request, Response

from blade.app.api.routes.parameters import CAMPAIGN, IdempotencyKey
from blade.app.api.routing import api_router
from blade.app.api.service import service_of
from blade.store import exporting, importing
from blade.store.documents.archive import Archive
from blade.store.documents.campaign import Campaign

router = api_router(tags=["campaigns"])


@router.get(f"{CAMPAIGN}/export", response_model=Archive)
def export_campaign(request: Request, campaign_id: str) -> Response:
    """The whole campaign as one file: its settings, suggestions, measurements and history."""
    archive = exporting.export_campaign(service_of(request).database, campaign_id)
    headers = {"Content-Disposition": f'attachment; filename="campaign-{archive.id}.json"'}
    return Response(archive.model_dump_json(), media_type="application/json", headers=headers)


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
