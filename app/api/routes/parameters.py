"""Parameters that several routes take."""

from typing import Annotated, Any, Literal

from fastapi import Depends, Header, Query

from blade.store.paging import Paging

CAMPAIGN = "/v1/campaigns/{campaign_id}"
LARGEST_NUMBER = 2**53 - 1
RETRY_AFTER: dict[int | str, dict[str, Any]] = {
    200: {
        "headers": {
            "Retry-After": {
                "description": "Set while there is no answer yet: seconds to wait before asking again.",
                "schema": {"type": "integer"},
            }
        }
    }
}

Wait = Annotated[
    float,
    Query(ge=0, le=60, allow_inf_nan=False, description="Seconds to hold the request while it is computing."),
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="A repeat with the same key and body gives the first answer and stores nothing.",
    ),
]


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[
        str | None, Query(pattern="^[0-9]{1,15}$", description="The last page's `next`.")
    ] = None,
    order: Annotated[Literal["oldest", "newest"], Query(description="Which come first.")] = "oldest",
) -> Paging:
    return Paging(limit, None if cursor is None else int(cursor), order == "newest")


Paged = Annotated[Paging, Depends(_paging)]
