"""A fit as one HTML file, drawn by the dashboard's own scripts and readable without them."""

import base64
import posixpath
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup

from blade.app.dashboard.resources import ASSETS, content_policy, plotly_script, source_hash
from blade.app.dashboard.typesetting import typeset
from blade.core.inference.posterior import Discovery, Posterior
from blade.core.measurements import Field, Measurement, Trajectory
from blade.core.measurements.grids import nested_lists, sliced
from blade.core.results.documents import FitComparison, ModelDocument
from blade.core.settings import CampaignSettings

REPORT_DRAWS = 2000
_RUNS = 20
# The most samples that a field keeps along each axis, by its number of axes. A page holds them as text.
_FIELD_SAMPLES = {2: (200, 200), 3: (9, 96, 96), 4: (5, 48, 48, 5)}
# Shared among the runs, since a long one that is thinned too far shows false beats.
_RUN_SAMPLES = 40_000
_STYLE_SHEETS = ("base.css", "results.css")
_IMPORT = re.compile(r'(?<=from ")\.[^"]+')
_START = 'import "report.js";'


def render_report(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    discovery: Discovery,
    *,
    title: str,
    notes: Sequence[str] = (),
) -> str:
    """One page that loads nothing else. `notes` say how the data were read."""
    draws = _draws(discovery.posterior) if discovery.posterior else {}
    named = discovery.posterior.parameter_draws() if discovery.posterior else {}
    return render_results(
        settings,
        measurements,
        discovery.model,
        draws,
        discovery.comparisons,
        title=title,
        notes=notes,
        parameter_draws={name: values[:REPORT_DRAWS].tolist() for name, values in named.items()},
    )


def render_results(
    settings: CampaignSettings,
    measurements: Sequence[Measurement],
    model: ModelDocument,
    draws: dict[str, dict[str, list[float]]],
    comparisons: Sequence[FitComparison],
    *,
    title: str,
    notes: Sequence[str] = (),
    parameter_draws: dict[str, list[float]] | None = None,
) -> str:
    """The same, from the documents that the service stores."""
    # Outside a campaign, the model names a measurement by its position.
    runs = {
        getattr(run, "id", str(position)): run
        for position, run in enumerate(measurements)
        if isinstance(run, Trajectory | Field)
    }
    shown = list(runs.items())[:_RUNS]
    results = {
        "system": settings.system.model_dump(),
        "model": model.model_dump(mode="json"),
        "math": typeset(model),
        "draws": draws,
        "parameterDraws": parameter_draws or {},
        "comparisons": [comparison.model_dump(mode="json") for comparison in comparisons],
        "runs": [{"id": id_, **_thinned(run, _RUN_SAMPLES // len(shown))} for id_, run in shown],
        "outlines": [
            {"id": id_, "kind": run.kind, "label": getattr(run, "label", None)} for id_, run in runs.items()
        ],
    }
    import_map = htmlsafe_json_dumps({"imports": _modules("report.js", {})})
    styles = "".join((ASSETS / "styles" / name).read_text(encoding="utf-8") for name in _STYLE_SHEETS)
    # Inside a script element, these two would end or confuse it. In code, they occur only in literals.
    plotly = re.sub(r"<(?=/script|!--)", r"\\x3c", plotly_script(), flags=re.IGNORECASE)
    scripts = " ".join(source_hash(script) for script in (plotly, import_map, _START))
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent / "templates"), autoescape=True)
    page = templates.get_template("report.html").render(
        title=title,
        notes=notes,
        model=model,
        settings=settings.model_dump_json(
            indent=2, include={"system", "library", "models", "sensors", "inference", "seed"}
        ),
        version=version("blade-discovery"),
        policy=content_policy(scripts=f"{scripts} data:", styles=source_hash(styles)),
        styles=Markup(styles),
        results=htmlsafe_json_dumps(results),
        plotly=Markup(plotly),
        import_map=import_map,
        start=Markup(_START),
    )
    # A file's name may hold bytes that are no text.
    return page.encode(errors="replace").decode()


def _modules(name: str, found: dict[str, str]) -> dict[str, str]:
    """A module and all that it imports as data URLs, each under its path, since those have no folder."""
    if name not in found:
        found[name] = ""

        def resolve(match: re.Match[str]) -> str:
            path = posixpath.normpath(posixpath.join(posixpath.dirname(name), match[0]))
            _modules(path, found)
            return path

        source = _IMPORT.sub(resolve, (ASSETS / name).read_text(encoding="utf-8"))
        found[name] = "data:text/javascript;base64," + base64.b64encode(source.encode()).decode()
    return found


def _draws(posterior: Posterior) -> dict[str, dict[str, list[float]]]:
    return {
        target: {name: draws[:REPORT_DRAWS].tolist() for name, draws in by_term.items()}
        for target, by_term in posterior.coefficient_draws().items()
    }


def _thinned(run: Trajectory | Field, samples: int) -> dict[str, Any]:
    axes = run.positions if isinstance(run, Field) else {"t": run.t}
    most = _FIELD_SAMPLES[len(axes)] if isinstance(run, Field) else (samples,)
    parts = [
        slice(None, None, -(-len(axis) // count)) for axis, count in zip(axes.values(), most, strict=True)
    ]
    values = {name: nested_lists(sliced(series, parts)) for name, series in run.values.items()}
    kept = {name: axis[part] for (name, axis), part in zip(axes.items(), parts, strict=True)}
    return {"kind": run.kind, "values": values, **kept}
