"""Whether an archive hangs together. A file may have been edited, so it is checked as any other input is."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from pydantic import ValidationError
from pydantic_core import PydanticSerializationError

from blade.core.base.errors import InputError, from_validation, quoted
from blade.core.measurements.admission import admit
from blade.core.settings import DesignSettings
from blade.store.documents.archive import Archive, ArchivedSettings
from blade.store.limits import Limits
from blade.store.versions import check_same_columns, pool_of, size_of


def check_archive(archive: Archive, limits: Limits) -> None:
    _check_settings(archive, limits)
    _check_unique("suggestions", "id", (suggestion.id for suggestion in archive.suggestions))
    _check_unique("suggestions", "pending key", (s.key for s in archive.suggestions if s.status == "pending"))
    _check_unique("measurements", "id", (record.id for record in archive.measurements))
    _check_unique("receipts", "key", (receipt.key for receipt in archive.receipts))
    _check_measurements(archive)
    for index, record in enumerate(archive.models):
        with _within(f"models.{index}"):
            if not 1 <= record.settings_version <= len(archive.settings):
                raise InputError("settings_version", "the file has no such version of the settings")
            if record.model.version != index + 1 or record.model.status == "computing":
                raise InputError("model", f"expected the finished model of version {index + 1}")
            if not 0 <= record.model.measurement_count <= len(archive.measurements):
                raise InputError("model.measurement_count", "the file doesn't have that many measurements")
            try:
                record.model.model_dump_json()
            except PydanticSerializationError:
                raise InputError("model", "it holds text that is not Unicode") from None


def pool_size(archive: Archive, version: ArchivedSettings) -> int:
    return sum(map(size_of, archive.pool_parts[max(version.first_part - 1, 0) : version.last_part]))


def _check_settings(archive: Archive, limits: Limits) -> None:
    for index, part in enumerate(archive.pool_parts):
        with _within(f"pool_parts.{index}"):
            DesignSettings.model_validate({"pool": part})
    for index, version in enumerate(archive.settings):
        with _within(f"settings.{index}"):
            pool, first, last = pool_of(version.settings), version.first_part, version.last_part
            if not (1 <= first <= last <= len(archive.pool_parts) if pool else first == last == 0):
                raise InputError("first_part", "these are not parts of a pool in the file")
            for part in archive.pool_parts[max(first - 1, 0) : last]:
                check_same_columns(pool, part)
    with _within(f"settings.{len(archive.settings) - 1}.settings"):
        limits.check_settings(archive.settings[-1].settings)
        limits.check("max_pool_points", pool_size(archive, archive.settings[-1]), "design.pool")


def _check_measurements(archive: Archive) -> None:
    # A single snapshot is taken only with a design, and stays when the design is removed.
    design = next(filter(None, (version.settings.design for version in reversed(archive.settings))), None)
    settings = archive.settings[-1].settings.model_copy(update={"design": design})
    suggested = {None, *(suggestion.id for suggestion in archive.suggestions)}
    # Earlier settings may have allowed names that the current ones don't.
    echoed = {name for suggestion in archive.suggestions for name in suggestion.point}
    echoed |= {name for version in archive.settings for name in pool_of(version.settings)}
    labels = echoed - {*settings.variables, *settings.system.targets}
    for index, record in enumerate(archive.measurements):
        with _within(f"measurements.{index}"):
            if (record.retracted_at is None) != (record.retracted_revision is None):
                raise InputError("retracted_at", "set both it and retracted_revision, or neither")
        with _within(f"measurements.{index}.measurement"):
            if record.measurement.suggestion_id not in suggested:
                raise InputError("suggestion_id", "the file has no such suggestion")
            if record.retracted_at is None:
                admit(settings, record.measurement, None, labels, was_admitted=True)


def _check_unique(field: str, what: str, values: Iterable[str]) -> None:
    for value, count in Counter(values).most_common(1):
        if count > 1:
            raise InputError(field, f"the {what} {quoted(value)} appears twice; each must appear once")


@contextmanager
def _within(path: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ValidationError) as error:
        cause = error if isinstance(error, InputError) else from_validation(error.errors())[0]
        raise InputError(f"{path}.{cause.field}".rstrip("."), cause.reason) from None
