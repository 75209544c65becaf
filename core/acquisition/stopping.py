"""The stopping rules that read the model. Budgets are counted where measurements are stored."""

from collections.abc import Sequence
from typing import Literal

from blade.core.results.documents import ModelDocument
from blade.core.settings import AcquisitionSettings, StoppingSettings


def precision_stop(
    stopping: StoppingSettings,
    history: Sequence[ModelDocument],
    batch_size: int = AcquisitionSettings().batch_size,
) -> Literal["total_error_bar", "tolerance", "probability"] | None:
    """The rule that the newest model of `history` (oldest first) meets, if any.

    The rules of precision look back over a whole batch of measurements. From one version to the next they
    would be met by any refit of the same data, and by nearly any single new measurement. No rule is met while
    a doubt stands, since the error bars of a wrong model shrink too, and the best of wrong models wins.
    """
    if not history or history[-1].has_doubt:
        return None
    if stopping.probability is not None and _probability(history[-1]) >= stopping.probability:
        return "probability"
    if not (recent := _last_batch(history, batch_size)):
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
    terms = {(equation.target, term.name) for equation in model.equations for term in equation.terms}
    return terms | {("", rival.name) for rival in model.models[:1]}


def _probability(model: ModelDocument) -> float:
    """At least this much belongs to the leading model with exactly its terms, however they depend."""
    if model.status != "ready" or not _support(model):
        return 0.0
    shares = [one.probability for one in model.equations if one.probability is not None]
    leading = model.models[0].probability if model.models else float(bool(shares))
    return leading * (1 - sum(1 - share for share in shares))
