"""What a computing process tells its supervisor, as lines of JSON on a pipe."""

import json
import os
from dataclasses import dataclass
from typing import Any, Literal

_LONGEST_TEXT = 200


@dataclass(frozen=True)
class Report:
    event: Literal["ready", "claimed", "stage", "finished", "failed", "outage"]
    """The last three end an attempt. `finished` means that its outcome is saved, whether good or bad."""
    text: str = ""
    progress: float = 0.0
    claim: dict[str, Any] | None = None
    started: float = 0.0
    """With `claimed`: when the time limit began to run, by `time.monotonic`."""
    pid: int = 0

    def send(self, pipe: int) -> None:
        # One short write is atomic, so processes can share a pipe.
        line = json.dumps({**vars(self), "text": self.text[:_LONGEST_TEXT], "pid": os.getpid()})
        os.write(pipe, f"{line}\n".encode())

    @classmethod
    def parse(cls, line: bytes) -> "Report":
        return cls(**json.loads(line))
