"""Time and memory of a fit on a million samples, and how both grow from a tenth of that."""

import resource
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numba
import numpy as np

from benchmarks import harness
from blade.core.base.arrays import Floats
from blade.core.base.compilation import compile_all
from blade.core.inference.discovery import discover
from blade.core.measurements import Field, Trajectory
from blade.core.simulation import ODE_SYSTEMS, PDE_SYSTEMS, KnownSystem, add_noise

NOISE = 0.02
SAMPLES = 1_000_000
STEP = 0.001
SYSTEMS: dict[str, KnownSystem] = {**ODE_SYSTEMS, **PDE_SYSTEMS}


def measure(name: str, path: Path) -> tuple[float, float, bool, float]:
    """In a process of its own, so that its peak memory is this fit's."""
    compile_all()
    system = SYSTEMS[name]
    arrays = dict(np.load(path))
    start = time.perf_counter()
    axes = {name: arrays.pop(name).tolist() for name in ("t", "space") if name in arrays}
    values = {name: array.tolist() for name, array in arrays.items()}
    data = (
        Field(t=axes["t"], x=axes["space"], values=values)
        if "space" in axes
        else Trajectory(t=axes["t"], values=values)
    )
    del values, axes, arrays
    model = discover(system.settings(seed=0), [data]).model
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return seconds, peak, system.has_right_terms(model), system.worst_error(model)


@numba.njit
def lorenz_orbit(samples: int, steps_between: int) -> Floats:
    """By Runge-Kutta steps of 0.001, compiled because there are ten million of them."""

    def slope(z: Floats) -> Floats:
        return np.array([10 * (z[1] - z[0]), z[0] * (28 - z[2]) - z[1], z[0] * z[1] - 8 / 3 * z[2]])

    orbit, z = np.empty((3, samples)), np.array([-8.0, 8.0, 27.0])
    for sample in range(samples):
        orbit[:, sample] = z
        for _ in range(steps_between):
            first = slope(z)
            second = slope(z + STEP / 2 * first)
            third = slope(z + STEP / 2 * second)
            z = z + STEP / 6 * (first + 2 * second + 2 * third + slope(z + STEP * third))
    return orbit


def records() -> Iterator[tuple[str, str, dict[str, Floats], dict[str, Floats]]]:
    """A label, the system, the arrays that run along time, and the others."""
    random = np.random.default_rng(0)
    for steps in (1, 10):
        orbit = add_noise(dict(zip("xyz", lorenz_orbit(SAMPLES, steps), strict=True)), NOISE, random)
        yield (
            f"Lorenz, {steps * STEP:g} apart",
            "lorenz",
            {"t": np.arange(SAMPLES) * steps * STEP, **orbit},
            {},
        )
    t, x = np.arange(1000) * 0.2, np.linspace(0, 32 * np.pi, 1024, endpoint=False)
    field = add_noise({"u": PDE_SYSTEMS["kuramoto-sivashinsky"].simulate(t, x)["u"]}, NOISE, random)
    yield "Kuramoto-Sivashinsky", "kuramoto-sivashinsky", {"t": t, **field}, {"space": x}


def main() -> None:
    options = harness.options(__doc__).parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for label, name, arrays, space in records():
            outcomes = []
            for share in (10, 1):
                part = {key: array[: len(array) // share] for key, array in arrays.items()}
                np.savez(path := Path(folder) / "data.npz", allow_pickle=False, **part, **space)
                with ProcessPoolExecutor(1, mp_context=get_context("forkserver")) as pool:
                    outcomes.append(pool.submit(measure, name, path).result())
                seconds, peak, right, error = outcomes[-1]
                size = " x ".join(f"{length:,}" for length in reversed(part[SYSTEMS[name].states[0]].shape))
                growth = f"{seconds / outcomes[0][0]:.1f}, {peak / outcomes[0][1]:.1f}" if share == 1 else ""
                rows.append(
                    [
                        label,
                        size,
                        f"{seconds:.1f} s" + (" (missed)" if seconds > 15 else ""),
                        f"{peak:.0f} MB" + (" (missed)" if peak > 1000 else ""),
                        growth,
                        f"{error:.3%}" if right else "wrong terms",
                    ]
                )
    body = (
        f"From arrays to the finished model, with {NOISE:.0%} noise and a fixed library. "
        "Memory is the whole process's peak. "
        "The targets are 15 s and 1 GB, and at most 12 times the time and memory for ten times the "
        "samples.\n\n"
    ) + harness.table(
        ["Data", "Samples", "Time", "Memory", "Growth (time, memory)", "Worst coefficient error"], rows
    )
    harness.publish(
        "large-fits", "Large fits", "python -m benchmarks.large_fits", body, options.write, harness.SPEED_PAGE
    )


if __name__ == "__main__":
    main()
