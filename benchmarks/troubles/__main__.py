"""Ordinary lab troubles: in how many seeds a fit is right, or names the cause."""

from itertools import product

from benchmarks import harness
from benchmarks.troubles.cases import TROUBLES
from benchmarks.troubles.verdicts import case_of, trial

TARGET = 0.9


def demand(trouble: str) -> str:
    case = case_of(trouble, 0, 0)
    if case.codes:
        extra = ", with the number" * (case.number is not None) + "; right with `sensors`" * bool(case.cure)
        return f"Right, or named {' or '.join(f'`{code}`' for code in case.codes)}{extra}"
    extras = {
        ", with the spread": case.varies,
        ", naming the point": case.wild is not None,
        ", or the truth a close rival": case.rival_will_do,
    }
    return "Right" + "".join(text for text, applies in extras.items() if applies)


def main() -> None:
    options = harness.options(__doc__, seeds=20).parse_args()
    seeds, rows = options.seeds, []
    cases = list(product(TROUBLES, range(3), range(seeds)))
    verdicts = dict(zip(cases, harness.run_cases(trial, cases, options.jobs), strict=True))
    for case, verdict in verdicts.items():
        if not verdict.passed:
            print(*case, verdict.summary)
    for trouble, (_, subjects) in TROUBLES.items():
        counts = [sum(verdicts[trouble, index, seed].passed for seed in range(seeds)) for index in range(3)]
        cells = [
            f"{subject.name}: {count}" + " (missed)" * (count < TARGET * seeds)
            for subject, count in zip(subjects, counts, strict=True)
        ]
        silent = sum(verdict.silently_wrong for case, verdict in verdicts.items() if case[0] == trouble)
        rows.append([f"`{trouble}`", demand(trouble), *cells, silent])
    body = (
        f"Seeds of {seeds} that give what is asked, on three simulated systems for each trouble. The target "
        f"is {TARGET * seeds:.0f}. The library is a fixed quadratic, widened only where it lacks a term. "
        "**Right** means exactly the true terms, with all their coefficients inside intervals that hold "
        "together 99% of the time. The last column counts the fits, of all three systems, that had wrong "
        "terms and no warning of doubt. `benchmarks/troubles/cases.py` makes the data.\n\n"
    ) + harness.table(["Trouble", "Must be", "First system", "Second", "Third", "Wrong in silence"], rows)
    harness.publish("troubles", "Lab troubles", "python -m benchmarks.troubles", body, options.write)


if __name__ == "__main__":
    main()
