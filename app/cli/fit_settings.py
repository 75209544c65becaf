"""`blade fit`: the settings sections that a file and the flags give."""

import codecs
import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from blade.app.cli.errors import CommandError
from blade.app.constants import parse_constants
from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.files.formats.json_text import without_repeats
from blade.core.settings import CampaignSettings

# A campaign's settings may be given as they are, though these say only what to measure next.
CAMPAIGN_ONLY = ("name", "design", "acquisition", "stopping")


def settings_sections(given: Mapping[str, Any]) -> dict[str, Any]:
    """By name. Flags override `--set`, which overrides the file."""
    known = [*CampaignSettings.model_fields, "uncertainty"]
    sections = _load(given["settings"]) if given["settings"] else {}
    for name in sections:
        if name not in known:
            raise CommandError(f"--settings: {quoted(name)} is no section; {nearest_hint(name, known)}")
    for path, text in _pairs(given["changes"], "set"):
        steps = path.split(".")
        if steps[0] not in known or steps[0] in CAMPAIGN_ONLY:
            usable = ", ".join(name for name in known if name not in CAMPAIGN_ONLY)
            raise CommandError(f"--set: {quoted(path)} is no setting of a fit; they start with {usable}")
        _put(sections, steps, _parsed(text))
    for name, value in (
        ("degree", given["degree"]),
        ("spatial_order", given["spatial_order"]),
        ("terms", given["term"] or None),
        ("grow", given["grow"]),
    ):
        if value is not None:
            _put(sections, ["library", name], value)
    try:
        for name, constant in parse_constants(given["constant"] or []).items():
            _put(sections, ["library", "constants", name], constant)
    except InputError as error:
        raise CommandError(f"--{error}") from None
    for listing in ("require", "exclude"):
        listed = list(_pairs(given[listing], listing))
        for target, _ in listed:
            _put(sections, ["library", listing, target], [term for own, term in listed if own == target])
    for name, text in _pairs(given["uncertainty"], "uncertainty"):
        _put(sections, ["uncertainty", name], _parsed(text))
    if given["seed"] is not None:
        sections["seed"] = given["seed"]
    sections = {name: value for name, value in sections.items() if value is not None}
    for name, value in sections.items():
        field = CampaignSettings.model_fields.get(name)
        takes_list = field is not None and isinstance(field.default, list | None)
        if name not in ("name", "seed") and not isinstance(value, dict | list if takes_list else dict):
            raise CommandError(
                f"{name}: it must be a {'list' if takes_list else 'section of names and values'}"
            )
    return sections


def _load(path: Path) -> dict[str, Any]:
    name = quoted(str(path))
    try:
        content = path.expanduser().read_bytes()
        # Windows editors and PowerShell add a byte-order mark, or save UTF-16.
        is_wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if is_wide else "utf-8-sig")
    except OSError as error:
        raise CommandError(f"--settings: {name} can't be read: {error.strerror}") from None
    except UnicodeError:
        raise CommandError(f"--settings: {name} is not UTF-8 text; save it so") from None
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    try:
        sections = json.loads(text, object_pairs_hook=without_repeats) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CommandError(
            f"--settings: {name} is no valid {'JSON' if is_json else 'TOML'}: {error}"
        ) from None
    if not isinstance(sections, dict):
        raise CommandError(f"--settings: {name} must hold an object with a key for each section")
    for entry in sections["models"] if isinstance(sections.get("models"), list) else ():
        # A path in the file counts from the file's own folder.
        if isinstance(entry, dict) and isinstance(source := entry.get("sbml"), str) and "<" not in source:
            entry["sbml"] = path.expanduser().parent / Path(source).expanduser()
    return sections


def _put(sections: dict[str, Any], steps: list[str], value: Any) -> None:
    """A number in the path is a place in a list, counted from 0."""
    node: Any = sections
    for depth, step in enumerate(steps):
        key: str | int = step
        if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            key = int(step)
        elif not isinstance(node, dict):
            raise CommandError(f"{'.'.join(steps[:depth])}: it has no entry {quoted(step)} to set")
        if depth == len(steps) - 1:
            node[key] = value
        elif isinstance(node, dict) and node.get(key) is None:
            node[key] = {}
        node = node[key]


def _pairs(texts: list[str] | None, flag: str) -> Iterator[tuple[str, str]]:
    for text in texts or []:
        left, _, right = text.partition("=")
        if not (left.strip() and right.strip()):
            raise CommandError(f"--{flag}: {quoted(text)} needs two sides, as in a=b")
        yield left.strip(), right.strip()


def _parsed(text: str) -> Any:
    for parse in (json.loads, float):
        try:
            return parse(text)
        except (ValueError, RecursionError):
            continue
    return text
