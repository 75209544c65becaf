"""Results on disk, from before they are sent until the service has stored them."""

from __future__ import annotations

import contextlib
import hashlib
import os
import time
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from blade.client.bundles import SIGNATURE


@dataclass(frozen=True)
class Parcel:
    """The body of one request, and the file that holds it."""

    path: Path
    body: bytes

    @property
    def idempotency_key(self) -> str:
        """The same for every try, by any process, until someone edits the file."""
        digest = hashlib.sha256(os.fsencode(self.path.name))
        digest.update(self.body)
        return digest.hexdigest()


class Outbox:
    """One campaign's folder. Several processes may share it: a parcel sent twice is stored once."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def new_parcel(self, body: bytes) -> Parcel:
        ending = "npz" if body.startswith(SIGNATURE) else "json"
        return Parcel(self.folder / f"{time.time_ns():020d}-{uuid.uuid4().hex}.{ending}", body)

    def check_writable(self) -> None:
        probe = self.folder / f"{uuid.uuid4().hex}.probe"
        _write_durably(probe, b"{}")
        probe.unlink()

    def keep(self, parcel: Parcel) -> None:
        _write_durably(parcel.path, parcel.body)

    def waiting(self) -> Iterator[Parcel]:
        """Oldest first."""
        for path in sorted([*self.folder.glob("*.json"), *self.folder.glob("*.npz")]):
            try:
                body = path.read_bytes()
            except FileNotFoundError:
                continue
            yield Parcel(path, body)

    def discard(self, parcel: Parcel) -> None:
        # A file left behind is only sent again, under the same key.
        with contextlib.suppress(OSError):
            parcel.path.unlink()

    def set_aside(self, parcel: Parcel, reason: str) -> Path:
        """Keep a refused result, with the reason beside it, where it doesn't hold up the others."""
        path = self.folder / "refused" / parcel.path.name
        _write_durably(path, parcel.body)
        _write_durably(path.with_suffix(".txt"), reason.encode(errors="replace") + b"\n")
        self.discard(parcel)
        return path


def _write_durably(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_suffix(f".{uuid.uuid4().hex[:8]}.partial")
    with unfinished.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)
    # Windows and some network drives can't sync a folder.
    with contextlib.suppress(OSError):
        descriptor = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
