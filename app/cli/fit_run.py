"""`blade fit`: reading, fitting, printing and saving."""

import io
import json
import re
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from blade.app.cli.errors import CommandError
from blade.app.cli.fit_settings import CAMPAIGN_ONLY, settings_sections
from blade.app.cli.progress import Progress
from blade.core import Fit, InputError, fit
from blade.core.api.display import model_lines
from blade.core.api.fitting import COMPILING
from blade.core.api.loading import named_contents, read_named_files
from blade.core.base.errors import quoted
from blade.core.files import Reading, ReadOptions

_INSUFFICIENT_DATA = 3
_EXPORTS: dict[str, Callable[[Fit], str]] = {
    ".py": Fit.to_python,
    ".tex": Fit.to_latex,
    ".csv": Fit.to_csv,
    ".json": lambda result: result.model.model_dump_json(indent=2) + "\n",
}
_FLAG_OF_SETTING = {
    "library.terms": "term",
    "library.constants": "constant",
    **{f"system.{name}": name for name in ("order", "inputs")},
    **{f"library.{name}": name for name in ("degree", "spatial_order", "require", "exclude", "grow")},
}
_FLAG_OF_FIELD = _FLAG_OF_SETTING | {
    name: name for name in (*ReadOptions.model_fields, "uncertainty", "seed")
}
_SETTING_IN_TEXT = re.compile("|".join(map(re.escape, _FLAG_OF_SETTING)))
_OPTION_IN_TEXT = re.compile(rf"`({'|'.join(ReadOptions.model_fields)})=([^`]*)`")


def run_fit(given: Mapping[str, Any]) -> int:
    """`given` holds the command's parameters by name. Returns the exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    _check_outputs(given)
    sections = settings_sections(given)
    if ignored := [name for name in CAMPAIGN_ONLY if sections.pop(name, None)]:
        print(
            f"These settings are for campaigns, and have no effect here: {', '.join(ignored)}.",
            file=sys.stderr,
        )
    try:
        with Progress() as progress:
            progress("Reading")
            reading = _read(given, sections.pop("system", None), progress)
        lines = [_with_flags(line) for line in reading.report.summary()]
        if given["dry_run"]:
            print(reading.report.model_dump_json(indent=2) if given["as_json"] else "\n".join(lines))
            return 0
        print("\n".join(lines), end="\n\n", file=sys.stderr if given["as_json"] else sys.stdout, flush=True)
        result = _fit(reading, sections)
    except InputError as error:
        raise CommandError(_explained(error, given)) from None
    document = result.model.model_dump(mode="json")
    print(
        json.dumps(document, indent=2)
        if given["as_json"]
        else _with_flags("\n".join(model_lines(result.model))),
        flush=True,
    )
    if given["report"]:
        _save(given["report"], _report(result, lines))
    if result.status != "ready":
        return _INSUFFICIENT_DATA
    for path in given["export"] or []:
        _save(path, _EXPORTS[path.suffix.lower()](result))
    return 0


def _check_outputs(given: Mapping[str, Any]) -> None:
    """Before the work, so that a long fit isn't lost to a typing error, nor the data to a clash of names."""
    for path in given["export"] or []:
        if path.suffix.lower() not in _EXPORTS:
            raise CommandError(f"--export: {quoted(path.name)} must end in one of {', '.join(_EXPORTS)}")
    for path in filter(None, [given["report"], *(given["export"] or [])]):
        if not path.parent.is_dir() or path.is_dir():
            raise CommandError(f"{quoted(str(path))} can't be written; name a file in a folder that exists")
        if path.exists() and any(source.exists() and path.samefile(source) for source in given["files"]):
            raise CommandError(f"{quoted(str(path))} is the data file; save under another name")
        if path.exists() and given["settings"] and given["settings"].resolve() == path.resolve():
            raise CommandError(f"{quoted(str(path))} is the settings file; save under another name")


def _read(given: Mapping[str, Any], system: Mapping[str, Any] | None, progress: Progress) -> Reading:
    stored = iter(named_contents([path for path in given["files"] if str(path) != "-"]))
    files = [
        ("standard input", sys.stdin.buffer.read()) if str(path) == "-" else next(stored)
        for path in given["files"]
    ]
    return read_named_files(files, {name: given[name] for name in ReadOptions.model_fields}, system, progress)


def _fit(reading: Reading, sections: Mapping[str, Any]) -> Fit:
    with Progress() as progress:

        def report(stage: str, share: float | None = None) -> None:
            if stage == COMPILING:
                progress.announce(f"{stage}.")
            progress("Compiling" if stage == COMPILING else stage, share)

        progress("Starting")
        return fit(reading, progress=report, **sections)


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _with_flags(text: str) -> str:
    """Messages spell options and settings as in a query or a campaign."""
    text = _SETTING_IN_TEXT.sub(lambda setting: _flag(_FLAG_OF_SETTING[setting[0]]), text)
    return _OPTION_IN_TEXT.sub(lambda option: f"{_flag(option[1])} {option[2]}", text)


def _explained(error: InputError, given: Mapping[str, Any]) -> str:
    reason = _with_flags(error.reason)
    option = _FLAG_OF_FIELD.get(error.field) or _FLAG_OF_FIELD.get(error.field.partition(".")[0])
    # What came from a settings file is named as it is there.
    if option is None or (
        given["settings"] and given[option] is None and option not in ReadOptions.model_fields
    ):
        return f"{error.field}: {reason}" if error.field else reason
    return reason if _flag(option) in reason else f"{_flag(option)}: {reason}"


def _report(result: Fit, notes: list[str]) -> str:
    from blade.app.dashboard.report import render_report

    return render_report(
        result.settings, result.measurements, result._discovery, title=result.reading.file, notes=notes
    )


def _save(path: Path, text: str) -> None:
    try:
        path.write_text(text, encoding="utf-8", newline="")
    except OSError as error:
        raise CommandError(f"{quoted(str(path))} can't be written: {error.strerror}") from None
    print(f"Saved {quoted(str(path))}", file=sys.stderr)
