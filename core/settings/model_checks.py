"""Whether `models` agrees with a campaign's other sections."""

from typing import TYPE_CHECKING

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.settings.model_equations import obstacle_to_points

if TYPE_CHECKING:
    from blade.core.settings.campaign import CampaignSettings

# Each is one more sensitivity to integrate.
_MOST_DISCOVERED = 200


def check_models(settings: "CampaignSettings") -> None:
    if not settings.models:
        return
    if settings.system.space:
        raise InputError("models", "written models are ODEs; for a PDE, use library.require")
    if settings.inference.minibatch is not None:
        raise InputError("inference.minibatch", "a written model uses exact gradients; leave it out")
    models = settings.written_models()
    if len(models) < len(settings.models):
        raise InputError("models", "two have the same name; rename one")
    for index, entry in enumerate(settings.models):
        if (count := len(entry.discover) * settings.library_size) > _MOST_DISCOVERED:
            raise InputError(
                f"models.{index}.discover",
                f"that is {count:,} candidate terms, and {_MOST_DISCOVERED} is the most; "
                "name fewer targets, or lower library.degree",
            )
    if settings.stopping.probability and len(models) == 1 and not settings.models[0].discover:
        raise InputError("stopping.probability", "a single model always has probability 1; add a rival")
    for name, model in models.items() if settings.design and not settings.design.burst else ():
        if obstacle := obstacle_to_points(model, settings.system):
            raise InputError("design.burst", f"{name!r} needs runs, as {obstacle}; describe a burst")
    burst = settings.design and settings.design.burst
    if settings.design and not settings.design_variables and not (burst and burst.times == "chosen"):
        raise InputError(
            "design", "the models leave nothing to choose; add an input, drop an initial, or choose the times"
        )


def check_scale(settings: "CampaignSettings", field: str, name: str) -> None:
    if not settings.models:
        raise InputError(
            field, f"{quoted(name)} would be a parameter, but there are no models; give a number"
        )
    for index, entry in enumerate(settings.models):
        if (parameter := entry.parameters.get(name)) is None:
            hint = nearest_hint(name, entry.parameters)
            raise InputError(field, f"{quoted(name)} is not declared in models.{index}.parameters; {hint}")
        if parameter.support[0] < 0 or (parameter.value is not None and parameter.value <= 0):
            raise InputError(f"models.{index}.parameters.{name}", "a noise scale must be positive")
