"""Opens a workbook or a MATLAB file in a process of its own.

Their compiled readers trust the sizes that a file claims, so a damaged one can exhaust memory or crash the
interpreter. Run as a script: the file comes on stdin, and JSON or an .npz archive goes to stdout.
"""

import contextlib
import datetime
import io
import json
import sys
from collections.abc import Iterator
from typing import Any

TOO_LARGE = 3
UNREADABLE = 4


def _cell(value: object) -> str | float:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, datetime.date | datetime.time) else str(value)


def _workbook(content: bytes, max_cells: int) -> bytes:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        top, left = sheet.start or (0, 0)
        max_cells -= sheet.height * (left + sheet.width)
        if max_cells < 0:
            raise MemoryError
        rows = [[*[""] * left, *map(_cell, row)] for row in sheet.to_python()]
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append({"name": about.name, "hidden": hidden, "first_line": top + 1, "rows": rows})
    return json.dumps(sheets).encode()


def _matlab(content: bytes, max_cells: int) -> bytes:
    import numpy as np
    from scipy.io import loadmat

    def arrays(name: str, value: Any) -> Iterator[tuple[str, Any]]:
        if isinstance(value, dict):
            for key, inner in value.items():
                yield from arrays(f"{name}.{key}" if name else key, inner)
        elif isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
            items = list(np.ravel(value)) if isinstance(value, np.ndarray) else value
            if all(isinstance(item, str) for item in items):
                yield name, np.array(items, dtype=str)
            else:
                for number, inner in enumerate(items, start=1):
                    yield from arrays(f"{name}{{{number}}}", inner)
        else:
            array = np.asarray(value)
            yield name, np.array("an object") if array.dtype.hasobject else array

    stream: Any = io.BytesIO(content)
    variables = loadmat(stream, simplify_cells=True)
    found = dict(arrays("", {name: value for name, value in variables.items() if not name.startswith("__")}))
    if sum(array.size for array in found.values()) > max_cells:
        raise MemoryError
    archive = io.BytesIO()
    np.savez(archive, allow_pickle=False, **{f"/{name}": array for name, array in found.items()})
    return archive.getvalue()


def main(kind: str, max_cells: int, max_memory: int) -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (max_memory, max_memory))
    try:
        output = (_workbook if kind == "workbook" else _matlab)(sys.stdin.buffer.read(), max_cells)
    except MemoryError:
        return TOO_LARGE
    except Exception as error:
        print(error or type(error).__name__, file=sys.stderr)
        return UNREADABLE
    sys.stdout.buffer.write(output)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
