"""What an instrument returns, as JSON. NumPy and pandas values are recognised by their methods."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from blade.client.bundles import Bundle, is_large_grid


def encode(document: Any) -> bytes:
    """JSON, or with large arrays a bundle of them and the JSON."""
    bundle = Bundle()
    return bundle.around(json.dumps(plain(document, bundle.take), allow_nan=False).encode())


def plain(value: Any, for_grid: Callable[[Any], Any] | None = None) -> Any:
    """NaN and infinity become null. What JSON can't hold becomes text, so it is kept though refused.

    `for_grid` gives what stands in place of a large array.
    """
    # Asking about the abstract types below would take most of the time of a long run.
    if type(value) is float:
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, (str, bool)):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, (Real, Decimal)):
        number = float(value)
        return number if math.isfinite(number) else None
    if for_grid is not None and is_large_grid(value):
        return for_grid(value)
    if hasattr(value, "to_numpy") and hasattr(value, "dims"):
        return plain(value.to_numpy(), for_grid)
    if hasattr(value, "tolist") and type(listed := value.tolist()) is not type(value):
        return plain(listed)
    if hasattr(value, "items"):
        return {str(name): plain(item, for_grid) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(item, for_grid) for item in value]
    return None if type(value).__name__ == "NAType" else repr(value)


def as_measurement(result: Any, plan: Mapping[str, Any], suggestion_id: str | None) -> dict[str, Any]:
    """The measurement that answers a suggestion, from what `measure` returned.

    That is readings by name, which make a trajectory if `t` is a list, or else a whole measurement with
    its own `values`. A point's variables and a run's times are taken to be as in `plan` if they were not
    read. A reading that has `t` and `values` itself is an input's steps.
    """
    if not hasattr(result, "items"):
        raise TypeError(f"measure must return readings by name, such as {{'x_t': 1.5}}, not {result!r}")
    readings = {str(name): plain(value, lambda grid: grid) for name, value in result.items()}
    if isinstance(readings.get("values"), dict):
        measurement = readings
    elif isinstance(readings.get("t"), list):
        measurement = {"t": readings.pop("t"), "values": readings}
    else:
        measurement = {"values": readings}
    if "t" not in measurement and isinstance(plan.get("t"), list) and measurement.get("kind") != "point":
        measurement["t"] = plan["t"]
    if steps := {name: own for name, own in measurement["values"].items() if isinstance(own, dict)}:
        measurement["values"] = {
            name: own for name, own in measurement["values"].items() if name not in steps
        }
        measurement["inputs"] = {**steps, **measurement.get("inputs", {})}
    kind = "field" if "x" in measurement else "trajectory" if "t" in measurement else "point"
    measurement = {"kind": kind, **measurement, "suggestion_id": suggestion_id}
    if measurement["kind"] == "point":
        measurement["values"] = {**plan, **measurement["values"]}
    return measurement
