"""The stopping rules that read the model. Budgets are counted where measurements are stored."""

from collections.abc import Sequence
from typing import Literal

from blade.core.results.documents import ModelDocument
from blade.core.settings import AcquisitionSettings, StoppingSettings


def precision_stop(
    stopping: StoppingSettings,
    history: Sequence[ModelDocument],
    batch_size: int = AcquisitionSettings().batch_size,
) -> Literal["total_error_bar", "tolerance"] | None:
    """The rule that the newest model of `history` (oldest first) meets, if any.

    Both rules look back over a whole batch of measurements. From one version to the next they would be met
    by any refit of the same data, and by nearly any single new measurement. Neither is met while a doubt
    stands, since the error bars of a wrong model shrink too.
    """
    recent = _last_batch(history, batch_size)
    if not recent or any(warning.severity == "doubt" for warning in recent[-1].warnings):
        return None
    before, now = _total_error_bar(recent[0]), _total_error_bar(recent[-1])
    if now is None or before is None:
        return None
    stable = all(_support(model) == _support(recent[-1]) for model in recent)
    if stopping.total_error_bar is not None and stable and now <= stopping.total_error_bar:
        return "total_error_bar"
    if stopping.tolerance is not None and abs(now - before) < stopping.tolerance * now:
        return "tolerance"
    return None


def _last_batch(history: Sequence[ModelDocument], batch_size: int) -> Sequence[ModelDocument]:
    """The models since the latest one that lacked a batch of measurements, with that one first."""
    for start in reversed(range(len(history))):
        if history[start].measurement_count <= history[-1].measurement_count - batch_size:
            return history[start:]
    return ()


def _total_error_bar(model: ModelDocument) -> float | None:
    if model.status != "ready" or model.metrics is None or not _support(model):
        return None
    return model.metrics.total_error_bar


def _support(model: ModelDocument) -> set[tuple[str, str]]:
    return {(equation.target, term.name) for equation in model.equations for term in equation.terms}
