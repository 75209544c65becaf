"""A file's format, told from its content since names lie, and the tables or arrays in it."""

from collections.abc import Sequence
from pathlib import PurePosixPath

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.formats import archives, labview
from blade.core.files.formats.decoding import decode
from blade.core.files.formats.delimited import split_text
from blade.core.files.notation.names import tidy
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.layout import find_tables
from blade.core.files.tables.named_arrays import Arrays
from blade.core.files.tables.table import Table

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_WORKBOOK_MEMBERS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
_UNSUPPORTED = {
    b"\x89HDF": "HDF5",
    b"%PDF": "a PDF",
    b"PAR1": "Parquet",
    b"TDSm": "TDMS",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
    b"version https://git-lfs": "a Git LFS pointer, not the data itself",
}
_CURE = "save it as CSV, Excel, .lvm, .npz or .mat"


def open_file(content: bytes, options: ReadOptions, log: ReadingLog) -> list[Table] | Arrays:
    content = archives.decompress(content, log.budget)
    if not content.strip():
        raise InputError("file", "it is empty")
    for signature, what in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError("file", f"it is {what}; {_CURE}")
    if content.startswith(_ZIP):
        members = archives.zip_members(content, log.budget)
        if any(name in members for name in _WORKBOOK_MEMBERS):
            members.clear()
            return _workbook(content, options, log)
        if all(member.startswith(_NUMPY) for member in members.values()):
            log.format = "NumPy"
            return _arrays(members, log)
        return _text_archive(members, options, log)
    if content.startswith(_OLD_EXCEL):
        return _workbook(content, options, log)
    if options.sheet:
        raise InputError("sheet", "this file has no sheets; leave the option out")
    if content.startswith(_NUMPY):
        log.format = "NumPy"
        return _arrays({"": content}, log)
    if _is_matlab(content, log.file):
        log.format = "MATLAB"
        return _arrays(archives.matlab_members(content, log.budget), log)
    return _text(content, "", options, log)


def _is_matlab(content: bytes, name: str) -> bool:
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return True
    # Version 4, which oscilloscope software still writes, has no signature.
    return name.lower().endswith(".mat") and content[2:4] == b"\0\0"


def _text(content: bytes, sheet: str, options: ReadOptions, log: ReadingLog) -> list[Table]:
    text = decode(content, options.encoding, log)
    opening = text[:1000].lstrip()
    if opening.startswith(labview.SIGNATURE):
        return labview.read_labview(text, sheet, options, log)
    if opening.lower().startswith(("<?xml", "<html", "<!doctype", "<table", '{"', "{\n", "[{", "[[", "[\n")):
        raise InputError(
            "file", f"it is {'HTML or XML' if opening[0] == '<' else 'JSON'}, not a table; {_CURE}"
        )
    if not sheet and "\n" not in text.strip() and any(character.isdigit() for character in opening):
        raise InputError(
            "file", "it is a single line; if curl sent it, use --data-binary, as -d drops line ends"
        )
    log.format = "text"
    return find_tables(split_text(text, sheet, options.delimiter, log), options, log)


def _workbook(content: bytes, options: ReadOptions, log: ReadingLog) -> list[Table]:
    log.format = "workbook"
    sheets = archives.workbook_sheets(content, log.budget)
    tables = []
    for index in _chosen([grid.sheet for grid, _ in sheets], options):
        grid, hidden = sheets[index]
        if hidden and not options.sheet:
            log.note(f"Sheet {quoted(grid.sheet)} is hidden and was not read; `sheet=NAME` reads it.")
        elif found := find_tables(grid, options, log):
            tables += found
        elif grid.columns:
            log.note(f"Sheet {quoted(grid.sheet)} holds no numbers.")
    return tables


def _text_archive(members: dict[str, bytes], options: ReadOptions, log: ReadingLog) -> list[Table]:
    # macOS adds a hidden companion for every file.
    names = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    tables = []
    for index in _chosen([tidy(name) for name in names], options):
        name = names[index]
        is_text = PurePosixPath(name).suffix.lower() in (".csv", ".tsv", ".txt", ".dat", ".lvm", ".asc", "")
        if is_text and (found := _text(members[name], tidy(name), options, log)):
            tables += found
        else:
            log.note(f"{quoted(name)} in the archive is no text table and was not read.")
    log.format = "zip archive"
    return tables


def _arrays(members: dict[str, bytes], log: ReadingLog) -> Arrays:
    arrays = {}
    for member, content in members.items():
        name = tidy(member.removesuffix(".npy").lstrip("/"))
        if (array := archives.numpy_array(content, log.budget)) is not None:
            arrays[name] = array
        else:
            log.note(f"{quoted(name)} holds pickled objects, which could run code, and was not read.")
    if members and not arrays:
        raise InputError("file", "it holds only pickled objects, which could run code; save plain arrays")
    return arrays


def _chosen(names: Sequence[str], options: ReadOptions) -> list[int]:
    lookup = {f"#{index + 1}": index for index in range(len(names))}
    lookup |= {name.casefold(): index for index, name in enumerate(names)}
    for wanted in options.sheet:
        if wanted.strip().casefold() not in lookup:
            raise InputError("sheet", f"no sheet is named {quoted(wanted)}; {nearest_hint(wanted, names)}")
    return sorted({lookup[wanted.strip().casefold()] for wanted in options.sheet} or range(len(names)))
