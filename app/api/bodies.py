"""JSON bodies as instruments send them: any Content-Type, and UTF-16 or a byte-order mark too.

A bundle, which holds binary arrays, is taken wherever JSON is.
"""

import json
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
from fastapi import Request
from pydantic_core import from_json
from starlette.concurrency import run_in_threadpool

from blade.app.api.bundles import is_bundle, open_bundle
from blade.app.api.problems import Problem
from blade.core.base.errors import InputError, quoted
from blade.store.limits import Limits

LARGE_BODY_BYTES = 1_000_000
_ALL_BUT_STRUCTURE = bytes(set(range(256)) - set(b'[]{},:"'))
_DEPTH_STEP = np.array([(byte in b"[{") - (byte in b"]}") for byte in range(256)], dtype=np.int8)


async def read_json(request: Request) -> Any:
    if "blade.json" not in request.scope:
        body, limits = await request.body(), request.app.state.limits
        if len(body) > LARGE_BODY_BYTES or is_bundle(body):
            parsed = await run_in_threadpool(parse_body, body, limits)
        else:
            parsed = parse_json(body, limits)
        request.scope["blade.json"] = parsed
    return request.scope["blade.json"]


def parse_body(body: bytes, limits: Limits) -> Any:
    parse = partial(parse_json, limits=limits)
    return open_bundle(body, limits, parse) if is_bundle(body) else parse(body)


def parse_json(body: bytes, limits: Limits) -> Any:
    """NaN and infinity are let through, so that validation can name the field that holds them."""
    body = as_utf8(body)
    members = _check_structure(body, limits)
    try:
        document = from_json(body)
    except ValueError as error:
        raise Problem(400, _explain(body, error)) from None
    # The quick parser keeps only the last of two equal names, which would drop data unseen.
    if members != _count_members(document):
        json.loads(body, object_pairs_hook=_refuse_repeats, parse_float=len, parse_int=len)
    return document


def as_utf8(body: bytes) -> bytes:
    encoding = json.detect_encoding(body)
    try:
        return body if encoding == "utf-8" else body.decode(encoding).encode()
    except UnicodeError:
        raise Problem(400, "body: it is not readable text; send JSON as UTF-8") from None


def _check_structure(body: bytes, limits: Limits) -> int:
    """Checks size and depth before anything is built, and returns the number of named members."""
    if b"\\" in body:
        body = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = body.translate(None, _ALL_BUT_STRUCTURE)
    openings = marks.count(b"[") + marks.count(b"{")
    limits.check("max_json_values", marks.count(b",") + openings, "body")
    if openings <= limits.max_json_depth:
        return marks.count(b":")
    codes = np.frombuffer(marks, dtype=np.uint8)
    outside_text = codes[~np.logical_xor.accumulate(codes == ord('"'))]
    steps = _DEPTH_STEP[outside_text]
    limits.check("max_json_depth", int(steps[steps != 0].cumsum(dtype=np.int32).max(initial=0)), "body")
    return int(np.count_nonzero(outside_text == ord(":")))


def _count_members(value: Any) -> int:
    """May fall short, as it doesn't look into lists that start with a plain value."""
    if isinstance(value, dict):
        return len(value) + sum(map(_count_members, value.values()))
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return sum(map(_count_members, value))
    return 0


def _refuse_repeats(members: list[tuple[str, Any]]) -> None:
    for name, count in Counter(name for name, _ in members).items():
        if count > 1:
            raise InputError("body", f"{quoted(name)} appears twice in one object; send each name once")


def _explain(body: bytes, error: ValueError) -> str:
    try:
        body.decode()
    except UnicodeDecodeError as undecodable:
        return f"body: byte {undecodable.start} is not UTF-8; send JSON as UTF-8"
    if not body.strip():
        return "body: it is empty; send a JSON object"
    return f"body: it is not valid JSON ({error}); send JSON, with double quotes and decimal points"
