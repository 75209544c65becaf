"""Every benchmark of written models, or the named ones."""

from importlib import import_module

from benchmarks import harness

PARTS = ("references", "stiff", "exact", "coverage", "speed", "enzyme")


def main() -> None:
    parser = harness.options(__doc__, data=True)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    for part in options.only:
        title, body = import_module(f"benchmarks.models.{part}").run(options.data)
        command = f"python -m benchmarks.models --data DIR --only {part}"
        harness.publish(part, title, command, body, options.write, page="benchmarks-models.md")


if __name__ == "__main__":
    main()
