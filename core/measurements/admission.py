"""Whether a measurement fits its campaign. These checks are cheap enough to run in a request."""

import json
from collections.abc import Collection, Mapping

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.likelihood.fields.spacing import check_axes, check_lengths
from blade.core.measurements import FIELD_AXES, Field, InputProfile, Measurement, Point, Trajectory
from blade.core.measurements.grids import shape_error, shape_of
from blade.core.settings import CampaignSettings, SystemSettings
from blade.core.settings.model_equations import obstacle_to_points

_EXTENTS = {1: "along a line", 2: "in a plane", 3: "in a volume"}


def admit(
    settings: CampaignSettings,
    measurement: Measurement,
    suggested: Mapping[str, float | str] | None = None,
    pool_columns: Collection[str] = (),
    *,
    steps: Mapping[str, InputProfile] | None = None,
    was_admitted: bool = False,
) -> Measurement:
    """The measurement as it should be stored, or an `InputError` with a path inside the measurement.

    `suggested` is the point of the suggestion that it answers. From that come the variables that an
    instrument doesn't read itself: a PDE point's `u` and spatial derivatives, and a burst's inputs.
    `steps` are that suggestion's stepped inputs. `pool_columns` may be echoed back, and are kept on record.
    One that `was_admitted`, perhaps by an earlier version, is not refused for uneven axes.
    """
    system, variables = settings.system, settings.variables
    labels = [name for name in (*pool_columns, *(suggested or ())) if name not in variables]
    if isinstance(measurement, Point):
        needed, optional = [*variables, *system.targets], [*system.space, "t"]
    elif isinstance(measurement, Trajectory) and system.space:
        raise InputError("kind", "a PDE campaign takes fields and points, not trajectories")
    elif isinstance(measurement, Field) and not system.space:
        axes = json.dumps(list(measurement.positions)[1:])
        raise InputError("kind", f"a field needs a PDE campaign; set system.space to {axes}")
    else:
        needed, optional = [*system.states, *system.inputs], system.velocities
    if isinstance(measurement, Trajectory):
        measurement = _driven(settings, measurement, steps or {})
        if runs_continue(settings) and not was_admitted:
            measurement = measurement.model_copy(update={"continues": True})
    if suggested is not None:
        measurement = _completed(settings, measurement, suggested)
    _check_names(measurement, needed, [*optional, *labels])
    for name in (*needed, *optional):
        value = measurement.values.get(name)
        if isinstance(value, str) and name not in labels:
            raise InputError(f"values.{name}", f"{quoted(value)} is text; send a number, or null if missing")
        if name in system.states and not isinstance(measurement, Point) and isinstance(value, float | int):
            raise InputError(f"values.{name}", "a state needs a value for each time; send a list")
    if isinstance(measurement, Field):
        _check_field(system, measurement)
        (check_lengths if was_admitted else check_axes)(settings, measurement)
    elif settings.models:
        _check_against_models(settings, measurement)
    return measurement


def runs_continue(settings: CampaignSettings) -> bool:
    return bool(settings.design and settings.design.continues)


def _driven(settings: CampaignSettings, run: Trajectory, steps: Mapping[str, InputProfile]) -> Trajectory:
    """With the suggested steps of each input that it leaves out, or of which it only echoes the levels."""
    inputs = settings.system.inputs
    for name in run.held:
        if name not in inputs:
            raise InputError(
                "", f"{quoted(name)} is stepped or held, but no input; {nearest_hint(name, inputs)}"
            )
    followed = {
        name: profile
        for name, profile in steps.items()
        if name in inputs
        and name not in run.held
        and (name not in run.values or run.values[name] == profile.at(run.t))
    }
    if not followed:
        return run
    burst = settings.design and settings.design.burst
    first, start = min(run.t), max(profile.t[0] for profile in followed.values())
    # By another clock the steps would be put at the wrong samples, and nothing would show it.
    if first < start or (burst and first >= start + burst.duration):
        raise InputError(
            "t",
            f"the first sample is at {first:g}, outside the suggested run, whose steps count from {start:g}; "
            "count time from the start of the run, or send the steps with their own times in inputs",
        )
    return run.driven_by(followed)


def _completed(
    settings: CampaignSettings, measurement: Measurement, suggested: Mapping[str, float | str]
) -> Measurement:
    system = settings.system
    defaults: dict[str, float | str | None] = {}
    if not isinstance(measurement, Point):
        defaults = {name: suggested[name] for name in system.inputs if name in suggested}
    else:
        if system.space:
            defaults = {n: suggested[n] for n in (*settings.variables, *system.space, "t") if n in suggested}
        if any(target in measurement.values for target in system.targets):
            defaults |= dict.fromkeys(system.targets)
    return measurement.model_copy(update={"values": {**defaults, **measurement.values}})


def _check_names(measurement: Measurement, needed: list[str], optional: list[str]) -> None:
    known = [*needed, *optional]
    for field, names in (("values", measurement.values), ("uncertainty", measurement.uncertainty)):
        for name in names:
            if name not in known:
                raise InputError(field, f"{quoted(name)} is unknown here; {nearest_hint(name, known)}")
    for name in needed:
        if name not in measurement.values:
            raise InputError(f"values.{name}", "it is missing; send null for a value that was not measured")


def _check_against_models(settings: CampaignSettings, measurement: Point | Trajectory) -> None:
    if isinstance(measurement, Trajectory):
        if min(measurement.t) < 0 and any(entry.initial for entry in settings.models):
            raise InputError("t", "a model's initial values hold at t = 0, so no time can be negative")
        for velocity in measurement.values.keys() & settings.system.velocities:
            for name, model in settings.written_models().items():
                if velocity not in model.channels:
                    raise InputError(
                        f"values.{velocity}", f"the model {name!r} has no state or output for it"
                    )
        return
    for name, model in settings.written_models().items():
        if obstacle := obstacle_to_points(model, settings.system):
            raise InputError("kind", f"the model {name!r} can't use points, as {obstacle}; send trajectories")


def _check_field(system: SystemSettings, field: Field) -> None:
    sent, wanted = len(field.shape) - 1, len(system.space)
    if sent != wanted:
        raise InputError(
            FIELD_AXES[min(sent, wanted) + 1],
            f"the campaign's fields lie {_EXTENTS[wanted]} and this one {_EXTENTS[sent]}; "
            f"send the axes {', '.join(FIELD_AXES[: wanted + 1])}, or change system.space",
        )
    for name in system.velocities:
        if name in field.values:
            raise InputError(f"values.{name}", "a field's velocity is found from its snapshots; leave it out")
    for name in system.states:
        if (shape := shape_of(field.values[name])) != field.shape:
            raise shape_error(name, shape, dict(zip(field.positions, field.shape, strict=True)))
