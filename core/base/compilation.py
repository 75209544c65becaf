"""Compiling numerical loops with Numba, and keeping the machine code between runs."""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_CORE = Path(__file__).resolve().parents[1]
# Each has a `warm_up()` that calls all the compiled functions of its package. Forecasts and written models
# compile their own when first asked for, so that no first fit waits for them.
_FOR_FITS = (
    "sampling.posterior",
    "model.integration",
    "selection.evidence",
    "likelihood.trajectories.warm_up",
)
_FOR_RANKINGS = ("model.simulator",)
# Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_CACHE_FORMAT = 2


def compiled(function: Function) -> Function:
    """Compile at the first call. As in NumPy, dividing by zero gives infinity or NaN."""
    import numba

    config: Any = numba.config
    folder = _cache_folder(Path(function.__code__.co_filename).resolve().parent)
    users_folder = config.CACHE_DIR
    config.CACHE_DIR = str(folder or users_folder)
    try:
        compile_lazily = numba.njit(
            cache=folder is not None, error_model="numpy", fastmath=_FAST_MATH, nogil=True
        )
        dispatcher: Any = compile_lazily(function)
        if files := getattr(getattr(dispatcher, "_cache", None), "_cache_file", None):
            dispatcher._cache._cache_file = _CheckedFiles(files)
        return cast(Function, dispatcher)
    finally:
        config.CACHE_DIR = users_folder


class _CheckedFiles:
    """Stands between Numba and its cache files, so that damage or a full disk costs only a compilation.

    Numba itself raises on a truncated file, and would run the machine code of a garbled one.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> object:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            digest, pickled = entry
            # Two processes that compile at once can give one file to two signatures.
            if hashlib.sha256(pickled).digest() == digest and (saved := pickle.loads(pickled))[0] == key:
                return saved[1]
        except Exception:
            self.flush()
        return None

    def save(self, key: object, compilation: object) -> None:
        pickled = import_module("numba.core.serialize").dumps((key, compilation))
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            self._files.save(key, (hashlib.sha256(pickled).digest(), pickled))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()


def needs_compilation(rankings: bool = False) -> bool:
    """Whether `compile_all` has yet to fill the cache. Quick, and imports no Numba."""
    return not all(
        marker is not None and marker.exists()
        for marker in map(_marker, _FOR_FITS + _FOR_RANKINGS * rankings)
    )


def compile_all(rankings: bool = False) -> None:
    """Compile all that a fit needs now, and perhaps a ranking, or load it from the cache."""
    for module in _FOR_FITS + _FOR_RANKINGS * rankings:
        import_module(f"blade.core.{module}").warm_up()
        if (marker := _marker(module)) is not None:
            with suppress(OSError):
                marker.parent.mkdir(parents=True, exist_ok=True)
                marker.touch()


def _marker(module: str) -> Path | None:
    folder = _cache_folder(_CORE.joinpath(*module.split(".")).parent)
    return folder and folder / f"{module}-{sys.implementation.cache_tag}-numba-{version('numba')}"


@cache
def _cache_folder(package: Path) -> Path | None:
    # Numba checks only a function's own file, so after an upgrade it would keep callees from other files.
    digest = hashlib.sha256(f"{package} {sorted(_FAST_MATH)} {_CACHE_FORMAT}".encode())
    for path in sorted(package.glob("*.py")):
        if b"@compiled" in (source := path.read_bytes()):
            digest.update(source)
    root = _cache_root()
    return root and root / digest.hexdigest()[:16]


@cache
def _cache_root() -> Path | None:
    for folder in _candidate_roots():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _candidate_roots() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen) / "blade"
    yield _CORE / "__pycache__" / "compiled"
    with suppress(RuntimeError):
        yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "blade"
    if hasattr(os, "getuid"):
        with suppress(OSError):
            scratch = Path(tempfile.gettempdir()) / f"blade-compiled-{os.getuid()}"
            scratch.mkdir(mode=0o700, exist_ok=True)
            # The cache holds code, so nobody else may be able to write to it.
            status = scratch.lstat()
            if status.st_uid == os.getuid() and not status.st_mode & 0o077:
                yield scratch
