"""Completes the OpenAPI document with what all routes share: access keys and problem documents."""

from typing import Any

from fastapi import FastAPI

from blade.app.api.access import Need
from blade.app.api.problems import PROBLEM_MEDIA_TYPE, ProblemDocument
from blade.app.api.routing import GuardedRoute

DESCRIPTION = """
Create a campaign, ask what to measure next, post the results, and read the equations.

Once the service has access keys, send one as `Authorization: Bearer KEY`. Each operation's `x-access`
names the least role that may call it. Errors are RFC 9457 problem documents.
"""

_ERRORS = {
    400: "The request can't be parsed: its body is not JSON, or its URL is too long.",
    401: "The access key is missing, unknown or revoked.",
    403: "The key doesn't allow this, or the Host or Origin is foreign to a service without keys.",
    404: "There is no such item.",
    409: "The request conflicts with what is stored.",
    413: "The body is too large.",
    415: "The body is compressed.",
    422: "A field is wrong or past a limit. Nothing was stored.",
    429: "Too many requests. Try again after `Retry-After` seconds.",
    503: "The database is down or busy. Try again after `Retry-After` seconds.",
}


def describe(app: FastAPI, routes: list[GuardedRoute]) -> None:
    generate = app.openapi

    def completed() -> dict[str, Any]:
        document = generate()
        if "securitySchemes" not in document["components"]:
            _complete(document, routes)
        return document

    app.openapi = completed  # type: ignore[method-assign]


def _complete(document: dict[str, Any], routes: list[GuardedRoute]) -> None:
    schemas = document["components"]["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
    schemas.update(problem.pop("$defs"), ProblemDocument=problem)
    document["components"]["securitySchemes"] = {"accessKey": {"type": "http", "scheme": "bearer"}}
    content = {PROBLEM_MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/ProblemDocument"}}}
    for route in routes:
        for method in (route.methods or ()) if route.include_in_schema else ():
            operation = document["paths"][route.path_format][method.lower()]
            operation["x-access"] = route.need.value
            if route.need is not Need.NOTHING:
                operation["security"] = [{"accessKey": []}]
            for status in _statuses(route, method, operation):
                operation["responses"][str(status)] = {"description": _ERRORS[status], "content": content}


def _statuses(route: GuardedRoute, method: str, operation: dict[str, Any]) -> list[int]:
    statuses = {400, 403, 503} if route.need is Need.NOTHING else {400, 401, 403, 422, 429, 503}
    if route.param_convertors:
        statuses |= {404, 409}
    if method != "GET":
        statuses |= {409}
    if "requestBody" in operation:
        statuses |= {413, 415}
    return sorted(statuses)
