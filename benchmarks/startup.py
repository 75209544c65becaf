"""Times `blade --help`, and `blade fit` on a small file before and after its first compilation."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import harness
from benchmarks.deployments import PAGE
from blade.core.simulation import ODE_SYSTEMS, add_noise

SAMPLES = 200
REPEATS = 5


def timed(command: list[str], cache: Path) -> tuple[float, str]:
    started = time.perf_counter()
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - started, run.stderr


def write_small_file(path: Path) -> None:
    t = np.linspace(0, 20, SAMPLES)
    columns = {"t": t, **add_noise(ODE_SYSTEMS["lotka-volterra"].simulate(t), 0.01, np.random.default_rng(0))}
    np.savetxt(
        path, np.column_stack([*columns.values()]), delimiter=",", header=",".join(columns), comments=""
    )


def main() -> None:
    arguments = harness.options(__doc__).parse_args()
    blade = str(Path(sys.executable).with_name("blade"))
    with tempfile.TemporaryDirectory() as folder:
        file, cache = Path(folder) / "counts.csv", Path(folder) / "compiled"
        write_small_file(file)
        fit = [blade, "fit", str(file)]
        first, said = timed(fit, cache)
        announced = "announced" if "compil" in said.lower() else "not announced"
        rows = []
        for name, command, target in (
            ("`blade --help`", [blade, "--help"], "under 0.3 s"),
            (f"`blade fit`, {SAMPLES} rows of two states", fit, "under 3 s"),
        ):
            median = statistics.median(timed(command, cache)[0] for _ in range(REPEATS))
            rows.append([f"{name}, median of {REPEATS}", f"{median:.2f} s", target])
    rows.append(["The first `blade fit`, which compiles", f"{first:.1f} s, {announced}", "announced"])
    body = harness.table(["Command", "Wall time", "Target"], rows)
    harness.publish("startup", "Start-up", "python -m benchmarks.startup", body, arguments.write, PAGE)


if __name__ == "__main__":
    main()
