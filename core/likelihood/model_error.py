"""The search for how much error to allow the equations themselves, beyond the noise of the data."""

import math
from dataclasses import dataclass

_LARGEST_STEP = math.log(100)


@dataclass(frozen=True)
class ErrorAllowance:
    """A variance that falls to its floor unless the residuals clearly need more.

    At the marginal likelihood's peak, the weighted squared residuals equal their degrees of freedom. The
    allowance aims a little below that peak, by what chance could add, and speeds up while its steps agree.
    """

    variance: float
    gain: float = 1.0
    last_step: float = 0.0
    held: bool = False

    def revised(self, squares: float, freedom: float, floor: float) -> "ErrorAllowance":
        if self.held:
            return self
        freedom = max(freedom, 1e-9)
        chance = 1 + 2 * math.sqrt(2 / max(freedom, 1.0))
        pull = math.log(max(squares, 1e-300) / (freedom * chance))
        gain = min(2 * self.gain, 8.0) if pull * self.last_step > 0 else max(self.gain / 4, 1.0)
        step = min(max(gain * pull, -_LARGEST_STEP), _LARGEST_STEP)
        variance = max(self.variance * math.exp(step), floor)
        return ErrorAllowance(variance, gain, math.log(variance / self.variance))


def loosened(allowances: list[ErrorAllowance], index: int, factor: float) -> list[ErrorAllowance]:
    held = ErrorAllowance(factor * allowances[index].variance, held=True)
    return [*allowances[:index], held, *allowances[index + 1 :]]
