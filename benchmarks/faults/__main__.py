"""Kills and freezes each part of the service while instruments post. Takes about fifteen minutes."""

from collections import Counter

from benchmarks import harness
from benchmarks.deployments import PAGE
from benchmarks.faults.deployments import embedded, scaled_out
from benchmarks.faults.run import fault_run

CAMPAIGNS = 4
HEADER = [
    "Deployment",
    "Kills",
    "Freezes",
    "Acknowledged",
    "Retried requests",
    "Lost",
    "Doubled",
    "Current models",
]


def _listed(tally: Counter[str]) -> str:
    return f"{tally.total()}: " + ", ".join(f"{part} {count}" for part, count in sorted(tally.items()))


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--kills", type=int, default=282, help="of the scaled-out deployment")
    parser.add_argument("--freezes", type=int, default=90)
    parser.add_argument("--embedded-kills", type=int, default=18)
    parser.add_argument("--embedded-freezes", type=int, default=10)
    parser.add_argument("--seed", type=int, default=0, help="decides the order of the faults")
    arguments = parser.parse_args()
    outcomes = {}
    with scaled_out(copies=2) as deployment:
        outcomes["Two APIs, two Celery workers"] = fault_run(
            deployment, arguments.kills, arguments.freezes, CAMPAIGNS, arguments.seed
        )
    with embedded() as deployment:
        outcomes["Embedded"] = fault_run(
            deployment, arguments.embedded_kills, arguments.embedded_freezes, CAMPAIGNS, arguments.seed
        )
    rows = [
        [
            name,
            _listed(outcome.kills),
            _listed(outcome.freezes),
            f"{outcome.acknowledged:,}",
            f"{outcome.retries:,}",
            outcome.lost,
            outcome.surplus,
            f"{outcome.current_models} of {CAMPAIGNS}",
        ]
        for name, outcome in outcomes.items()
    ]
    complaints = [complaint for outcome in outcomes.values() for complaint in outcome.complaints]
    body = (
        f"{harness.table(HEADER, rows)}\n\n"
        "Eight instruments post throughout, and up to three faults overlap. A kill is a SIGKILL, after which "
        "Redis comes back empty and only what died is restarted. A freeze is a SIGSTOP for 0.5 to 4 s, or "
        "for 12 s one time in ten, with leases of 3 s. An API that is frozen with a lock stays so until "
        "every campaign has taken a post. Other faults, such as a 500 or a process that ended by itself: "
        f"{len(complaints)}. A power cut is not simulated."
    )
    harness.publish("faults", "Faults", "python -m benchmarks.faults", body, arguments.write, PAGE)
    if complaints or any(outcome.lost or outcome.surplus for outcome in outcomes.values()):
        raise SystemExit("\n".join(["The run failed.", *complaints]))


if __name__ == "__main__":
    main()
