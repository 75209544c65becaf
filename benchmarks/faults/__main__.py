"""Kills each part of the service while instruments post. Takes about fifteen minutes."""

from benchmarks import harness
from benchmarks.faults.deployments import embedded, scaled_out
from benchmarks.faults.run import fault_run

CAMPAIGNS = 4
HEADER = ["Deployment", "Kills", "Acknowledged", "Retried requests", "Lost", "Doubled", "Current models"]


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--kills", type=int, default=100, help="of the scaled-out deployment")
    parser.add_argument("--embedded-kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0, help="decides the order of the kills")
    arguments = parser.parse_args()
    outcomes = {}
    with scaled_out(copies=2) as deployment:
        outcomes["Two APIs, two Celery workers"] = fault_run(
            deployment, arguments.kills, CAMPAIGNS, arguments.seed
        )
    with embedded() as deployment:
        outcomes["Embedded"] = fault_run(deployment, arguments.embedded_kills, CAMPAIGNS, arguments.seed)
    rows = [
        [
            name,
            ", ".join(f"{part} {count}" for part, count in sorted(outcome.kills.items())),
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
        "Each kill is a SIGKILL while eight instruments post, and Redis comes back empty. Only the killed "
        "part is restarted. Other faults, such as a 500 or a process that ended by itself: "
        f"{len(complaints)}. A power cut is not simulated."
    )
    harness.publish("faults", "Faults", "python -m benchmarks.faults", body, arguments.write)
    if complaints or any(outcome.lost or outcome.surplus for outcome in outcomes.values()):
        raise SystemExit("\n".join(["The run failed.", *complaints]))


if __name__ == "__main__":
    main()
