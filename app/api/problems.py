"""Every error as an RFC 9457 problem document whose `detail` names the field and the cure."""

import errno
import json
import logging
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, ConfigDict
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from blade.app.api.path_prefix import route_path
from blade.core.base.errors import InputError, from_validation, nearest_hint, quoted
from blade.store.errors import Conflict, NotFound, Unavailable

PROBLEM_MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}

_MOST_FIELDS = 20
_MOST_FIELDS_IN_DETAIL = 3
_LONGEST_TEXT = 1000
_KINDS = ("point", "trajectory", "field")
_CLIENT_CLOSED_REQUEST = 499
_OPENING = re.compile(r"^\w+ should")

# Pydantic's wording, where it names no cure or speaks of Python.
_REWORDED = {
    "missing": "it is required; add it",
    "finite_number": "NaN and infinity can't be used; send a finite number",
    "float_type": "expected a finite number, without quotes",
    "int_type": "expected a whole number, without quotes",
    "string_type": "expected text, in quotes",
    "string_unicode": "text can't hold a lone surrogate",
    "list_type": "expected a list, as in [...]",
    "union_tag_not_found": 'kind is required; add "kind": "point", "trajectory" or "field"',
    **dict.fromkeys(("dict_type", "model_type", "model_attributes_type"), "expected an object, as in {...}"),
}

_logger = logging.getLogger("blade.api")


class FieldProblem(BaseModel):
    field: str
    reason: str


class ProblemDocument(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """The cause and its cure."""
    request_id: str
    """Finds this request in the service's log."""
    errors: list[FieldProblem] = []
    """The fields at fault, as dotted paths."""


class Problem(HTTPException):
    """Answers the request with `status`. FastAPI lets only an `HTTPException` out of its body parser."""

    def __init__(self, status: int, detail: str, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(status, detail, headers)


def problem_response(
    scope: Scope,
    status: int,
    detail: str,
    headers: Mapping[str, str] | None = None,
    errors: Sequence[InputError] = (),
) -> Response:
    document = ProblemDocument(
        title=HTTPStatus(status).phrase,
        status=status,
        detail=_sendable(detail),
        request_id=scope.get("blade.request_id", ""),
        errors=[FieldProblem(field=_sendable(e.field), reason=_sendable(e.reason)) for e in errors],
    )
    body = json.dumps(document.model_dump(exclude=None if errors else {"errors"}), ensure_ascii=False)
    return Response(body, status, headers, PROBLEM_MEDIA_TYPE)


def handle_problems(app: FastAPI) -> None:
    expected = (HTTPException, RequestValidationError, InputError, NotFound, Conflict, Unavailable)
    for kind in (*expected, OSError, ClientDisconnect):
        app.add_exception_handler(kind, _answer)


async def _answer(request: Request, error: Exception) -> Response:
    scope = request.scope
    match error:
        case RequestValidationError():
            return _refuse_fields(scope, from_validation(map(_reworded, error.errors()[:_MOST_FIELDS])))
        case InputError():
            return _refuse_fields(scope, [error])
        case NotFound():
            return problem_response(scope, 404, str(error))
        case Conflict():
            return problem_response(scope, 409, str(error))
        case Unavailable():
            cause = error.__cause__ or error
            _logger.warning("database unavailable", extra={"cause": str(cause).partition("\n")[0][:300]})
            return problem_response(scope, 503, str(error), RETRY_AFTER)
        case OSError(errno=errno.ENOSPC):
            _logger.warning("disk full", extra={"cause": str(error)})
            detail = "the disk for the service's temporary files is full; make room on it, and try again"
            return problem_response(scope, 503, detail, RETRY_AFTER)
        case OSError():
            raise error
        case HTTPException(status_code=404 | 405) if error.detail == HTTPStatus(error.status_code).phrase:
            return _refuse_route(request, error.status_code)
        case HTTPException():
            return problem_response(scope, error.status_code, error.detail, error.headers)
    return Response(status_code=_CLIENT_CLOSED_REQUEST)


def _refuse_fields(scope: Scope, errors: list[InputError]) -> Response:
    detail = ". ".join(str(error) for error in errors[:_MOST_FIELDS_IN_DETAIL])
    if len(errors) > _MOST_FIELDS_IN_DETAIL:
        detail += ". More are listed in errors"
    return problem_response(scope, 422, detail, errors=errors)


def _reworded(detail: Mapping[str, Any]) -> dict[str, Any]:
    source, *path = detail["loc"]
    # Pydantic puts a measurement's kind in the path, after its index, though the body has no such level.
    steps = [
        step
        for before, step in zip([source, *path], path, strict=False)
        if not (isinstance(before, int) and step in _KINDS)
    ]
    message = _REWORDED.get(
        detail["type"], _OPENING.sub("it must", detail["msg"]).replace(" after validation", "")
    )
    if detail["type"] == "union_tag_invalid" and "kind" in detail["ctx"]["discriminator"]:
        tag = str(detail["ctx"]["tag"])
        steps, message = [*steps, "kind"], f"{quoted(tag)} is unknown; {nearest_hint(tag, _KINDS)}"
    names_field = isinstance(cause := detail.get("ctx", {}).get("error"), InputError) and cause.field
    return {**detail, "loc": steps if steps or names_field else [source], "msg": message}


def _refuse_route(request: Request, status: int) -> Response:
    path = route_path(request.scope)
    if status == 404:
        return problem_response(request.scope, 404, f"nothing is at {quoted(path)}; /docs lists the routes")
    # Starlette lists only the methods of the first route that has this path.
    routes = [route for route in request.app.state.routes if route.path_regex.match(path)]
    routes = [route for route in routes if not route.param_convertors] or routes
    methods = {method for route in routes for method in route.methods} or {"GET"}
    allowed = ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))
    detail = f"{quoted(path)} doesn't take {request.method}; use {allowed}"
    return problem_response(request.scope, 405, detail, {"Allow": allowed})


def _sendable(text: str) -> str:
    short = text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 3] + "..."
    return short.encode(errors="backslashreplace").decode()
