"""Excel and OpenDocument workbooks, through calamine."""

import io
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from blade.core.files.formats.isolated.protocol import Job


def read(content: bytes, job: Job) -> list[dict[str, Any]]:
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = []
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        top, left = sheet.start or (0, 0)
        job.spend(sheet.height * (left + sheet.width))
        rows = [[*[""] * left, *map(_cell, row)] for row in sheet.to_python()]
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append({"name": about.name, "hidden": hidden, "first_line": top + 1, "rows": rows})
    return sheets


def _cell(value: object) -> object:
    return str(value) if isinstance(value, bool) else value
