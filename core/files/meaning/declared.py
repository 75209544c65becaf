"""What is known about the system before the file is read."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from blade.core.base.errors import InputError
from blade.core.files.notation.names import COMPLEX_PARTS
from blade.core.files.options import ReadOptions
from blade.core.files.tables.table import Table
from blade.core.settings import CampaignSettings


@dataclass(frozen=True)
class DeclaredSystem:
    """From a campaign's settings, else from the options. What is empty or None is inferred."""

    states: list[str]
    inputs: list[str]
    order: int | None
    units: dict[str, str]
    settings: CampaignSettings | None
    sources: dict[str, str] = field(default_factory=dict)
    """The column for each of a campaign's variables, where the options name them."""

    @classmethod
    def of(
        cls, options: ReadOptions, settings: CampaignSettings | None, units: Mapping[str, str] | None = None
    ) -> "DeclaredSystem":
        if settings is None:
            return cls(options.states, options.inputs, options.order, dict(units or {}), None)
        system = settings.system
        if options.order not in (None, system.order):
            raise InputError("order", f"the campaign's order is {system.order}; leave this option out")
        sources: dict[str, str] = {}
        for option in ("states", "inputs"):
            given, own = getattr(options, option), getattr(system, option)
            if given and len(given) != len(own):
                listed = ", ".join(own) or "none"
                raise InputError(
                    option, f"the campaign has {listed}; name one column for each, in that order"
                )
            if given and {name.casefold() for name in given} != {name.casefold() for name in own}:
                sources |= dict(zip(own, given, strict=True))
        return cls(system.states, system.inputs, system.order, system.units, settings, sources)

    def with_complex_parts(self, table: Table) -> "DeclaredSystem":
        """A complex state that is asked for by its own name, as its real and imaginary parts."""

        def parts(name: str) -> list[str]:
            names = [name + suffix for suffix in COMPLEX_PARTS]
            return names if not table.matching(name) and all(map(table.matching, names)) else [name]

        return (
            self if self.settings else replace(self, states=[p for name in self.states for p in parts(name)])
        )

    @property
    def names(self) -> list[str]:
        return [*self.states, *self.inputs]

    @property
    def space(self) -> list[str] | None:
        """The campaign's space axis, which is empty for an ODE; None if there is no campaign."""
        return None if self.settings is None else self.settings.system.space
