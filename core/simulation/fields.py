"""Classic fields in a plane and a volume, and waves, each with a record of the size that a camera gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Columns, Floats
from blade.core.measurements import Field
from blade.core.simulation.pde import PdeSystem
from blade.core.simulation.system import add_noise

_TURN = (0.0, 2 * np.pi)
_PLANE = ("x", "y")


def _bumps(*positions: Floats, count: int = 5, sharpness: float = 4.0) -> Floats:
    """Periodic bumps of mixed sign and width, at places that follow no pattern."""
    total = np.zeros(positions[0].shape)
    for k in range(1, count + 1):
        closeness = sum(np.cos(x - k * k * (1.7 + axis)) - 1 for axis, x in enumerate(positions))
        total += (1.0 if k % 3 else -0.8) * np.exp(sharpness * (1 + 0.4 * np.sin(k)) * closeness)
    return total


def _spiral(x: Floats, y: Floats) -> dict[str, Floats]:
    radius = np.hypot(x, y)
    wave = np.tanh(radius) * np.exp(1j * (np.arctan2(y, x) - radius))
    return {"u": wave.real, "v": wave.imag}


def _velocities(columns: Columns) -> dict[str, Floats]:
    """Of the incompressible flow that has this vorticity: u = psi_y, v = -psi_x, Laplacian psi = -w."""
    shape = columns["w"].shape
    kx, ky = np.fft.fftfreq(shape[0], 1 / shape[0])[:, None], np.fft.rfftfreq(shape[1], 1 / shape[1])
    stream = np.fft.rfft2(columns["w"]) / np.maximum(kx**2 + ky**2, 1)
    return {"u": np.fft.irfft2(1j * ky * stream, shape), "v": np.fft.irfft2(-1j * kx * stream, shape)}


ADVECTION_DIFFUSION = PdeSystem(
    name="advection-diffusion",
    equations={"u_t": {"u_x": -0.8, "u_y": 0.5, "u_xx+u_yy": 0.05}},
    space=_PLANE,
    domain=_TURN,
    start=_bumps,
    resolution=48,
    max_step=1.0,
)
SPIRAL_WAVE = PdeSystem(
    name="spiral-wave",
    equations={
        "u_t": {"u": 1.0, "u_xx+u_yy": 0.1, "u^3": -1.0, "u^2*v": 1.0, "u*v^2": -1.0, "v^3": 1.0},
        "v_t": {"v": 1.0, "v_xx+v_yy": 0.1, "u^3": -1.0, "u^2*v": -1.0, "u*v^2": -1.0, "v^3": -1.0},
    },
    space=_PLANE,
    domain=(-10, 10),
    start=_spiral,
    resolution=256,
    max_step=0.026,
)
VORTICITY = PdeSystem(
    name="vorticity",
    equations={"w_t": {"w_x*u": -1.0, "w_y*v": -1.0, "w_xx+w_yy": 0.02}},
    inputs=("u", "v"),
    space=_PLANE,
    domain=_TURN,
    start=lambda x, y: 4 * _bumps(x, y, count=9),
    supply=_velocities,
    resolution=128,
    max_step=0.021,
)
STRING = PdeSystem(
    name="string",
    equations={"u_tt": {"u_xx": 2.25}},
    domain=_TURN,
    start=lambda x: _bumps(x, count=3, sharpness=10),
    resolution=64,
)
MEMBRANE = PdeSystem(
    name="membrane",
    equations={"u_tt": {"u_xx+u_yy": 1.44}},
    space=_PLANE,
    domain=_TURN,
    start=_bumps,
    resolution=48,
)
# i psi_t + psi_xx / 2 + |psi|^2 psi = 0 for psi = u + i v, from a bound pair of solitons.
SCHROEDINGER = PdeSystem(
    name="schroedinger",
    equations={
        "u_t": {"v_xx": -0.5, "u^2*v": -1.0, "v^3": -1.0},
        "v_t": {"u_xx": 0.5, "u^3": 1.0, "u*v^2": 1.0},
    },
    domain=(-12, 12),
    start=lambda x: {"u": 2 / np.cosh(x)},
    resolution=384,
    max_step=0.001,
)
HEAT = PdeSystem(
    name="heat",
    equations={"u_t": {"u_xx+u_yy+u_zz": 0.1}},
    space=("x", "y", "z"),
    domain=_TURN,
    start=lambda *positions: _bumps(*positions, count=8, sharpness=2.5),
    resolution=32,
    max_step=1.0,
)


@dataclass(frozen=True)
class Film:
    """A system's states and inputs on an even grid, which need not cover a whole period."""

    system: PdeSystem
    duration: float
    shape: tuple[int, ...]
    view: tuple[float, float] | None = None

    @cached_property
    def axes(self) -> dict[str, Floats]:
        space = (np.linspace(*self.view or self.system.domain, n, endpoint=False) for n in self.shape[1:])
        return dict(zip("txyz", (np.linspace(0, self.duration, self.shape[0]), *space), strict=False))

    @cached_property
    def clean(self) -> Mapping[str, Floats]:
        return self.system.simulate(*self.axes.values(), names=[*self.system.states, *self.system.inputs])

    def measurement(self, seed: int, noise: float) -> Field:
        """The noise is a share of each variable's standard deviation, and falls on the inputs too."""
        values = add_noise(self.clean, noise, np.random.default_rng(seed))
        return Field.model_validate({**self.axes, "values": values})


FILMS = {
    film.system.name: film
    for film in (
        Film(ADVECTION_DIFFUSION, 3.0, (50, 64, 64)),
        Film(SPIRAL_WAVE, 10.0, (200, 256, 256)),
        Film(VORTICITY, 6.0, (60, 64, 64)),
        Film(STRING, 4.0, (100, 128)),
        Film(MEMBRANE, 4.0, (60, 64, 64)),
        Film(SCHROEDINGER, np.pi, (251, 256), (-5, 5)),
        Film(HEAT, 2.0, (24, 32, 32, 32)),
    )
}
