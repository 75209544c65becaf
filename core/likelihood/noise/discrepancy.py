"""The discrepancy between an equation and the truth: a white noise added to its right side."""

import math
from dataclasses import dataclass, replace

# Half of the prior is on no discrepancy. The rest is even in the log of the variance, over this range:
# from a ten-thousandth of the rate's size to all of it.
_LOG_RANGE = math.log(1e8)
_LARGEST_STEP = math.log(100)
_LARGEST_GAIN = 8.0
# One row's square must exceed its expectation by this much to be worth the penalty of a discrepancy.
_CHANCE_OF_ONE_ROW = 6.5


@dataclass(frozen=True)
class Discrepancy:
    variance: float
    floor: float
    """A variance too small to matter, which stands for none."""
    large: float
    """Where the search for the variance starts."""
    freedom: float = 0.0
    """How many rows' worth of the residuals it accounts for."""
    size: float = 0.0
    """The root mean square of its estimate, in the target's unit."""
    gain: float = 1.0
    last_step: float = 0.0

    @classmethod
    def start(cls, large: float, floor: float) -> "Discrepancy":
        return cls(max(large, floor), floor, max(large, floor))

    @property
    def is_present(self) -> bool:
        return self.variance > self.floor and self.freedom > 1

    @property
    def penalty(self) -> float:
        """By Laplace's method, with a variance of 2 / freedom for the log of the variance."""
        width = math.sqrt(4 * math.pi / max(self.freedom, 1))
        return 2 * math.log(_LOG_RANGE / width) * min(self.freedom, 1) * (self.variance > self.floor)

    def removed(self) -> "Discrepancy":
        return Discrepancy(self.floor, self.floor, self.large)

    def released(self) -> "Discrepancy":
        """Halfway up from the floor, on the scale of logs, and taken as present until shown otherwise."""
        middle = Discrepancy(math.sqrt(self.large * self.floor), self.floor, self.large, freedom=2.0)
        return self if self.is_present else middle

    def revised(self, squares: float, freedom: float, extent: float, searching: bool) -> "Discrepancy":
        """MacKay's (1992) update toward the marginal likelihood's peak, where squares = freedom.

        `squares` is the sum of the estimate's squares over the variance, across `extent` time or rows. The
        steps lengthen while they agree. During a search, and while it is absent, the squares must also exceed
        what chance would add, two standard deviations, or every exact model would keep a trace.
        """
        freedom = max(freedom, 1e-9)
        rows = max(freedom, 1.0)
        wary = searching or not self.is_present
        chance = max(2 * math.sqrt(2 / rows), _CHANCE_OF_ONE_ROW / rows) if wary else 0.0
        pull = math.log(max(squares, 1e-300) / (freedom * (1 + chance)))
        gain = min(2 * self.gain, _LARGEST_GAIN) if pull * self.last_step > 0 else max(self.gain / 4, 1.0)
        step = min(max(gain * pull, -_LARGEST_STEP), _LARGEST_STEP)
        variance = max(self.variance * math.exp(step), self.floor)
        size, step = math.sqrt(max(squares, 0) * self.variance / extent), math.log(variance / self.variance)
        return replace(self, variance=variance, freedom=freedom, size=size, gain=gain, last_step=step)
