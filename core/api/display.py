"""A model as text for a terminal, and as HTML for a notebook."""

import json
import math
import re
import textwrap
from collections.abc import Callable
from html import escape

from blade.core.files import ReadingReport
from blade.core.results.documents import Equation, ModelDocument, ModelWarning, TermEstimate
from blade.core.results.formatting import percent
from blade.core.results.parameters import ParameterEstimate

Row = tuple[str, ...]

_HEADER = ("term", "coefficient", "95% interval", "inclusion", "")
_WIDTH = 100
# A runner-up less likely than this is noise to the reader; the document still lists it.
_NOTABLE_ALTERNATIVE = 0.1


def model_lines(model: ModelDocument) -> list[str]:
    if model.status != "ready":
        return textwrap.wrap(f"No model ({model.status}): {model.message}", _WIDTH)
    aligned = _aligner([_HEADER, *(row for equation in model.equations for row in _rows(equation.terms))])
    lines = [f"{model.models[0].name}:"] if len(model.models) > 1 else []
    for equation in model.equations:
        lines.append(equation.text + (f"   [{equation.unit}]" if equation.unit else ""))
        if equation.terms:
            lines += [aligned(_HEADER), *map(aligned, _rows(equation.terms))]
        lines += [f"    {text}" for text in _alternatives(equation)]
        lines += [""] if equation.written is None or equation.terms or equation is model.equations[-1] else []
    for table in _written_tables(model):
        lines += [*map(_aligner(table), table), ""]
    for warning in model.warnings:
        lines += textwrap.wrap(f"{_heading(warning)} {warning.message}", _WIDTH, subsequent_indent="  ")
        lines += [*(f"  {text}" for text in _fix(warning)), ""]
    figures = [*_replay(model), *filter(None, [_figures(model)])]
    return [*lines, *figures] if figures else lines[:-1]


def model_html(model: ModelDocument, reading: ReadingReport) -> str:
    parts = [] if model.status == "ready" else [f"<p><b>No model.</b> {escape(model.message or '')}</p>"]
    for equation in model.equations:
        unit = f" &nbsp; [{escape(equation.unit)}]" if equation.unit else ""
        parts.append(
            f'<p style="font: 1.3em serif; margin: 0.8em 0 0.3em">{_typeset(equation.text)}{unit}</p>'
        )
        if equation.terms:
            parts.append(_html_table([_HEADER, *_rows(equation.terms)]))
        parts += [f"<p>{_typeset(text)}</p>" for text in _alternatives(equation)]
    parts += map(_html_table, _written_tables(model))
    for warning in model.warnings:
        text = "<br>".join(map(escape, [warning.message, *_fix(warning)]))
        parts.append(f"<p><b>{escape(_heading(warning))}</b> {text}</p>")
    parts += [f"<p>{line}</p>" for line in _replay(model)]
    first, *details = map(escape, reading.summary())
    account = "\n".join(details)
    parts += [
        f"<p>{escape(_figures(model))}</p>",
        f"<details><summary>{first}</summary><pre>{account}</pre></details>",
    ]
    # These classes keep MathJax from reading dollar signs in a unit as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _aligner(rows: list[Row]) -> Callable[[Row], str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def aligned(cells: Row) -> str:
        # A column with no heading holds remarks.
        pairs = zip(cells[1:], widths[1:], rows[0][1:], strict=True)
        numbers = (cell.rjust(width) if heading else cell for cell, width, heading in pairs)
        return "   ".join([" ", cells[0].ljust(widths[0]), *numbers]).rstrip()

    return aligned


def _html_table(rows: list[Row]) -> str:
    header = "".join(f"<th>{title}</th>" for title in rows[0])
    body = "".join(
        f"<tr><td>{_typeset(name)}</td>{''.join(f'<td>{escape(cell)}</td>' for cell in cells)}</tr>"
        for name, *cells in rows[1:]
    )
    return f"<table><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>"


def _written_tables(model: ModelDocument) -> list[list[Row]]:
    """The parameters with what else was estimated, and the rivals."""
    starts = [one for one in model.initial_values if len(one.by_run or ()) == 1]
    rows = [_parameter_cells(one, one.name) for one in (*model.parameters, *starts)]
    rows += [(one.expression, *_numbers(one.mean, one.interval), "") for one in model.combinations]
    rows += [_parameter_cells(one, f"noise of {one.name}") for one in model.noise]
    tables: list[list[Row]] = [[("parameter", "mean", "95% interval", ""), *rows]] if rows else []
    if len(model.models) > 1:
        rivals = [
            (
                one.name,
                f"{one.probability:.4f}",
                "none" if one.log_evidence is None else f"{one.log_evidence:.1f}",
            )
            for one in model.models
        ]
        tables.append([("model", "probability", "log evidence"), *rivals])
    return tables


def _parameter_cells(parameter: ParameterEstimate, name: str) -> Row:
    name += f" [{parameter.unit}]" if parameter.unit else ""
    if parameter.fixed:
        return name, f"{parameter.mean:.6g}", "", "fixed"
    remarks = [] if parameter.identified else ["not identified"]
    remarks += [] if parameter.spread is None else [f"median of the runs, spread {parameter.spread:.2g}"]
    return name, *_numbers(parameter.mean, parameter.interval), "; ".join(remarks)


def _rows(terms: list[TermEstimate]) -> list[Row]:
    rows: list[Row] = []
    for term in terms:
        rows.append(_cells(term))
        rows += [
            (f"  {c.name} in {term.form}", *_numbers(c.mean, c.interval), "", "") for c in term.constants
        ]
    return rows


def _cells(term: TermEstimate) -> Row:
    remarks = ["minor"] * term.minor + ([f"varies by {term.spread:.2g} between runs"] if term.spread else [])
    return term.name, *_numbers(term.coefficient, term.interval), f"{term.inclusion:.2f}", "; ".join(remarks)


def _numbers(mean: float, interval: tuple[float, float]) -> tuple[str, str]:
    """With enough digits that the ends of the interval differ."""
    (low, high), digits = interval, 4
    if 0 < high - low < abs(mean):
        digits = min(max(math.ceil(math.log10(abs(mean)) - math.log10(high - low)) + 2, 4), 12)
    return f"{mean:#.{digits}g}", f"{low:#.{digits}g} to {high:#.{digits}g}"


def _alternatives(equation: Equation) -> list[str]:
    return [
        f"or, with probability {alternative.probability:.2f}: {alternative.text}"
        for alternative in equation.alternatives
        if alternative.probability >= _NOTABLE_ALTERNATIVE
    ]


def _heading(warning: ModelWarning) -> str:
    return f"{'Note' if warning.severity == 'note' else 'Warning'} ({warning.code}):"


def _fix(warning: ModelWarning) -> list[str]:
    return [f"Settings that help: {json.dumps(warning.fix, ensure_ascii=False)}"] if warning.fix else []


def _replay(model: ModelDocument) -> list[str]:
    if (replay := model.replay) is None:
        return []
    missed = f"Replay misses the data by {percent(replay.error)} of their spread"
    held_out = "" if replay.held_out is None else f", and held-out data by {percent(replay.held_out)}"
    return [f"{missed}{held_out}; the noise is {percent(replay.noise)}"]


def _figures(model: ModelDocument) -> str:
    figures = []
    if model.metrics and model.metrics.total_error_bar is not None:
        figures.append(f"Total Error Bar {model.metrics.total_error_bar:.3g}")
    if model.threshold:
        figures.append(f"threshold {model.threshold.value:.3g}")
    if (sampling := model.diagnostics) and sampling.r_hat is not None and sampling.ess is not None:
        figures.append(
            f"sampler {sampling.sampler}: {sampling.ess:,.0f} effective draws, R-hat {sampling.r_hat:.3f}"
        )
    return "; ".join(figures)


def _typeset(text: str) -> str:
    text = re.sub(r"_(t{1,2}|([xyzr])\2{0,3})\b", r"<sub>\1</sub>", escape(text))
    return re.sub(r"\^([\d.]+)", r"<sup>\1</sup>", text).replace("*", "·").replace(" - ", " − ")
