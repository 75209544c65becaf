"""Measurements, the model and the residuals as a Matplotlib figure."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

from blade.core.api.comparison import Comparison
from blade.core.results.documents import ModelDocument
from blade.core.settings import SystemSettings

_MOST_IN_LEGEND = 10
_MOST_FIELDS = 4
# A plane that is longer than this, to its width, is stretched to be seen.
_MOST_ASPECT = 3


def comparison_figure(
    system: SystemSettings, model: ModelDocument, comparisons: Sequence[Comparison]
) -> Figure:
    """A row for each measured name. Residuals get a panel, since a poor model can look right beside data."""
    units = {**system.units, **{equation.target: equation.unit for equation in model.equations}}

    def title(name: str) -> str:
        return _plain(f"{name} ({units[name]})" if units.get(name) else name)

    lines = [own for own in comparisons if own.kind != "field"]
    names = list(dict.fromkeys(name for own in lines for name in own.measured))
    fields = [own for own in comparisons if own.kind == "field"][:_MOST_FIELDS]
    maps = [(own, name) for own in fields for name in own.measured]
    rows = len(names) + len(maps)
    figure = plt.figure(figsize=(10, 0.6 + 2.6 * rows), layout="constrained")
    grid = figure.add_gridspec(rows, 3)
    for row, name in enumerate(names):
        having = [own for own in lines if name in own.measured]
        panels = figure.add_subplot(grid[row, :2]), figure.add_subplot(grid[row, 2])
        (_draw_points if having[0].kind == "point" else _draw_runs)(panels, having, name, title)
        panels[1].axhline(0, color="0.3", linewidth=0.8)
        panels[1].set_ylabel("Measured − model")
        if row == 0 and panels[0].get_legend_handles_labels()[0]:
            figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=6)
    for row, (own, name) in enumerate(maps, len(names)):
        _draw_field([figure.add_subplot(grid[row, column]) for column in range(3)], own, name, title)
    return figure


def _plain(text: str) -> str:
    """Matplotlib reads text between dollar signs as mathematics, and hides a label that starts with _."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def _dots(count: int) -> dict[str, Any]:
    return {"linestyle": "", "marker": "o", "markersize": 2 if count > 150 else 4, "markeredgewidth": 0}


def _draw_runs(panels: Sequence[Any], runs: list[Comparison], name: str, title: Any) -> None:
    main, residuals = panels
    for index, run in enumerate(runs):
        t, measured, modelled = run.axes["t"], run.measured[name], run.modelled[name]
        colour, dots = f"C{index}", _dots(len(t))
        label = "Measured" if len(runs) == 1 else _plain(run.label) if len(runs) <= _MOST_IN_LEGEND else None
        main.plot(t, measured, color=colour, alpha=0.7, label=label, **dots)
        residuals.plot(t, measured - modelled, color=colour, alpha=0.7, **dots)
        # A model that blows up must not flatten the data.
        if np.isfinite(measured).any():
            reach = 2 * (np.nanmax(measured) - np.nanmin(measured)) or np.inf
            modelled = np.where(np.abs(modelled - np.nanmean(measured)) <= reach, modelled, np.nan)
        main.plot(t, modelled, color="C1" if len(runs) == 1 else colour, linewidth=1.2)
    main.plot([], [], color="C1" if len(runs) == 1 else "0.3", linewidth=1.2, label="Simulated")
    main.set(xlabel=title("t"), ylabel=title(name))
    residuals.set_xlabel(title("t"))


def _draw_points(panels: Sequence[Any], points: list[Comparison], name: str, title: Any) -> None:
    measured, modelled = points[0].measured[name], points[0].modelled[name]
    for panel, values in zip(panels, (measured, measured - modelled), strict=True):
        panel.plot(modelled, values, **_dots(len(values)))
        panel.set_xlabel(f"Model's {title(name)}")
    ends = [np.nanmin(modelled), np.nanmax(modelled)]
    panels[0].plot(ends, ends, color="C1", linewidth=1.2)
    panels[0].set_ylabel(f"Measured {title(name)}")


def _draw_field(panels: Sequence[Any], field: Comparison, name: str, title: Any) -> None:
    """Over position and time. A plane at its last snapshot, and a volume at its middle layer too."""
    time, across, *others = field.axes
    measured, modelled = field.measured[name], field.modelled[name]
    at: dict[str, int] = {}
    if others:
        known = np.flatnonzero([not np.isnan(snapshot).all() for snapshot in measured])
        at = {time: int(known.max(initial=0))} | {axis: len(field.axes[axis]) // 2 for axis in others[1:]}
        cut = tuple(at.get(axis, slice(None)) for axis in field.axes)
        measured, modelled = measured[cut].T, modelled[cut].T
    up = others[0] if others else time
    difference = measured - modelled
    shared = {"vmin": np.fmin.reduce(measured, None), "vmax": np.fmax.reduce(measured, None)}
    largest = np.abs(difference[np.isfinite(difference)]).max(initial=0)
    place = ", ".join(f"{axis} = {field.axes[axis][index]:.4g}" for axis, index in at.items())
    views = [
        (f"{field.label}: measured", measured, shared),
        (f"Simulated, {place}" if place else "Simulated", modelled, shared),
        ("Measured − model", difference, {"cmap": "RdBu_r", "vmin": -largest, "vmax": largest}),
    ]
    for panel, (heading, values, colours) in zip(panels, views, strict=True):
        axes = field.axes[across], field.axes[up]
        image = panel.pcolormesh(*axes, values, shading="nearest", rasterized=True, **colours)
        panel.figure.colorbar(image, panel.inset_axes((1.04, 0, 0.05, 1)), label=title(name))
        # What was not measured must not look like a difference of zero.
        panel.set(title=heading, xlabel=title(across), ylabel=title(up), facecolor="0.75")
        if others and 1 / _MOST_ASPECT <= np.ptp(axes[0]) / np.ptp(axes[1]) <= _MOST_ASPECT:
            panel.set_aspect("equal")
