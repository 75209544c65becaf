"""A model as text for a terminal, and as HTML for a notebook."""

import math
import re
import textwrap
from html import escape

from blade.core.files import ReadingReport
from blade.core.results.documents import Equation, ModelDocument, TermEstimate

_HEADER = ("term", "coefficient", "95% interval", "inclusion")
_WIDTH = 100
# A runner-up less likely than this is noise to the reader; the document still lists it.
_NOTABLE_ALTERNATIVE = 0.1


def model_lines(model: ModelDocument) -> list[str]:
    if model.status != "ready":
        return textwrap.wrap(f"No model ({model.status}): {model.message}", _WIDTH)
    rows = [_HEADER, *(_cells(term) for equation in model.equations for term in equation.terms)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

    def aligned(cells: tuple[str, ...]) -> str:
        numbers = (cell.rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True))
        return "   ".join([" ", cells[0].ljust(widths[0]), *numbers])

    lines = []
    for equation in model.equations:
        lines.append(equation.text + (f"   [{equation.unit}]" if equation.unit else ""))
        if equation.terms:
            lines += [aligned(_HEADER), *(aligned(_cells(term)) for term in equation.terms)]
        lines += [*(f"    {text}" for text in _alternatives(equation)), ""]
    for warning in model.warnings:
        lines += [
            *textwrap.wrap(f"Warning ({warning.code}): {warning.message}", _WIDTH, subsequent_indent="  "),
            "",
        ]
    return [*lines, figures] if (figures := _figures(model)) else lines[:-1]


def model_html(model: ModelDocument, reading: ReadingReport) -> str:
    parts = [] if model.status == "ready" else [f"<p><b>No model.</b> {escape(model.message or '')}</p>"]
    for equation in model.equations:
        unit = f" &nbsp; [{escape(equation.unit)}]" if equation.unit else ""
        parts.append(
            f'<p style="font: 1.3em serif; margin: 0.8em 0 0.3em">{_typeset(equation.text)}{unit}</p>'
        )
        rows = [
            f"<tr><td>{_typeset(name)}</td>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"
            for name, *cells in map(_cells, equation.terms)
        ]
        if rows:
            header = "".join(f"<th>{title}</th>" for title in _HEADER)
            parts.append(f"<table><thead><tr>{header}</tr></thead><tbody>{''.join(rows)}</tbody></table>")
        parts += [f"<p>{_typeset(text)}</p>" for text in _alternatives(equation)]
    parts += [f"<p><b>Warning ({escape(w.code)}):</b> {escape(w.message)}</p>" for w in model.warnings]
    first, *details = map(escape, reading.summary())
    account = "\n".join(details)
    parts += [
        f"<p>{escape(_figures(model))}</p>",
        f"<details><summary>{first}</summary><pre>{account}</pre></details>",
    ]
    # These classes keep MathJax from reading dollar signs in a unit as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _cells(term: TermEstimate) -> tuple[str, str, str, str]:
    """With enough digits that the ends of the interval differ."""
    low, high = term.interval
    digits = 4
    if 0 < high - low < abs(term.coefficient):
        digits = min(max(math.ceil(math.log10(abs(term.coefficient)) - math.log10(high - low)) + 2, 4), 12)
    return (
        term.name,
        f"{term.coefficient:#.{digits}g}",
        f"{low:#.{digits}g} to {high:#.{digits}g}",
        f"{term.inclusion:.2f}",
    )


def _alternatives(equation: Equation) -> list[str]:
    return [
        f"or, with probability {alternative.probability:.2f}: {alternative.text}"
        for alternative in equation.alternatives
        if alternative.probability >= _NOTABLE_ALTERNATIVE
    ]


def _figures(model: ModelDocument) -> str:
    figures = []
    if model.metrics and model.metrics.total_error_bar is not None:
        figures.append(f"Total Error Bar {model.metrics.total_error_bar:.3g}")
    if model.threshold:
        figures.append(f"threshold {model.threshold.value:.3g}")
    if (sampling := model.diagnostics) and sampling.r_hat is not None and sampling.ess is not None:
        figures.append(f"{sampling.sampler}: {sampling.ess:,.0f} effective draws, R-hat {sampling.r_hat:.3f}")
    return "; ".join(figures)


def _typeset(text: str) -> str:
    text = re.sub(r"_(t{1,2}|([xyzr])\2{0,3})\b", r"<sub>\1</sub>", escape(text))
    return re.sub(r"\^([\d.]+)", r"<sup>\1</sup>", text).replace("*", "·").replace(" - ", " − ")
