"""Run the paper's experiments, for the tables and plots of docs/paper.md."""

from benchmarks import harness
from benchmarks.paper import active_learning, discovery, forecasts, sampling

PARTS = {
    "discovery": discovery.publish_section,
    "sampling": sampling.publish_section,
    "forecasts": forecasts.publish_section,
    "active-learning": active_learning.publish_section,
}


def main() -> None:
    parser = harness.options(__doc__, seeds=20)
    parser.add_argument("--part", choices=PARTS, action="append", help="run only this part; may be repeated")
    options = parser.parse_args()
    for part in options.part or PARTS:
        PARTS[part](options.seeds, options.jobs, options.write)


if __name__ == "__main__":
    main()
