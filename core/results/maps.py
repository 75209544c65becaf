"""A field beside its replay, for plotting."""

from blade.core.results.base import Document


class FieldMap(Document):
    """A cut through one state of one field along two axes, thinned. Grids are indexed [row][column]."""

    measurement: str
    name: str
    row_axis: str
    """`t` for a field along a line, and else an axis of space."""
    column_axis: str
    rows: list[float]
    columns: list[float]
    at: dict[str, float] = {}
    """Where the cut lies on the other axes."""
    horizon: float | None = None
    """The simulation starts afresh from the data after about this time."""
    observed: list[list[float | None]]
    """Null where nothing was measured."""
    simulated: list[list[float | None]]
    """Null there too, and where the simulation broke down."""
