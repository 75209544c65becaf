"""Whether a campaign stops for precision on a wrong model, when its library lacks a true term."""

from benchmarks import harness
from benchmarks.campaign_loop import PAGE, Round, run_campaign
from blade.core.acquisition.stopping import precision_stop
from blade.core.settings import StoppingSettings
from blade.core.simulation import ODE_SYSTEMS, point_instrument

NOISE, BATCH, BUDGET = 0.05, 10, 150
MARK = StoppingSettings(total_error_bar=0.01)
LACKING = {
    "van-der-pol": {"degree": 2},
    "duffing": {"degree": 2},
    "brusselator": {"degree": 2},
    "driven-pendulum": {"terms": []},
}


def outcome(case: tuple[str, bool, int]) -> str:
    name, complete, seed = case

    def stops(rounds: list[Round]) -> bool:
        return bool(rounds) and precision_stop(MARK, [one.model for one in rounds], BATCH) is not None

    def schedule(rounds: list[Round]) -> int | None:
        total = rounds[-1].measurements + BATCH if rounds else 2 * BATCH
        return None if stops(rounds) or total > BUDGET else total

    library = {} if complete else LACKING[name]
    rounds = run_campaign(point_instrument(ODE_SYSTEMS[name], NOISE, seed, library=library), schedule)
    return "went on" if not stops(rounds) else "right" if rounds[-1].right_terms else "wrong"


def main() -> None:
    options = harness.options(__doc__, seeds=20).parse_args()
    rows = []
    for name in LACKING:
        row: list[object] = [name]
        for complete in (False, True):
            found = harness.run_cases(
                outcome, [(name, complete, seed) for seed in range(options.seeds)], options.jobs
            )
            row += [found.count(kind) for kind in (("right", "wrong") if complete else ("wrong",))]
        rows.append(row)
    body = (
        f"Campaigns of {options.seeds} that stop on a Total Error Bar of {MARK.total_error_bar} within "
        f"{BUDGET} points, with {NOISE:.0%} noise. A fixed quadratic lacks one true term of each of these "
        "systems, so with it none should stop.\n\n"
    ) + harness.table(
        ["System", "Term missing: stopped", "Term there: stopped right", "Term there: stopped wrong"], rows
    )
    harness.publish("stopping", "Stopping", "python -m benchmarks.stopping", body, options.write, PAGE)


if __name__ == "__main__":
    main()
