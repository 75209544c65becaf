"""Which groups of a file belong together: a record is one clock and the arrays that it times."""

import re
from collections import Counter

from blade.core.base.errors import quoted
from blade.core.files.notation.names import (
    folded,
    header_time_rank,
    is_run_label,
    shared_length,
    tidy,
)
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import NamedArray
from blade.core.files.tables.nested import Groups, Path

Record = dict[str, NamedArray]

_NAMELESS = re.compile(r"values?|data")


def records_in(groups: Groups, options: ReadOptions, log: ReadingLog) -> dict[str, Record]:
    """By label. A group is a record if it has a clock of its own, or is one of several runs."""
    timed = _timed(groups, options)
    owners = {(), *(timed if len(timed) > 1 else ()), *_runs(groups, options, log)}
    held: dict[Path, Groups] = {}
    for path, members in groups.items():
        owner = next(path[:depth] for depth in range(len(path), -1, -1) if path[:depth] in owners)
        held.setdefault(owner, {})[path] = members
    own = {owner: _merged(parts, owner, options, log) for owner, parts in held.items()}
    has_clock = {owner for owner, parts in held.items() if not timed.isdisjoint(parts)}
    records, lenders = {}, set()
    for owner, record in own.items():
        for above in (owner[:depth] for depth in range(len(owner) - 1, -1, -1)):
            # What stands above is shared, unless it has another clock.
            shares_all = not (above in has_clock and owner in has_clock)
            shared = {n: a for n, a in own.get(above, {}).items() if shares_all or a.values.size <= 1}
            log.budget.spend_cells(sum(a.values.size for name, a in shared.items() if name not in record))
            record = shared | record
            if shares_all or sum(a.values.size > 1 for a in own[above].values()) < 2:
                lenders.add(above)
        records[owner] = record
    kept = [path for path in records if path not in lenders and _series(records[path])]
    start = shared_length(kept)
    end = shared_length([path[start:][::-1] for path in kept])
    labelled: dict[str, Record] = {}
    for path in kept:
        label = tidy("/".join(path[start : len(path) - end]))
        labelled[label if label not in labelled else f"{label} {len(labelled) + 1}"] = records[path]
    return labelled


def _series(members: Record) -> list[str]:
    return [name for name, array in members.items() if array.values.size > 1]


def _timed(groups: Groups, options: ReadOptions) -> set[Path]:
    def rank(name: str) -> int:
        return 5 if name == options.time else header_time_rank(name)

    ranks = {path: max(map(rank, _series(members)), default=0) for path, members in groups.items()}
    # `T` or `h` is time only where nothing is named more plainly.
    needed = min(2, max([1, *ranks.values()]))
    return {path for path, own in ranks.items() if own >= needed}


def _runs(groups: Groups, options: ReadOptions, log: ReadingLog) -> set[Path]:
    """Groups side by side that hold arrays of the same names, and are named as runs."""
    contents: dict[Path, set[Path]] = {}
    for path, members in groups.items():
        for depth in range(1, len(path) + 1):
            contents.setdefault(path[:depth], set()).update(
                (*path[depth:], name) for name in _series(members)
            )
    twins = Counter((path[:-1], name) for path, names in contents.items() for name in names)
    repeated = {path for path, names in contents.items() if any(twins[path[:-1], name] > 1 for name in names)}
    if repeated and options.groups:
        log.use("groups")
        return repeated if options.groups == "runs" else set()
    return {path for path in repeated if any(map(is_run_label, path[-2:]))}


def _merged(parts: Groups, owner: Path, options: ReadOptions, log: ReadingLog) -> Record:
    """An array takes its group's name where its own doesn't tell it from another."""
    uses = Counter(name for members in parts.values() for name in _series(members))
    record: Record = {}
    for path, members in parts.items():
        series, group = _series(members), path[-1] if path else ""
        shared = [name for name in series if uses[name] > 1 and path != owner]
        is_run = options.groups == "runs" or any(map(is_run_label, path[-2:]))
        for name, array in members.items():
            if array.values.size <= 1:
                record.setdefault(name, array)
                continue
            is_nameless = len(series) <= 2 and _NAMELESS.fullmatch(folded(name))
            # `data` beside a clock of its own is as often one run of many.
            if is_nameless and (name in shared or (group and not is_run and folded(name) != "data")):
                name = group
            elif shared and header_time_rank(name) < 2:
                log.note(
                    f"Several groups hold {quoted(shared[0])}, read as different variables; "
                    "if they are runs, set `groups=runs`."
                )
                # In a MATLAB file the first keeps its bare name, which programs rely on.
                name = f"{group} {name}" if name in record or log.format != "MATLAB" else name
            is_taken = name in record and record[name].values.size > 1
            record[f"{' '.join(path)} {name}" if is_taken else name] = array
    return record
