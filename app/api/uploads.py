"""A file in a request, as the raw body or as multipart, and reading it off the event loop."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar
from fastapi import Request
from starlette.datastructures import UploadFile

from blade.app.api.problems import Problem
from blade.core.base.errors import InputError, quoted
from blade.core.base.schema import Text
from blade.core.files import FileTooLarge, ReadOptions
from blade.core.settings import CampaignSettings

_BINARY = {"type": "string", "format": "binary"}
_EXAMPLE = "t,x,y\n0,10,5\n0.1,10.5,4.6\n0.2,11.1,4.2\n"
FILE_BODY: dict[str, Any] = {
    "requestBody": {
        "required": True,
        "content": {
            "multipart/form-data": {
                "schema": {"type": "object", "properties": {"file": _BINARY}, "required": ["file"]}
            },
            "application/octet-stream": {"schema": _BINARY},
            "text/csv": {"schema": {"type": "string"}, "example": _EXAMPLE},
        },
    }
}

# A large file takes much memory, and must not use up the threads that store measurements.
_READS_AT_ONCE = 2
_reading_slots: RunVar[CapacityLimiter] = RunVar("reading_slots")

Result = TypeVar("Result")
Reader = Callable[[bytes, str, ReadOptions, CampaignSettings | None, int], Result]


class FileOptions(ReadOptions):
    filename: Text | None = None
    """The name to show in the report, for a raw body."""


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes
    options: FileOptions

    def digest(self) -> str:
        """The same whether the file came raw or as multipart, whose boundary changes with each try."""
        options = self.options.model_dump_json(include=set(ReadOptions.model_fields), exclude_defaults=True)
        digest = hashlib.sha256(options.encode())
        digest.update(self.content)
        return digest.hexdigest()


async def receive(request: Request, options: FileOptions) -> Upload:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        return Upload(options.filename or "", await read_body(request), options)
    async with request.form(max_files=20, max_fields=20) as form:
        files = [part for _, part in form.multi_items() if isinstance(part, UploadFile)]
        if len(files) != 1:
            raise InputError(
                "file", f"the form has {len(files)} files; send one, as in curl -F file=@data.csv"
            )
        for name, part in form.multi_items():
            if isinstance(part, str):
                raise InputError(
                    "file", f"the form has a field {quoted(name)}; options go in the query string"
                )
        return Upload(options.filename or files[0].filename or "", await files[0].read(), options)


async def read_body(request: Request) -> bytes:
    """Unlike `Request.body`, it doesn't hold the body twice while it joins the chunks."""
    body = io.BytesIO()
    async for chunk in request.stream():
        body.write(chunk)
    return body.getvalue()


async def run_bulk_work(work: Callable[[], Result]) -> Result:
    if (slots := _reading_slots.get(None)) is None:
        _reading_slots.set(slots := CapacityLimiter(_READS_AT_ONCE))
    return await to_thread.run_sync(work, limiter=slots)


async def read_upload(
    request: Request, reader: Reader[Result], upload: Upload, settings: CampaignSettings | None = None
) -> Result:
    arguments = (
        upload.content,
        upload.name,
        upload.options,
        settings,
        request.app.state.limits.max_unpacked_bytes,
    )
    try:
        return await run_bulk_work(partial(reader, *arguments))
    except FileTooLarge as error:
        setting = ", or raise BLADE_MAX_UNPACKED_BYTES" if "unpack" in error.reason else ""
        raise Problem(413, f"{error}{setting}") from None
