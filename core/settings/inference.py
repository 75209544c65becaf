"""How the posterior is formed and sampled."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from blade.core.base.errors import InputError
from blade.core.base.schema import WHOLE, Number, Schema

Scale = Annotated[Number, Field(ge=1e-6, le=1e6)]

_PARAMETERS_OF = {
    "horseshoe": {"degrees_of_freedom", "slab_scale", "global_scale"},
    "laplace": {"scale"},
    "gaussian": {"scale"},
    "spike_and_slab": {"slab_scale", "spike_scale", "slab_probability"},
}


class PriorParameters(Schema):
    """Scales apply to coefficients of scaled columns and targets, so they have no units."""

    degrees_of_freedom: Annotated[Number, Field(ge=0.01, le=1000)] = 4.0
    """Horseshoe: the slab's nu."""
    slab_scale: Scale = 2.0
    """Horseshoe and spike-and-slab: the size of a large coefficient."""
    global_scale: Scale = 0.1
    """Horseshoe: the scale of the half-Cauchy prior on overall shrinkage."""
    scale: Scale = 2.0
    """Laplace and Gaussian: the prior's scale."""
    spike_scale: Scale = 0.001
    """Spike-and-slab: the size of a negligible coefficient."""
    slab_probability: Annotated[Number, Field(gt=0, lt=1)] = 0.5
    """Spike-and-slab: the prior chance that a coefficient is large."""


class InferenceSettings(Schema):
    sampler: Literal["resgld", "sgld", "cyclical", "mala"] = "resgld"
    prior: Literal["horseshoe", "laplace", "spike_and_slab", "gaussian"] = "horseshoe"
    prior_parameters: PriorParameters = PriorParameters()
    selection: Literal["evidence", "threshold"] = "evidence"
    threshold: Annotated[Number, Field(ge=0)] | Literal["auto"] = "auto"
    """With `selection: threshold`, the smallest coefficient kept, in the user's units."""
    derivatives: Literal["weak", "finite_difference"] = "weak"
    temperatures: Annotated[
        list[Annotated[Number, Field(ge=1, le=1e6)]], Field(min_length=1, max_length=32)
    ] = [1.0, 2.0]
    """For `resgld`: rising, starting at 1."""
    minibatch: Annotated[int, Field(strict=True, ge=2, le=1_000_000_000), WHOLE] | None = None
    """Rows for each gradient estimate. Without it, gradients are exact."""
    draws: Annotated[int, Field(strict=True, ge=100, le=1_000_000_000), WHOLE] | None = None
    """Posterior draws. Without it, as many as convergence needs."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        # Values are compared with the defaults, since a campaign is shown with every default filled in.
        if self.temperatures[0] != 1 or any(a >= b for a, b in pairwise(self.temperatures)):
            raise InputError("temperatures", "they must start at 1 and rise, as in [1, 2, 4]")
        if self.sampler != "resgld" and self.temperatures not in ([1.0], [1.0, 2.0]):
            raise InputError("temperatures", f"{self.sampler} runs one chain; use sampler 'resgld'")
        if self.sampler == "mala" and self.minibatch is not None:
            raise InputError("minibatch", "mala uses exact gradients; use sampler 'sgld' or 'resgld'")
        if self.selection == "evidence" and self.threshold != "auto":
            raise InputError("threshold", "evidence selection uses none; set selection to 'threshold'")
        for name, field in PriorParameters.model_fields.items():
            changed = getattr(self.prior_parameters, name) != field.default
            if changed and name not in _PARAMETERS_OF[self.prior]:
                usable = ", ".join(sorted(_PARAMETERS_OF[self.prior]))
                raise InputError(f"prior_parameters.{name}", f"the {self.prior} prior takes only {usable}")
        parameters = self.prior_parameters
        if self.prior == "spike_and_slab" and parameters.spike_scale >= parameters.slab_scale:
            raise InputError("prior_parameters.spike_scale", "it must be smaller than slab_scale")
        return self
