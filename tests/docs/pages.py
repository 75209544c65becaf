"""Examples and tables, read out of the docs' pages."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(page), re.DOTALL | re.MULTILINE)


def table_under(page, heading):
    """For each name in code type in a row's first cell, the row's other cells."""
    section = text_of(page).partition(f"## {heading}\n")[2].partition("\n## ")[0]
    body = section.partition("---|\n")[2].partition("\n\n")[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in body.splitlines()]
    return {name: cells for first, *cells in rows for name in first.split("`")[1::2]}
