"""Time and memory on two large fields, and on a tenth of their samples."""

import tempfile
import time
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.fields.fits import NOISE, Outcome, fitted, fitted_by_pysindy, half_widths
from blade.core.base.compilation import compile_all
from blade.core.measurements import Field
from blade.core.simulation import FILMS

LARGE = FILMS["spiral-wave"]
SMALL = replace(LARGE, shape=(93, 119, 119))


def trial(path: Path, half_width: float | None) -> tuple[Outcome, float, float]:
    """In a process of its own: the outcome, the seconds on the clock, and the peak of memory in GB."""
    arrays = dict(np.load(path))
    field = Field(**{axis: arrays.pop(axis) for axis in "txy"}, values=arrays)
    if half_width is None:
        compile_all()
    start = time.perf_counter()
    if half_width is None:
        outcome = fitted(LARGE.system, field, 0)[1]
    else:
        outcome = fitted_by_pysindy(LARGE.system, field, 0, half_width)
    # Unlike getrusage, this peak doesn't start from the parent's.
    peak = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
    return outcome, time.perf_counter() - start, int(peak) * 1024 / 1e9


def measure(options: Namespace) -> tuple[str, str]:
    rows, figures = [], []
    cases = [("BLADE", SMALL, None), ("BLADE", LARGE, None)]
    cases += [
        (f"pysindy, windows of 1/{1 / width / 2:g} of each axis", LARGE, width)
        for width in half_widths(LARGE.shape)
    ]
    with tempfile.TemporaryDirectory() as folder:
        for label, film, width in cases:
            if not (path := Path(folder) / f"{film.shape[0]}.npz").exists():
                np.savez(path, **film.axes, **film.measurement(0, NOISE).values)
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                outcome, clock, peak = pool.submit(trial, path, width).result()
            figures.append((outcome.seconds, peak))
            terms = f"right, within {outcome.error:.1%}" if outcome.is_right else "wrong"
            shape = " × ".join(map(str, film.shape))
            rows.append([label, shape, f"{outcome.seconds:.1f}", f"{clock:.1f}", f"{peak:.2f}", terms])
    (small, large, *theirs), header = (
        np.array(figures),
        ["Processor seconds", "Clock seconds", "Peak GB", "Terms"],
    )
    ratios = " and ".join(f"{large[0] / own[0]:.2f}" for own in theirs)
    return "Speed and memory", (
        "The spiral wave's two fields, each fit in a fresh process that also holds the data. The targets are "
        "60 s, 2 GB, less time than pysindy, and at most 12 times the cost for ten times the samples. "
        "pysindy's processor time is one fit of the right library; its clock time includes the search for a "
        "threshold.\n\n"
        + harness.table(["Fit", "Samples", *header], rows)
        + f"\n\nTen times the samples take {large[0] / small[0]:.1f} times the time and "
        f"{large[1] / small[1]:.1f} times the memory. BLADE takes "
        f"{ratios} times as long as those fits of pysindy."
    )
