"""Fields in a plane and a volume, and waves, on records that are simulated here."""

from benchmarks import harness
from benchmarks.fields import coverage, recovery, speed

PARTS = {"recovery": recovery, "coverage": coverage, "speed": speed}


def main() -> None:
    parser = harness.options(__doc__, seeds=10)
    parser.add_argument("part", choices=PARTS)
    options = parser.parse_args()
    title, body = PARTS[options.part].measure(options)
    command = f"python -m benchmarks.fields {options.part}"
    harness.publish(f"fields-{options.part}", title, command, body, options.write, "benchmarks-fields.md")


if __name__ == "__main__":
    main()
