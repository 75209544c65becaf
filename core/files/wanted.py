"""What is known about the system before the file is read."""

from dataclasses import dataclass

from blade.core.errors import InputError
from blade.core.files.options import ReadOptions
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class Wanted:
    """From a campaign's settings, else from the options. What is empty or None is inferred."""

    states: list[str]
    inputs: list[str]
    order: int | None
    units: dict[str, str]
    settings: CampaignSettings | None

    @classmethod
    def of(cls, options: ReadOptions, settings: CampaignSettings | None) -> "Wanted":
        if settings is None:
            return cls(options.states, options.inputs, options.order, {}, None)
        system = settings.system
        for option in ("states", "inputs", "order"):
            if getattr(options, option) and getattr(options, option) != getattr(system, option):
                raise InputError(
                    option,
                    "the campaign settles this; to say which column is which, use `columns=NAME=COLUMN`",
                )
        return cls(system.states, system.inputs, system.order, system.units, settings)

    @property
    def names(self) -> list[str]:
        return [*self.states, *self.inputs]

    @property
    def space(self) -> list[str] | None:
        """The campaign's space axis, which is empty for an ODE; None if there is no campaign."""
        return None if self.settings is None else self.settings.system.space
