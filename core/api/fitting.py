"""From data to equations in one call."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from blade.core.api.loading import file_content, read
from blade.core.api.result import Fit
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files import Reading
from blade.core.measurements import Measurement
from blade.core.measurements.admission import admit

COMPILING = "Compiling the numerical code. This happens once, and takes some seconds"

# Beyond this, building the library alone could exhaust the memory.
_MOST_TERMS = 5_000


def fit(
    data: Any,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    *,
    states: Sequence[str] | None = None,
    inputs: Sequence[str] | None = None,
    order: int | None = None,
    degree: int | None = None,
    terms: Sequence[str] = (),
    library: Mapping[str, Any] | None = None,
    models: Sequence[Mapping[str, Any]] | Mapping[str, Any] | None = None,
    sensors: Mapping[str, Mapping[str, Any]] | None = None,
    inference: Mapping[str, Any] | None = None,
    uncertainty: Mapping[str, float] | None = None,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    **options: Any,
) -> Fit:
    """Find the equations behind measurements. The same data, settings and seed give the same result.

    `data`, its axes and `options` are as for `read`, whose result may be passed too. `degree` and `terms`
    set the candidate terms; `library`, `models`, `sensors` and `inference` take those sections of a
    campaign's settings. `uncertainty` gives standard deviations by name. `progress` is told each stage.

    Raises `InputError` for data or settings that can't be used. Too little data is no error: the
    result's `status` is then `insufficient_data`.
    """
    options |= {"t": t, "x": x, "y": y, "z": z, "states": states, "inputs": inputs, "order": order}
    if not isinstance(data, Reading):
        data = read(data, **options)
    elif given := [name for name, value in options.items() if value is not None]:
        raise InputError(given[0], "these data are already read; pass it to read()")
    shortcuts = {"degree": degree, "terms": [terms] if isinstance(terms, str) else list(terms) or None}
    candidates = dict(library or {}) | {name: value for name, value in shortcuts.items() if value is not None}
    settings = data.settings(
        library=candidates,
        models=_with_files_read(models),
        sensors=sensors and dict(sensors),
        inference=inference and dict(inference),
        seed=seed,
    )
    if settings.uses_library and settings.library_size > _MOST_TERMS:
        raise InputError(
            "library",
            f"it would have {settings.library_size:,} terms, and the limit is {_MOST_TERMS:,}; "
            "lower the degree or choose fewer states",
        )
    measurements = [
        admit(settings, measurement)
        for measurement in _with_uncertainty(data.measurements_for(settings), uncertainty or {})
    ]
    # These load SciPy and Numba, which a refused file shouldn't have to wait for.
    from blade.core.base.compilation import compile_all, needs_compilation
    from blade.core.inference.discovery import discover

    if needs_compilation():
        (progress or _announce)(COMPILING)
        compile_all()
    # Required and excluded terms are listed by target, which states an order.
    is_open = data.is_order_open and not (
        settings.models or settings.library.require or settings.library.exclude
    )
    found = discover(settings, measurements, progress, choose_order=is_open)
    if found.order is not None:
        system = settings.system.model_copy(update={"order": found.order})
        settings = settings.model_copy(update={"system": system})
    return Fit(settings, measurements, replace(found, checkpoint=None), data.report)


def _with_files_read(models: Any) -> Any:
    """Here, unlike over HTTP, a model's `sbml` may be a path."""

    def read_in(entry: Any) -> Any:
        source = entry.get("sbml") if isinstance(entry, Mapping) else None
        if isinstance(source, os.PathLike) or (isinstance(source, str) and "<" not in source):
            return {**entry, "sbml": file_content(Path(source))}
        return entry

    models = [models] if isinstance(models, Mapping) else models
    return list(map(read_in, models)) if isinstance(models, list | tuple) else models


def _announce(stage: str) -> None:
    print(stage, file=sys.stderr, flush=True)


def _with_uncertainty(measurements: list[Measurement], given: Mapping[str, float]) -> list[Measurement]:
    if not given:
        return measurements
    for name, value in given.items():
        if name not in measurements[0].values:
            hint = nearest_hint(name, measurements[0].values)
            raise InputError("uncertainty", f"{quoted(name)} is not measured; {hint}")
        if not (isinstance(value, Real) and 0 < float(value) < float("inf")):
            raise InputError("uncertainty", f"that of {name} must be a positive number")
    spreads = {name: float(value) for name, value in given.items()}
    return [own.model_copy(update={"uncertainty": own.uncertainty | spreads}) for own in measurements]
