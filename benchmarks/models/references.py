"""Real records against their published or least-squares answers."""

from pathlib import Path

from benchmarks import harness
from benchmarks.models import records, verdict
from blade.core import Fit, fit

# Means and standard deviations.
LYNX_HARE = {
    "a": (0.5469, 0.0631),
    "b": (0.02775, 0.00415),
    "c": (0.8001, 0.0894),
    "d": (0.02409, 0.00353),
    "hare0": (34.04, 2.92),
    "lynx0": (5.936, 0.531),
    "hare_scale": (0.2481, 0.0433),
    "lynx_scale": (0.2510, 0.0436),
}
PINENE = {"k1": (5.93, 0.05), "k2": (2.96, 0.05), "k3": (2.05, 0.29), "k4": (27.5, 2.2), "k5": (4.0, 0.8)}
INFLUENZA = {"infection": (1.79, 0.11), "recovery": (0.456, 0.019)}
# Geometric means over the 12 subjects, and the spread of their logarithms.
THEOPHYLLINE = {"ka": (1.61, 0.74), "ke": (0.088, 0.19), "V": (0.457, 0.14)}
_SEEDS = 10


def lynx_hare_gaps(result: Fit) -> tuple[float, float]:
    """The worst mean, in reference standard deviations, and the worst standard deviation, as a share."""
    pairs = [(one, *LYNX_HARE[one.name]) for one in result.model.parameters]
    return max(abs(one.mean - mean) / std for one, mean, std in pairs), max(
        abs(one.std / std - 1) for one, _, std in pairs
    )


def run(data: Path) -> tuple[str, str]:
    gaps = [lynx_hare_gaps(fit(**records.lynx_hare(data), seed=seed)) for seed in range(_SEEDS)]
    means, stds = zip(*gaps, strict=True)
    met = sum(mean <= 0.1 and std <= 0.1 for mean, std in gaps)
    cases = {
        "Pinene": (records.pinene(data), {n: (1e-5 * m, 1e-5 * s) for n, (m, s) in PINENE.items()}),
        "Influenza": (records.influenza(data), INFLUENZA),
        "Theophylline": (
            records.theophylline(data),
            {n: (m, m * s / 12**0.5) for n, (m, s) in THEOPHYLLINE.items()},
        ),
    }
    rows, remarks = [], []
    for record, (problem, reference) in cases.items():
        result = fit(**problem)
        for one in (one for one in result.model.parameters if one.name in reference):
            mean, std = reference[one.name]
            found, gap = f"{one.mean:.3g} ± {one.std:.2g}", abs(one.mean - mean) / std
            spread = "" if one.spread is None else f"{one.spread:.2f} ({THEOPHYLLINE[one.name][1]})"
            rows.append(
                [
                    record,
                    f"`{one.name}`",
                    found,
                    f"{mean:.3g} ± {std:.2g}",
                    f"{gap:.1f}",
                    verdict(gap <= 2),
                    spread,
                ]
            )
        remarks.append(f"{record}: {', '.join(f'`{one.code}`' for one in result.warnings) or 'none'}.")
    modes = []
    for name, varies in (("Shared by all subjects", False), ("Varying by subject", True)):
        for mode in fit(**records.theophylline(data, varies, bounded=False)).model.modes:
            values = (f"{value:.3g}" for value in mode.parameters.values())
            modes.append([name, *values, f"{mode.log_likelihood:.1f}", f"{mode.probability:.2f}"])
    header = ["Record", "Constant", "BLADE", "Reference", "Gap", "Within 2", "Spread (reference)"]
    body = f"""
**Lynx and hare**, with posteriordb's priors and default run length, against its 10,000 reference draws. The
targets are 0.1 standard deviations for each of the eight means, and 10% for each standard deviation. Both
hold in {met} of {_SEEDS} seeds ({verdict(met == _SEEDS)}). The worst mean is off by {max(means):.3f}, and
the worst standard deviation by {max(stds):.1%}.

**Three more records**, with no priors or starting values, and no bounds but [0.1, 2] on `V`. The references
are least-squares fits; theophylline's is the geometric mean of 12 separate fits, with its standard error.
The gap is in the reference's standard deviations.

{harness.table(header, rows)}

Warnings. {" ".join(remarks)}
Pinene's errors do follow a pattern, in alloocimene and pyronene.

**Theophylline without bounds** has a mirror solution, with `ka` and `ke` swapped. Where the constants vary
by subject, the mirror fits as well but needs `V` to vary five times as much, which makes it improbable.

{harness.table(["Constants", "`ka`", "`ke`", "`V`", "Log likelihood", "Probability"], modes)}
"""
    return "Reference records", body
