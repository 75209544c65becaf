"""National Instruments TDMS files, through npTDMS, which applies the channels' scaling."""

import io
from typing import Any

import numpy as np
from nptdms import TdmsFile

from blade.core.files.formats.isolated.protocol import Job, Variable

# LabVIEW counts from 1904, so a start in that year is no date but "time zero".
_FIRST_REAL_START = np.datetime64("1905-01-01")


def read(content: bytes, job: Job) -> dict[str, Any]:
    with TdmsFile.open(io.BytesIO(content)) as file:
        channels = [channel for group in file.groups() for channel in group.channels()]
        job.spend(sum(map(len, channels)))
        if file.file_status.incomplete_final_segment:
            job.notes.append(
                "The file is cut short, as when logging is interrupted; its last values are lost."
            )
        # Groups that repeat the same channels are runs, each timed from its own start.
        are_runs = len({channel.name for channel in channels}) < len(channels)
        groups = {
            group.name: _group(group, _earliest(group.channels() if are_runs else channels))
            for group in file.groups()
        }
        return dict(file.properties) | groups


def _group(group: Any, origin: Any) -> dict[str, Any]:
    """Channels that were sampled together go together, with the times that their waveform gives."""
    waveforms: dict[tuple[float, float, int, str], dict[str, Any]] = {}
    members = dict(group.properties)
    for channel in filter(len, group.channels()):
        properties = channel.properties
        variable = Variable(channel[:], str(properties.get("unit_string", "")) or None)
        if "wf_increment" not in properties:
            members[channel.name] = variable
            continue
        start = float(properties.get("wf_start_offset", 0))
        if (began := _start_time(channel)) is not None:
            start += (began - origin) / np.timedelta64(1, "s")
        unit = str(properties.get("wf_xunit_string") or "s")
        timing = (start, float(properties["wf_increment"]), len(channel), unit)
        waveforms.setdefault(timing, {})[channel.name] = variable
    for (start, step, length, unit), variables in waveforms.items():
        timed = {"waveform time": Variable(start + step * np.arange(length), unit)} | variables
        members |= timed if len(waveforms) == 1 else {next(iter(variables)): timed}
    return members


def _start_time(channel: Any) -> Any:
    start = channel.properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start >= _FIRST_REAL_START else None


def _earliest(channels: list[Any]) -> Any:
    return min((start for start in map(_start_time, channels) if start is not None), default=None)
