"""Feeds the expression parser hostile text, and checks that none of it runs code, crashes or hangs."""

import random
import sys
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from benchmarks import harness
from blade.core.base.errors import InputError
from blade.core.model.expressions import (
    evaluate,
    parse_constraint,
    parse_expression,
    satisfies,
    to_latex,
    to_text,
)
from blade.core.model.terms import parse_term

VARIABLES = ["x", "y", "u_x", "µ", "lambda"]
LONGEST_TEXT = 1000

_COLUMNS = {name: np.array([-2.0, 0.0, 0.5, 1e300]) for name in VARIABLES}
_STARTS = [
    "sin(x)*y^2 - 3/(1+µ)",
    "0 <= x + y < 4e1",
    "9^9^9^9^9",
    "((x^1e300)^1e300)^1e300",
    "x^-1*x^2*lambda",
    "exp(-abs(u_x))/sqrt(tanh(log(x)))",
    "__import__('os').getpid()",
    "x.__class__.__mro__[1].__subclasses__()",
    "(lambda: 1)()",
    "[x for x in ()]",
    "f'{x}' % {0:y}",
]
_PIECES = [
    *VARIABLES,
    *"+-*/^()<>=.,:;'\"\\[]{}_#@ \t\n\0",
    *("**", "<=", "sin(", "exp(", "pi", "t", "1", "0", "1e308", "1e-400", "1e", "0x1", "1j", "1_0"),
    *("eval(", "exec", "np", "nan", "inf", "٣", "²", "ｘ", "e\u0301", "\u202e", "\ud800", "\x1b["),
]
# The interpreter reports these whenever text becomes code or reaches outside the process.
_CODE_EVENTS = ("compile", "exec", "import", "open", "os.", "subprocess.", "ctypes.", "socket.")


@dataclass
class Findings:
    outcomes: Counter[str] = field(default_factory=Counter)
    faults: list[tuple[str, str]] = field(default_factory=list)
    slowest_seconds: float = 0.0


def fuzz(count: int, seed: int) -> Findings:
    findings = Findings()
    events: list[str] = []
    watching = False

    def watch(event: str, _: object) -> None:
        if watching and event.startswith(_CODE_EVENTS):
            events.append(event)

    for text in [*_STARTS, "z"]:
        exercise(text)  # First uses import modules, which is no fault.
    sys.addaudithook(watch)
    for text in mutations(count, random.Random(seed)):
        started, watching = time.process_time(), True
        try:
            findings.outcomes[exercise(text)] += 1
        except Exception as error:
            findings.faults.append((text, repr(error)))
        watching = False
        findings.slowest_seconds = max(findings.slowest_seconds, time.process_time() - started)
        findings.faults += [(text, f"audit event {event}") for event in events]
        events.clear()
    return findings


def exercise(text: str) -> str:
    """Takes the text through everything that a campaign does with a constraint or a term."""
    try:
        if "<" in text or ">" in text:
            satisfies(parse_constraint(text, VARIABLES), _COLUMNS)
            return "accepted"
        expression = parse_expression(text, VARIABLES)
    except InputError:
        return "refused"
    evaluate(expression, _COLUMNS)
    to_latex(expression)
    if parse_expression(to_text(expression), VARIABLES) != expression:
        raise AssertionError("it reads back as another expression")
    term = parse_term(text, VARIABLES)
    if parse_term(term.name, VARIABLES).name != term.name:
        raise AssertionError("its name is not stable")
    return "accepted"


def mutations(count: int, generator: random.Random) -> Iterator[str]:
    for _ in range(count):
        text = generator.choice(_STARTS)
        for _ in range(generator.randint(1, 3)):
            start = generator.randint(0, len(text))
            end = generator.randint(start, len(text))
            repeats = generator.choice([1, 2, 14, 28, 29, 30, 149, 500])
            operator, piece = generator.choice("+-*/^"), generator.choice(_PIECES)
            variants = [
                text[:start] + piece + text[start:],
                text[:start] + piece + text[end:],
                text[:start] + text[start:end] * repeats + text[end:],
                generator.choice(["(", "sin(", "-(", "x^("]) * repeats + text + ")" * repeats,
                f"({text}){operator}({generator.choice(_STARTS)})",
                text + (operator + piece) * repeats,
            ]
            text = generator.choice(variants)[:LONGEST_TEXT]
        yield text


def main() -> None:
    parser = harness.options(__doc__)
    parser.add_argument("--inputs", type=int, default=300_000)
    arguments = parser.parse_args()
    findings = fuzz(arguments.inputs, seed=0)
    row = [
        f"{arguments.inputs:,}",
        f"{findings.outcomes['accepted']:,}",
        f"{findings.outcomes['refused']:,}",
        len(findings.faults),
        f"{findings.slowest_seconds * 1000:.0f} ms",
    ]
    header = ["Mutated expressions", "Accepted", "Refused with a reason", "Crashed or ran code", "Slowest"]
    command = "python -m benchmarks.fuzz_expressions"
    harness.publish("fuzz", "Expression fuzzing", command, harness.table(header, [row]), arguments.write)
    if findings.faults:
        shortest = sorted(findings.faults, key=lambda fault: len(fault[0]))[:10]
        raise SystemExit("\n".join(f"{text!r}: {cause}" for text, cause in shortest))


if __name__ == "__main__":
    main()
