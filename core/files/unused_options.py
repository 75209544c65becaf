"""What to say of an option that the reading never came to use."""

from blade.core.files.options import ReadOptions

# The other options always take effect, or are refused.
_REASONS = {
    "time": "no column had to be chosen as time",
    "space": "no column had to be chosen for positions",
    "order": "a pool has no equations",
    "run": "no column had to tell runs apart",
    "label": "it leaves out no run",
    "start": "it leaves out no row",
    "end": "it leaves out no row",
    "sheet": "there are no sheets",
    "step": "the rows needed no times",
    "header": "only text tables and sheets have a header line",
    "missing": "no cell holds that mark",
    "encoding": "the data are no text, or mark their own encoding",
    "delimiter": "this format has no delimiter to choose",
    "decimal": "no number is written with a decimal mark",
    "time_format": "no time is written in that form",
    "groups": "nothing could be either runs or variables",
    "axes": "no field needed its axes told apart",
}


def notes_if_unused(options: ReadOptions) -> dict[tuple[str, str], str]:
    """By option and, for a mark of missing values, by that mark."""
    notes: dict[tuple[str, str], str] = {}
    for name, reason in _REASONS.items():
        value = getattr(options, name)
        if name == "missing":
            notes |= {(name, mark): f"`{name}={_shown(mark)}` had no effect: {reason}." for mark in value}
        elif value not in (None, []):
            notes[name, ""] = f"`{name}={_shown(value)}` had no effect: {reason}."
    return notes


def _shown(value: object) -> str:
    text = ",".join(value) if isinstance(value, list) else str(value).removesuffix(".0")
    return "".join(char for char in text[:80] if char.isprintable() and char != "`")
