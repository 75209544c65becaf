"""Measurements that each strategy needs for the right terms at a fixed precision, as points and as bursts."""

from dataclasses import dataclass
from itertools import product

from scipy.stats import qmc

from benchmarks import harness
from benchmarks.campaign_loop import PAGE, TowardMark, median, needed, run_campaign, shown
from blade.core.acquisition import RankedPoint
from blade.core.simulation import ODE_SYSTEMS, SimulatedInstrument, burst_instrument, point_instrument

MAIN_STRATEGIES = ("random", "hybrid", "information")
STRATEGIES = ("random", "sobol", "space_filling", "uncertainty", "paper", "hybrid", "information")
PILOT_SEEDS = range(1000, 1005)


@dataclass(frozen=True)
class Mode:
    noise: float
    initial: int
    step: int
    pilot: int
    """The precision asked for is what `random` reaches with this many measurements, on other seeds."""
    limit: int


MODES = {"points": Mode(0.05, 20, 5, 200, 512), "bursts": Mode(0.02, 4, 1, 30, 128)}


@dataclass(frozen=True)
class Case:
    mode: str
    system: str
    strategy: str
    seed: int
    mark: float = 0.0

    def instrument(self) -> SimulatedInstrument:
        mode = MODES[self.mode]
        strategy = "random" if self.strategy == "sobol" else self.strategy
        acquisition = {"strategy": strategy, "initial_points": mode.initial}
        if self.mode == "bursts":
            return burst_instrument(ODE_SYSTEMS[self.system], mode.noise, self.seed, acquisition=acquisition)
        return point_instrument(ODE_SYSTEMS[self.system], mode.noise, self.seed, acquisition=acquisition)


def pilot_error_bar(case: Case) -> float:
    total = MODES[case.mode].pilot
    return run_campaign(case.instrument(), lambda rounds: None if rounds else total)[0].total_error_bar


def measurements_needed(case: Case) -> float:
    mode, bounds = MODES[case.mode], ODE_SYSTEMS[case.system].bounds
    preset = []
    if case.strategy == "sobol":
        design = qmc.scale(
            qmc.Sobol(len(bounds), rng=case.seed).random(mode.limit), *zip(*bounds.values(), strict=True)
        )
        preset = [RankedPoint(str(row), dict(zip(bounds, row.tolist(), strict=True))) for row in design]
    # Random points don't depend on a fit, and half of the pilot's are far from enough.
    first = mode.pilot // 2 if case.strategy == "random" else mode.initial
    schedule = TowardMark(case.mark, first, mode.step, mode.limit)
    return needed(run_campaign(case.instrument(), schedule, preset), case.mark)


def compare(name: str, strategies: tuple[str, ...], seeds: int, jobs: int) -> str:
    mode, rows, savings = MODES[name], [], []
    for system in ODE_SYSTEMS:
        pilots = [pilot_error_bar(Case(name, system, "random", seed)) for seed in PILOT_SEEDS]
        mark = float(f"{median(pilots):.1e}")
        cases = [
            Case(name, system, strategy, seed, mark) for strategy, seed in product(strategies, range(seeds))
        ]
        counts = harness.run_cases(measurements_needed, cases, jobs)
        medians = [median(counts[start : start + seeds]) for start in range(0, len(counts), seeds)]
        savings.append([1 - count / min(medians[0], mode.limit) for count in medians])
        rows.append([system, f"{mark:.1e}", *(shown(count, mode.limit) for count in medians)])
    lines = [harness.table(["System", "Total Error Bar", *strategies], rows), ""]
    for strategy, own in list(zip(strategies, zip(*savings, strict=True), strict=True))[1:]:
        title = "The default, `hybrid`," if strategy == "hybrid" else f"`{strategy}`"
        met = median(own) >= 0.6 and min(own) >= 0
        lines.append(
            f"- {title} needs {median(own):.0%} fewer {name} than `random` on the median system, and is "
            f"worse on {sum(saving < 0 for saving in own)} of {len(own)}. The target is 60% fewer, and worse "
            f"on none: {'met' if met else 'missed'}."
        )
    return "\n".join(lines)


def introduction(name: str, seeds: int) -> str:
    mode = MODES[name]
    reading = "each derivative" if name == "points" else "each state, in runs of 50 samples,"
    return f"""\
Median {name} over {seeds} seeds until the terms are exactly right and the Total Error Bar is below the mark,
which is what `random` reaches with {mode.pilot} {name} on {len(PILOT_SEEDS)} other seeds.
Noise on {reading} is {mode.noise:.0%} of its standard deviation over the bounds.
Campaigns start with {mode.initial} {name}, and have a fixed library that holds the true terms.
Rounds shorten to {mode.step}, or 5% of the total, as the mark nears."""


def main() -> None:
    parser = harness.options(__doc__, seeds=20)
    parser.add_argument("--only", choices=list(MODES), help="run one of the two comparisons")
    parser.add_argument(
        "--all", action="store_true", help="also run sobol, space_filling, uncertainty and paper"
    )
    parser.add_argument("--default", action="store_true", help="run only random and the default")
    options = parser.parse_args()
    strategies = STRATEGIES if options.all else MAIN_STRATEGIES[: 2 if options.default else None]
    for name in [options.only] if options.only else MODES:
        body = (
            f"{introduction(name, options.seeds)}\n\n{compare(name, strategies, options.seeds, options.jobs)}"
        )
        command = f"python -m benchmarks.strategies --only {name} --seeds {options.seeds}"
        command += " --default" * options.default
        harness.publish(
            f"strategies-{name}", f"Strategies, measuring {name}", command, body, options.write, PAGE
        )


if __name__ == "__main__":
    main()
