"""One unknown number: its prior, and the map from the whole real line onto its bounds."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np
from scipy.special import expit, logit, ndtri

from blade.core.base.arrays import Floats
from blade.core.settings import ParameterSettings

# The value at the coordinate u is a + b exp(u), a + b sinh(u), a + b expit(u), or exp(a + b expit(u)).
EXPONENTIAL, SINH, LOGISTIC, LOG_LOGISTIC = range(4)
# The first three are laws of the value. Under the last two, u is normal, or expit(u) is uniform.
NORMAL, LOGNORMAL, CAUCHY, NORMAL_COORDINATE, UNIFORM = range(5)
_LAWS = {"normal": NORMAL, "lognormal": LOGNORMAL, "cauchy": CAUCHY}
# Of a logarithm whose size is unknown: 95% of the prior lies within a factor 10^4 of the typical size.
VAGUE = 2 * math.log(10)

Role = Literal["constant", "term", "start", "noise", "spread", "member"]


@dataclass(frozen=True)
class Unknown:
    name: str
    role: Role
    """A `member` is one run's value of the `constant` of that name, and `spread` is their population's."""
    transform: int
    a: float
    b: float
    law: int = NORMAL_COORDINATE
    centre: float = 0.0
    scale: float = VAGUE
    mass: tuple[float, float] = (0.0, 1.0)
    """The law's share below each bound."""
    guess: float = math.nan
    """A typical value, where the prior gives none."""
    run: int | None = None

    @property
    def is_positive(self) -> bool:
        return self.transform == LOG_LOGISTIC or (self.transform != SINH and self.a >= 0 and self.b > 0)

    @property
    def is_vague(self) -> bool:
        """Whether its prior is a default."""
        return self.law in (NORMAL_COORDINATE, UNIFORM)

    def value(self, u: Floats) -> Floats:
        shape = (
            np.exp(u) if self.transform == EXPONENTIAL else np.sinh(u) if self.transform == SINH else expit(u)
        )
        return np.exp(self.a + self.b * shape) if self.transform == LOG_LOGISTIC else self.a + self.b * shape

    def coordinate(self, value: Floats) -> Floats:
        """Not finite outside the bounds."""
        with np.errstate(all="ignore"):
            shape = ((np.log(value) if self.transform == LOG_LOGISTIC else value) - self.a) / self.b
            return np.asarray({EXPONENTIAL: np.log, SINH: np.arcsinh}.get(self.transform, logit)(shape))

    def quantile(self, share: Floats) -> Floats:
        """Of the prior, as a coordinate."""
        if self.is_vague:
            return np.asarray(logit(share) if self.law == UNIFORM else self.scale * ndtri(share))
        share = self.mass[0] + share * (self.mass[1] - self.mass[0])
        value = self.centre + self.scale * (
            np.tan(np.pi * (share - 0.5)) if self.law == CAUCHY else ndtri(share)
        )
        return self.coordinate(np.exp(value) if self.law == LOGNORMAL else value)

    @property
    def prior_spread(self) -> float:
        """The standard deviation of the coordinate."""
        return float(np.nanstd(self.quantile(np.arange(0.005, 1, 0.01))))


def declared(name: str, role: Role, settings: ParameterSettings, size: float) -> Unknown:
    """Without a prior: log-uniform between two positive bounds, uniform between others, and else vague."""
    low, high = settings.support
    if math.isfinite(low) and math.isfinite(high):
        ends = (LOG_LOGISTIC, math.log(low), math.log(high / low)) if low > 0 else (LOGISTIC, low, high - low)
        unknown = Unknown(name, role, *ends, law=UNIFORM, guess=size)
    elif math.isfinite(low) or math.isfinite(high):
        bound, sign = (low, 1) if math.isfinite(low) else (high, -1)
        unknown = Unknown(name, role, EXPONENTIAL, bound, sign * max(size, abs(bound)), guess=sign * size)
    else:
        unknown = Unknown(name, role, SINH, 0.0, size, guess=size)
    if settings.prior is None:
        return unknown
    law, centre, scale = settings.prior.law
    if unknown.transform == SINH:
        unknown = replace(unknown, a=centre, b=scale)
    mass = settings.prior.share_below(low), settings.prior.share_below(high)
    return replace(unknown, law=_LAWS[law], centre=centre, scale=scale, mass=mass, guess=math.nan)


def population_spread(name: str) -> Unknown:
    """The standard deviation of a parameter's coordinate between runs is half-normal, with the scale 1."""
    return Unknown(name, "spread", EXPONENTIAL, 0.0, 0.5, NORMAL, 0.0, 1.0, (NormalDist().cdf(0), 1.0))
