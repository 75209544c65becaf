"""A file's format, told from its content since names lie, and the tables in it."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from blade.core.base.errors import InputError, quoted
from blade.core.files.formats import archives, labview, softmax
from blade.core.files.formats.decoding import OTHER_FORMATS, decode
from blade.core.files.formats.delimited import split_text
from blade.core.files.formats.isolation import BinaryFormat, read_isolated
from blade.core.files.formats.json_text import parse_json
from blade.core.files.notation.names import tidy
from blade.core.files.options import ReadOptions
from blade.core.files.report import ReadingLog
from blade.core.files.tables.array_columns import Array
from blade.core.files.tables.grid import Grid
from blade.core.files.tables.layout import find_tables
from blade.core.files.tables.named_arrays import tables_from_tree
from blade.core.files.tables.table import Table

_WORKBOOK = BinaryFormat("workbook", "workbook")
_MATLAB = BinaryFormat("MATLAB", "matlab")
_MATLAB_73 = BinaryFormat("MATLAB 7.3", "matlab", "hdf5", ("h5py", "pymatreader"))
_HDF5 = BinaryFormat("HDF5", "hdf5", "hdf5", ("h5py",))
_NETCDF = BinaryFormat("NetCDF", "netcdf", "netcdf", ("h5py", "netCDF4"))
_PARQUET = BinaryFormat("Parquet", "parquet", "parquet", ("pyarrow",))
_TDMS = BinaryFormat("TDMS", "tdms")

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_NUMPY = b"\x93NUMPY"
_WORKBOOK_MEMBERS = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")
# An archive may also hold pictures, notes and programs.
_DATA_SUFFIXES = re.compile(
    r"(\.(csv|tsv|txt|dat|lvm|asc|json|jsonl|ndjson|xls[xmb]?|ods|np[yz]|mat|h5|hdf5?|nxs|nc4?|cdf|tdms|parquet|pq"
    r"|gz|bz2|xz))?",
    re.IGNORECASE,
)
_UNSUPPORTED = {
    b"%PDF": "a PDF",
    b"TDSh": "the index of a TDMS file, not the .tdms file itself",
    b"\x0e\x03\x13\x01": "HDF4",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"\x80\x04\x95": "a pickle, which could run code",
    b"\x80\x05\x95": "a pickle, which could run code",
    b"version https://git-lfs": "a Git LFS pointer, not the data itself",
}


def open_file(content: bytes, options: ReadOptions, log: ReadingLog) -> list[Table]:
    content = archives.decompress(content, log.budget)
    if not content.strip():
        raise InputError("file", "it is empty")
    for signature, what in _UNSUPPORTED.items():
        if content.startswith(signature):
            raise InputError("file", f"it is {what}; {OTHER_FORMATS}")
    if content.startswith(_ZIP):
        members = archives.zip_members(content, log.budget)
        if any(name in members for name in _WORKBOOK_MEMBERS):
            members.clear()
            return _workbook(content, options, log)
        if all(member.startswith(_NUMPY) for member in members.values()):
            return tables_from_tree(_numpy_arrays(members, log), options, log)
        if log.is_member:
            raise InputError("file", "it is an archive inside an archive; unpack it")
        return _archive(members, options, log)
    if content.startswith(_OLD_EXCEL):
        return _workbook(content, options, log)
    if content.startswith(_NUMPY):
        return tables_from_tree(_numpy_arrays({"": content}, log), options, log)
    if kind := _binary_format(content, log.file):
        if kind is _MATLAB and content.startswith(b"MATLAB"):
            archives.measure_matlab(content, log.budget)
        return tables_from_tree(read_isolated(kind, content, log), options, log)
    return _text(content, options, log)


def open_one_of_several(
    name: str, content: bytes, options: ReadOptions, log: ReadingLog, is_member: bool = False
) -> list[Table]:
    """The same, with the file's name on its tables, notes and errors."""
    own = ReadingLog(tidy(name), budget=log.budget, unused_options=log.unused_options, is_member=is_member)
    try:
        tables = open_file(content, options, own)
    except InputError as error:
        raise type(error)(error.field, f"in {quoted(name)}, {error.reason}") from None
    for table in tables:
        table.source = f"{own.file} {table.source}".strip()
        table.parts = [replace(part, sheet=f"{own.file} {part.sheet}".strip()) for part in table.parts]
    if tables:
        tables[0].parts[0] = replace(tables[0].parts[0], continues=False)
    log.include(own)
    return tables


def _binary_format(content: bytes, name: str) -> BinaryFormat | None:
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return _MATLAB_73 if content.startswith(b"MATLAB 7.3") else _MATLAB
    # HDF5 may follow a block that its writer keeps for itself.
    if any(content.startswith(b"\x89HDF", start) for start in (0, *(2**power for power in range(9, 17)))):
        return _NETCDF if b"_NCProperties" in content or b"_Netcdf4Dimid" in content else _HDF5
    if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return _NETCDF
    # A table of light readings may start with `PAR1,PAR2`.
    if content.startswith(b"PAR1\x15"):
        return _PARQUET
    if content.startswith(b"TDSm"):
        return _TDMS
    # MATLAB's version 4, which oscilloscope software still writes, has no signature.
    return _MATLAB if name.lower().endswith(".mat") and content[2:4] == b"\0\0" else None


def _text(content: bytes, options: ReadOptions, log: ReadingLog) -> list[Table]:
    text = decode(content, options.encoding, log)
    opening = text[:1000].lstrip()
    if softmax.is_kinetic_export(text):
        return softmax.read_softmax(text, options, log)
    if (tree := parse_json(text, log)) is not None:
        return tables_from_tree(tree, options, log)
    log.chosen_sheets([], options)
    if opening.startswith(labview.SIGNATURE):
        return labview.read_labview(text, options, log)
    if opening.lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError("file", f"it is HTML or XML, not a table; {OTHER_FORMATS}")
    if not log.is_member and "\n" not in text.strip() and any(character.isdigit() for character in opening):
        raise InputError(
            "file", "it is a single line; if curl sent it, use --data-binary, as -d drops line ends"
        )
    log.format = "text"
    return find_tables(split_text(text, options.delimiter, log), options, log)


def _workbook(content: bytes, options: ReadOptions, log: ReadingLog) -> list[Table]:
    sheets = read_isolated(_WORKBOOK, content, log)
    tables = []
    for index in log.chosen_sheets([tidy(sheet["name"]) for sheet in sheets], options):
        sheet = sheets[index]
        grid = Grid.from_rows(sheet["rows"], tidy(sheet["name"]), int(sheet["first_line"]))
        log.budget.spend_cells(0, len(grid.columns))
        if sheet["hidden"] and not options.sheet:
            log.note(f"Sheet {quoted(grid.sheet)} is hidden and was not read; `sheet=NAME` reads it.")
        elif found := find_tables(grid, options, log):
            tables += found
        elif grid.columns:
            log.note(f"Sheet {quoted(grid.sheet)} holds no numbers.")
    return tables


def _archive(members: dict[str, bytes], options: ReadOptions, log: ReadingLog) -> list[Table]:
    # macOS adds a hidden companion for every file.
    names = [name for name in members if not PurePosixPath(name).name.startswith(".")]
    every_sheet = options.model_copy(update={"sheet": []})
    tables = []
    for index in log.chosen_sheets([tidy(name) for name in names], options):
        name = names[index]
        is_data = _DATA_SUFFIXES.fullmatch(PurePosixPath(name).suffix) or options.sheet
        if (
            is_data
            and members[name].strip()
            and (found := open_one_of_several(name, members[name], every_sheet, log, is_member=True))
        ):
            tables += found
        else:
            log.note(f"{quoted(name)} in the archive is no table and was not read.")
    log.format = "zip archive"
    return tables


def _numpy_arrays(members: dict[str, bytes], log: ReadingLog) -> dict[str, Array]:
    log.format = "NumPy"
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
