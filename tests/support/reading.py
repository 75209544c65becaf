"""Shorthand for tests of the file reader."""

import io
import zipfile

import numpy as np
import pytest

from blade.core.base.errors import InputError
from blade.core.files import ReadOptions, read_file
from blade.core.settings import CampaignSettings


def read(content, settings=None, name="data", **options):
    content = content.encode() if isinstance(content, str) else content
    return read_file(content, name, ReadOptions(**options), settings)


def refusal(content, settings=None, **options):
    with pytest.raises(InputError) as raised:
        read(content, settings, **options)
    return raised.value


def runs_of(reading):
    return [{"t": run.t, **run.values} for run in reading.measurements]


def account(reading):
    return "\n".join(reading.report.summary())


def campaign(states, library=None, design=None, **system):
    return CampaignSettings(system={"states": states, **system}, library=library or {}, design=design, seed=0)


def workbook(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title.startswith("hidden") else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def saved(save):
    stream = io.BytesIO()
    save(stream)
    return stream.getvalue()


def npz(**arrays):
    return saved(lambda stream: np.savez_compressed(stream, **arrays))


def zipped(members):
    def save(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(save)
