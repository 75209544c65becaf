"""A job's stage, and a rough measure of how far it has come."""

from collections.abc import Callable

# Where the numerics don't say how far they are, each new stage goes this share of the way that is left.
_STEP = 0.25


class Progress:
    def __init__(self, report: Callable[[str, float], None] = lambda *_: None) -> None:
        self._report = report
        self._stage, self._done = "", 0.0

    def __call__(self, stage: str, done: float = 0.0) -> None:
        done = round(max(self._done, done), 2)
        if (stage, done) != (self._stage, self._done):
            self._stage, self._done = stage, done
            self._report(stage, done)

    def within(self, start: float, end: float) -> Callable[..., None]:
        """A callback for one part of the job, which takes a stage and may take the share of that part."""

        def report(stage: str, share: float | None = None) -> None:
            if share is not None:
                self(stage, start + share * (end - start))
            elif stage != self._stage:
                self(stage, start if self._done < start else self._done + _STEP * (end - self._done))

        return report
