"""Every benchmark of designs that a lab can run, or the named ones."""

from importlib import import_module

from benchmarks import harness
from benchmarks.campaign_loop import PAGE

PARTS = ("kinetics", "rivals", "heater", "laws", "speed")


def main() -> None:
    parser = harness.options(__doc__, seeds=20)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    options = parser.parse_args()
    for part in options.only:
        title, body = import_module(f"benchmarks.designs.{part}").run(options.seeds, options.jobs)
        command = f"python -m benchmarks.designs --only {part} --seeds {options.seeds}"
        harness.publish(part, title, command, body, options.write, PAGE)


if __name__ == "__main__":
    main()
