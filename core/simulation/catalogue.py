"""The paper's four systems, and other classic ones."""

import numpy as np

from blade.core.simulation.pde import PdeSystem
from blade.core.simulation.system import OdeSystem

LOTKA_VOLTERRA = OdeSystem(
    name="lotka-volterra",
    equations={"x_t": {"x": 1.0, "x*y": -0.1}, "y_t": {"y": -1.5, "x*y": 0.075}},
    bounds={"x": (1, 45), "y": (1, 25)},
    start={"x": 10, "y": 5},
)
LORENZ = OdeSystem(
    name="lorenz",
    equations={
        "x_t": {"x": -10.0, "y": 10.0},
        "y_t": {"x": 28.0, "y": -1.0, "x*z": -1.0},
        "z_t": {"z": -8 / 3, "x*y": 1.0},
    },
    bounds={"x": (-20, 20), "y": (-27, 27), "z": (0, 50)},
    start={"x": -8, "y": 8, "z": 27},
    burst_duration=0.15,
)
VAN_DER_POL = OdeSystem(
    name="van-der-pol",
    equations={"x_t": {"y": 1.0}, "y_t": {"x": -1.0, "y": 1.5, "x^2*y": -1.5}},
    bounds={"x": (-2.5, 2.5), "y": (-3.5, 3.5)},
    start={"x": 2, "y": 0},
)
DUFFING = OdeSystem(
    name="duffing",
    equations={"x_t": {"y": 1.0}, "y_t": {"x": 1.0, "y": -0.3, "x^3": -1.0}},
    bounds={"x": (-2, 2), "y": (-2, 2)},
    start={"x": 1.5, "y": 1.5},
)
ROSSLER = OdeSystem(
    name="rossler",
    equations={
        "x_t": {"y": -1.0, "z": -1.0},
        "y_t": {"x": 1.0, "y": 0.2},
        "z_t": {"1": 2.0, "z": -4.0, "x*z": 1.0},
    },
    bounds={"x": (-5, 5), "y": (-5, 5), "z": (0, 6)},
    start={"x": 3, "y": -3, "z": 1},
)
BRUSSELATOR = OdeSystem(
    name="brusselator",
    equations={"x_t": {"1": 1.0, "x": -4.0, "x^2*y": 1.0}, "y_t": {"x": 3.0, "x^2*y": -1.0}},
    bounds={"x": (0, 3), "y": (0, 4)},
    start={"x": 1, "y": 1},
)
EPIDEMIC = OdeSystem(
    name="epidemic",
    equations={"S_t": {"S*I": -0.5}, "I_t": {"I": -0.15, "S*I": 0.5}},
    bounds={"S": (0, 1), "I": (0, 1)},
    start={"S": 0.99, "I": 0.01},
    burst_duration=4.0,
)
DRIVEN_PENDULUM = OdeSystem(
    name="driven-pendulum",
    equations={"theta_tt": {"theta_t": -0.4, "torque": 1.0, "sin(theta)": -4.0}},
    inputs=("torque",),
    bounds={"theta": (-3, 3), "theta_t": (-4, 4), "torque": (-2, 2)},
    start={"theta": 2.5, "theta_t": 0, "torque": 0},
)

BURGERS = PdeSystem(
    name="burgers",
    equations={"u_t": {"u_xx": 0.1, "u*u_x": -1.0}},
    domain=(-8, 8),
    # The second bump is the first one's periodic image, which keeps the join smooth.
    start=lambda x: np.exp(-((x - 3) ** 2) / 2) + np.exp(-((x + 13) ** 2) / 2),
)
# The paper gives no initial condition. This is Burgers' bump, on a domain too wide for its ends to matter.
CONVECTION_DIFFUSION = PdeSystem(
    name="convection-diffusion",
    equations={"u_t": {"u_x": -1.0, "u_xx": 1.0}},
    domain=(-20, 40),
    start=lambda x: np.exp(-((x - 5) ** 2) / 2),
    max_step=1.0,
)
KURAMOTO_SIVASHINSKY = PdeSystem(
    name="kuramoto-sivashinsky",
    equations={"u_t": {"u_xx": -1.0, "u_xxxx": -1.0, "u*u_x": -1.0}},
    domain=(0, 32 * np.pi),
    start=lambda x: np.cos(x / 16) * (1 + np.sin(x / 16)),
    spatial_order=4,
    max_step=0.025,
)

ODE_SYSTEMS = {
    system.name: system
    for system in (
        *(LOTKA_VOLTERRA, LORENZ, VAN_DER_POL, DUFFING),
        *(ROSSLER, BRUSSELATOR, EPIDEMIC, DRIVEN_PENDULUM),
    )
}
PDE_SYSTEMS = {system.name: system for system in (BURGERS, CONVECTION_DIFFUSION, KURAMOTO_SIVASHINSKY)}
