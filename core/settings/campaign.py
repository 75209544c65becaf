"""All of a campaign's settings, and the checks that span sections."""

import math
import re
import secrets
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from blade.core.base.errors import InputError, nearest_hint, quoted
from blade.core.base.schema import WHOLE, Schema, Text
from blade.core.model.model import Model
from blade.core.model.terms import Term, fourier_terms, parse_term
from blade.core.settings.design import (
    AcquisitionSettings,
    DesignSettings,
    StoppingSettings,
    with_initial_bursts,
)
from blade.core.settings.design_checks import check_design, design_variables
from blade.core.settings.inference import InferenceSettings
from blade.core.settings.library import LibrarySettings
from blade.core.settings.library_checks import check_library
from blade.core.settings.model_checks import check_models, check_scale
from blade.core.settings.model_equations import written_model
from blade.core.settings.models import ModelSettings, SbmlModel
from blade.core.settings.sbml import entry_from_sbml
from blade.core.settings.sensors import SensorSettings
from blade.core.settings.system import SystemSettings

# A PDE keeps only some of its monomials. Up to this many, it is quick to find out which.
_COUNTABLE = 10**7


class CampaignSettings(Schema):
    name: Text = ""
    system: SystemSettings
    library: LibrarySettings = LibrarySettings()
    models: Annotated[list[ModelSettings], Field(max_length=20)] = []
    """The scientist's own equations. Several entries are rivals, and each gets a probability."""
    sensors: dict[Text, SensorSettings] = {}
    """What the lab knows about a channel, by measured name or input."""
    design: DesignSettings | None = None
    """Without it, the campaign only fits what it is sent."""
    acquisition: AcquisitionSettings = AcquisitionSettings()
    inference: InferenceSettings = InferenceSettings()
    stopping: StoppingSettings = StoppingSettings()
    seed: Annotated[int, Field(strict=True, ge=0, le=2**53 - 1), WHOLE] = Field(
        default_factory=lambda: secrets.randbelow(2**31)
    )
    """Drawn if absent. The same settings, seed and data give the same model."""

    def input_holds(self, fitted: Iterable[str]) -> dict[str, bool]:
        """By input, whether it is held: as `sensors` states, or else true for those that a fit held."""
        stated = {name: sensor.hold for name, sensor in self.sensors.items() if sensor.hold is not None}
        stepped = self.design.burst.steps if self.design and self.design.burst else ()
        return dict.fromkeys([*fitted, *stepped], True) | stated

    @property
    def variables(self) -> list[str]:
        """What terms are built from: the states, their derivatives, the inputs, and any position."""
        system, library = self.system, self.library
        spatial = system.derivatives(self.library.spatial_order)
        listed = " ".join([*library.terms, *(text for own in library.require.values() for text in own)])
        is_placed = library.position_degree or not set(system.space).isdisjoint(re.findall(r"\w+", listed))
        return [
            *system.states,
            *system.velocities,
            *spatial,
            *system.inputs,
            *(system.space if is_placed else ()),
        ]

    @property
    def design_variables(self) -> list[str]:
        """What a suggestion sets. The lab need not set an output, or a state with an initial value."""
        return design_variables(self)

    def written_models(self) -> dict[str, Model]:
        """The entries of `models`, by name."""
        return {
            entry.name or f"model {index + 1}": written_model(entry, self.system, f"models.{index}")
            for index, entry in enumerate(self.models)
        }

    @property
    def uses_library(self) -> bool:
        return not self.models or any(entry.discover for entry in self.models)

    @property
    def library_size(self) -> int:
        """An upper bound on the number of terms, before any growth."""
        library = self.library
        polynomial = math.comb(len(self.variables) + library.degree, library.degree)
        if (
            self.system.space
            and (library.grow or len(self.system.space) > 1 or library.position_degree)
            and polynomial < _COUNTABLE
        ):
            from blade.core.model.field_terms import field_terms

            polynomial = len(field_terms(self))
        required = sum(map(len, library.require.values()))
        return polynomial + 2 * library.fourier * len(self.system.states) + len(library.terms) + required

    def with_library(self, **fields: Any) -> Self:
        return self.model_copy(update={"library": self.library.model_copy(update=fields)})

    def terms_beyond_polynomial(self) -> list[Term]:
        terms = fourier_terms(self.system.states, self.library.fourier, self.variables)
        return terms + self._terms(self.library.terms, "library.terms")

    def listed_terms(self, listing: str, target: str) -> list[Term]:
        """The terms that `library.require` or `library.exclude` lists for one target."""
        return self._terms(getattr(self.library, listing).get(target, []), f"library.{listing}.{target}")

    def _terms(self, texts: list[str], field: str) -> list[Term]:
        if not texts:
            return []
        constants = {name: own.prior for name, own in self.library.constants.items()}
        # A term that growth found may have any derivative, and the position.
        is_found = self.library.grow and "exclude" in field
        variables = (self.with_library(spatial_order=4, position_degree=1) if is_found else self).variables
        return [parse_term(text, variables, field, constants) for text in texts]

    @field_validator("models", mode="before", json_schema_input_type=list[ModelSettings | SbmlModel])
    @classmethod
    def _read_sbml(cls, entries: Any, info: ValidationInfo) -> Any:
        """An entry with `sbml` is written out here, so that everything after sees plain equations."""
        system = info.data.get("system")
        if not isinstance(entries, list | tuple) or system is None:
            return entries
        entries = list(entries)
        for index, entry in enumerate(entries):
            if isinstance(entry, dict) and "sbml" in entry:
                if not isinstance(entry["sbml"], str | bytes):
                    raise InputError(f"{index}.sbml", "give the text of the SBML file")
                given = {name: value for name, value in entry.items() if name != "sbml"}
                try:
                    entries[index] = entry_from_sbml(entry["sbml"], given, system.states, system.inputs)
                except InputError as error:
                    raise InputError(f"{index}.sbml", error.reason) from None
        return entries

    @model_validator(mode="before")
    @classmethod
    def _start_bursts_sooner(cls, data: Any) -> Any:
        return with_initial_bursts(data)

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_library(self)
        check_models(self)
        self._check_sensors()
        if self.design is not None:
            check_design(self, self.design)
        if self.stopping.cost_budget is not None and (self.design is None or self.design.cost is None):
            raise InputError("stopping.cost_budget", "it needs design.cost")
        return self

    def _check_sensors(self) -> None:
        system = self.system
        known = [*system.states, *system.velocities, *system.targets, *system.inputs]
        for name, sensor in self.sensors.items():
            if name not in known:
                raise InputError("sensors", f"{quoted(name)} is not measured; {nearest_hint(name, known)}")
            if isinstance(sensor.scale, str):
                check_scale(self, f"sensors.{name}.scale", sensor.scale)
            if sensor.hold is not None and name not in system.inputs:
                raise InputError(f"sensors.{name}.hold", "only an input can be held; leave it out")
