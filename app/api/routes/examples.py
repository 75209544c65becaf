"""Request bodies for the OpenAPI document. The measurements all fit the first campaign."""

from fastapi.openapi.models import Example

CAMPAIGNS = {
    "bounds": Example(
        summary="Choose points within bounds",
        value={
            "name": "predator and prey",
            "system": {"states": ["x", "y"]},
            "design": {"bounds": {"x": [1, 45], "y": [1, 25]}},
            "stopping": {"budget": 60},
        },
    ),
    "pool": Example(
        summary="Choose among given candidates",
        value={
            "system": {"states": ["c"], "inputs": ["dose"]},
            "design": {"pool": {"c": [0.1, 0.5, 1], "dose": [0, 1, 2], "well": ["A1", "A2", "A3"]}},
        },
    ),
    "fit_only": Example(
        summary="Only fit what is sent",
        value={"system": {"states": ["theta"], "order": 2}, "library": {"terms": ["sin(theta)"]}},
    ),
}

CHANGES = {
    "budget": Example(summary="Raise the budget", value={"stopping": {"budget": 100}}),
    "library": Example(summary="Allow cubic terms", value={"library": {"degree": 3}}),
    "pause": Example(summary="Pause", value={"status": "paused"}),
    "resume": Example(summary="Resume", value={"status": "active"}),
}

MORE_POOL = {
    "pool": Example(
        summary="For the campaign with a pool", value={"pool": {"c": [2], "dose": [1], "well": ["B1"]}}
    )
}

MEASUREMENTS = {
    "point": Example(
        summary="A point with its derivatives",
        value={"measurements": [{"kind": "point", "values": {"x": 41.0, "y": 3.9, "x_t": 25.1, "y_t": 6.1}}]},
    ),
    "trajectory": Example(
        summary="A run with a missing value",
        value={
            "measurements": [
                {
                    "kind": "trajectory",
                    "t": [0, 0.1, 0.25],
                    "values": {"x": [10, 10.5, None], "y": [5, 4.6, 4.2]},
                }
            ]
        },
    ),
}
