"""What a point costs."""

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.measurements import Field, Measurement
from blade.core.model.expressions import evaluate, names_in, parse_expression
from blade.core.settings import CampaignSettings

# Without a floor, free points would be chosen for ever, however little they teach.
_CHEAPEST_SHARE = 0.02


def costs_of(cost: str, columns: Columns) -> Floats:
    """`design.cost`, a column's name or an expression, on each row."""
    if cost in columns:
        return columns[cost]
    value = evaluate(parse_expression(cost, columns, "design.cost"), columns)
    return np.broadcast_to(value, next(iter(columns.values())).shape)


def relative_costs(costs: Floats) -> Floats:
    """Costs as multiples of the typical one, so that their unit doesn't show in a score."""
    paid = costs[costs > 0]
    return np.maximum(costs / np.median(paid), _CHEAPEST_SHARE) if len(paid) else np.ones(len(costs))


def measurement_cost(settings: CampaignSettings, measurement: Measurement) -> float:
    """The cost of a measurement that answers no suggestion, or 0 where it can't be worked out.

    A run costs what its start does. Pool columns that were not sent are those of the nearest pool point.
    """
    design = settings.design
    if design is None or design.cost is None or isinstance(measurement, Field):
        return 0.0
    known: dict[str, float] = {}
    for name, value in measurement.values.items():
        first = next((v for v in value if v is not None), None) if isinstance(value, list) else value
        if isinstance(first, int | float):
            known[name] = first
    pool = {name: column for name, column in (design.pool or {}).items() if not isinstance(column[0], str)}
    names = {*pool, *settings.variables, *settings.system.space, "t"}
    needed = {design.cost} if design.cost in names else names_in(parse_expression(design.cost, names))
    if not needed <= known.keys() and (shared := pool.keys() & known.keys()):
        columns = {name: np.asarray(pool[name], dtype=np.float64) for name in shared}
        gaps = [np.abs(column - known[name]) / (np.ptp(column) or 1.0) for name, column in columns.items()]
        row = int(np.argmin(np.max(gaps, axis=0)))
        known = {name: float(column[row]) for name, column in pool.items()} | known
    if not known or not needed <= known.keys():
        return 0.0
    cost = float(costs_of(design.cost, {name: np.array([value]) for name, value in known.items()})[0])
    return cost if 0 < cost < np.inf else 0.0
