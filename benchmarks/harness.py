"""What every benchmark shares: its options, running seeds in parallel, and publishing its figures."""

import argparse
import os
import platform
import re
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

DOCS = Path(__file__).resolve().parent.parent / "docs"
SPEED_PAGE = "benchmarks-speed.md"

Case = TypeVar("Case")
Outcome = TypeVar("Outcome")


def options(description: str | None, seeds: int | None = None, data: bool = False) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--write", action="store_true", help="put the figures in the docs")
    if seeds is not None:
        parser.add_argument("--seeds", type=int, default=seeds, help="seeds for each case, counted from 0")
        parser.add_argument("--jobs", type=int, default=1, help="processes to spread the cases over")
    if data:
        parser.add_argument("--data", type=Path, required=True, help="the folder of reference data")
    return parser


def run_cases(run: Callable[[Case], Outcome], cases: Iterable[Case], jobs: int) -> list[Outcome]:
    if jobs == 1:
        return [run(case) for case in cases]
    with ProcessPoolExecutor(jobs, mp_context=get_context("spawn")) as pool:
        return list(pool.map(run, cases))


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text()) if cpu_info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{os.cpu_count()} cores of {processor}, Python {platform.python_version()}"


def publish(name: str, title: str, command: str, body: str, write: bool, page: str = "benchmarks.md") -> None:
    """Print a benchmark's section and, with `write`, put it between its markers on a docs page."""
    section = f"## {title}\n\n`{command}` ({machine()})\n\n{body.strip()}"
    print(section)
    if not write:
        return
    path, opening, closing = DOCS / page, f"<!-- {name} -->", f"<!-- /{name} -->"
    text = path.read_text(encoding="utf-8")
    if opening not in text:
        text += f"\n{opening}\n{closing}\n"
    before, after = text.partition(opening)[0], text.partition(closing)[2]
    path.write_text(f"{before}{opening}\n{section}\n{closing}{after}", encoding="utf-8")
