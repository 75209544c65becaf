"""Logs that name each value on every line, as microcontrollers print them: `t=0.5, left=3, right=4`."""

import re

_PAIR = re.compile(r"([^\W\d][\w()\[\]/° ]{0,40}?) ?[:=] ?([^\s,;|:=]{1,40})(?:[\s,;|]+|$)")
_MOST_NAMES = 200


def has_named_values(sample: list[str]) -> bool:
    """Whether most lines give the same two or more names."""
    names = [tuple(_pairs(line)) for line in sample]
    commonest = max(set(names), key=names.count, default=())
    return len(commonest) > 1 and names.count(commonest) > max(1, len(names) / 2)


def as_table(lines: list[str]) -> list[str]:
    """Tab-separated lines, with the header as line 0. Other lines stay, as comments."""
    records = [_pairs(line) for line in lines]
    names = list({name: None for record in records if len(record) > 1 for name in record})[:_MOST_NAMES]
    return ["\t".join(names)] + [
        "\t".join(record.get(name, "") for name in names)
        if record
        else line and f"# {' '.join(line.split())}"
        for record, line in zip(records, lines, strict=True)
    ]


def _pairs(line: str) -> dict[str, str]:
    line, position, pairs = line.strip(), 0, {}
    while pair := _PAIR.match(line, position):
        pairs[pair[1]], position = pair[2], pair.end()
    return pairs if position == len(line) else {}
