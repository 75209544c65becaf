"""What a linearisation of trajectories starts from: the record, and a path with its noise model."""

from dataclasses import dataclass

from blade.core.base.arrays import Floats, Indices
from blade.core.likelihood.likelihood import State
from blade.core.likelihood.trajectories.mesh import Mesh
from blade.core.likelihood.trajectories.observations import Observations


@dataclass(frozen=True)
class PathState(State):
    mesh: Mesh
    path: Floats
    """Shape (states, nodes)."""
    correlated: bool = False
    """Whether sensor errors may be correlated."""
    annealing: int = 0
    """For this many more steps the sensor errors stay as they are, while the discrepancy is lowered."""
    is_frozen: bool = False
    """Whether the noise model stays as it is."""


@dataclass(frozen=True)
class Record:
    """The data, and the prior of the path."""

    observations: Observations
    runs: Indices
    """The run of each segment, counted from zero."""
    starts: Floats
    """Shape (segments, states): the prior mean of the first state."""
    widths: Floats
    """By state: its range, which is the prior standard deviation of the first state."""
    reach: Floats
    """The least and greatest value of each state. However wrong a trial model is, its path stays within."""
