"""Burgers' and the Kuramoto-Sivashinsky equation under heavy noise, until recovery stops."""

from pathlib import Path

import numpy as np
import pysindy

from benchmarks import harness, peer
from blade.core.inference.discovery import discover
from blade.core.settings import CampaignSettings
from blade.core.simulation import PDE_SYSTEMS, Recording

FILES = {"burgers": "burgers.npz", "kuramoto-sivashinsky": "kuramoto_sivashinsky.npz"}
LEVELS = (0.2, 1.0, 2.0)
RECOVERED = 0.9


def trial(case: tuple[Path, str, float, int]) -> tuple[bool, float, bool]:
    folder, name, noise, seed = case
    system, stored = PDE_SYSTEMS[name], np.load(folder / FILES[name])
    record = Recording(system, stored["t"], stored["x"], {"u": stored["u"]}, noise)
    model = discover(
        CampaignSettings(system={"states": ["u"], "space": ["x"]}, seed=seed), [record.measurement(seed)]
    ).model
    optimizer = pysindy.STLSQ(threshold=min(map(abs, system.coefficients["u_t"].values())) / 2, alpha=0.0)
    theirs = peer.fitted_pysindy(
        system, record.t, [record.noisy(seed)], x=record.x, weak=True, optimizer=optimizer, seed=seed
    )
    return (
        system.has_right_terms(model),
        system.worst_error(model),
        system.has_right_terms(peer.coefficients_of(system, theirs)),
    )


def main() -> None:
    options = harness.options(__doc__, seeds=10, data=True).parse_args()
    rows = []
    for name in FILES:
        for noise in LEVELS:
            outcomes = harness.run_cases(
                trial, [(options.data, name, noise, seed) for seed in range(options.seeds)], options.jobs
            )
            errors = [error for right, error, _ in outcomes if right]
            worst = f"{np.median(errors):.1%}, {max(errors):.1%}" if errors else "none right"
            rows.append([name, f"{noise:.0%}", len(errors), worst, sum(outcome[2] for outcome in outcomes)])
            if len(errors) < RECOVERED * options.seeds:
                break
    body = (
        f"Seeds of {options.seeds} with exactly the right terms, on the fields of PDE-FIND as pysindy ships "
        "them. Noise is a share of the field's standard deviation; a system's rows end at the first "
        "level below 9 in 10. The target is 9 in 10 at 20%, within 5%, and for Kuramoto-Sivashinsky at 100%. "
        "BLADE has its defaults. pysindy has its weak form, the highest derivative, and a threshold of half "
        "the smallest true coefficient.\n\n"
    ) + harness.table(["Field", "Noise", "BLADE", "Worst coefficient error (median, most)", "pysindy"], rows)
    harness.publish(
        "noisy-pdes",
        "PDEs under heavy noise",
        "python -m benchmarks.noisy_pdes --data DIR",
        body,
        options.write,
        "benchmarks-fields.md",
    )


if __name__ == "__main__":
    main()
