"""Models for runs that begin where an earlier one ended."""

from blade.core.model.expressions import Expression, names_in
from blade.core.settings import CampaignSettings


def with_open_starts(settings: CampaignSettings) -> CampaignSettings:
    """Without `initial`, so that each run's start is fitted, and without the parameters that only it used."""
    scales = {sensor.scale for sensor in settings.sensors.values()}
    entries = []
    for entry, model in zip(settings.models, settings.written_models().values(), strict=True):
        parts: list[Expression] = [*model.expressions, *dict(model.outputs).values()]
        used = scales.union(*map(names_in, parts))
        parameters = {name: own for name, own in entry.parameters.items() if name in used}
        entries.append(entry.model_copy(update={"initial": {}, "parameters": parameters}))
    return settings.model_copy(update={"models": entries})
