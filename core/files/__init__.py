"""The one reader of data files: for the command line, the service and the Python library."""

from blade.core.files.limits import DEFAULT_MAX_BYTES, FileTooLarge
from blade.core.files.options import ReadOptions
from blade.core.files.reader import read_arrays, read_file, read_files, read_pool
from blade.core.files.reading import PoolReading, Reading
from blade.core.files.report import ReadingReport

__all__ = [
    "DEFAULT_MAX_BYTES",
    "FileTooLarge",
    "PoolReading",
    "ReadOptions",
    "Reading",
    "ReadingReport",
    "read_arrays",
    "read_file",
    "read_files",
    "read_pool",
]
