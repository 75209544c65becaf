"""Systems with known equations, and simulated instruments that measure them."""

from blade.core.simulation.catalogue import ODE_SYSTEMS, PDE_SYSTEMS
from blade.core.simulation.fields import FILMS, Film
from blade.core.simulation.instruments import (
    DEMO_SYSTEMS,
    SimulatedInstrument,
    burgers_pool,
    burst_instrument,
    demo_instrument,
    point_instrument,
    pool_instrument,
    position_pool,
)
from blade.core.simulation.pde import PdeSystem
from blade.core.simulation.recordings import Recording, recording
from blade.core.simulation.system import KnownSystem, OdeSystem, add_noise

__all__ = [
    "DEMO_SYSTEMS",
    "FILMS",
    "ODE_SYSTEMS",
    "PDE_SYSTEMS",
    "Film",
    "KnownSystem",
    "OdeSystem",
    "PdeSystem",
    "Recording",
    "SimulatedInstrument",
    "add_noise",
    "burgers_pool",
    "burst_instrument",
    "demo_instrument",
    "point_instrument",
    "pool_instrument",
    "position_pool",
    "recording",
]
