"""Writes the tutorial's two data files into the current folder, from known laws and seeded noise."""

import numpy as np
from scipy.integrate import odeint


def pendulum(state: list[float], _: float) -> list[float]:
    angle, velocity = state
    return [velocity, -0.25 * velocity - 9.81 * np.sin(angle)]


def reaction(state: list[float], _: float) -> list[float]:
    a, b = state
    return [-1.2 * a / (4 + a), 1.2 * a / (4 + a) - 0.1 * b]


noise = np.random.default_rng(0)

t = np.linspace(0, 15, 301)
angle = odeint(pendulum, [2.5, 0], t)[:, 0]
rows = np.column_stack([t, noise.normal(angle, 0.02)])
np.savetxt("pendulum.csv", rows, "%.2f,%.3f", header="Time (s),angle (rad)", comments="")

t = np.array([1, 2, 4, 6, 9, 12, 16, 20, 25, 30])
b = odeint(reaction, [1, 0], [0, *t])[1:, 1]
rows = np.column_stack([t, np.ones_like(t), noise.normal(b, 0.04)])
np.savetxt("reaction.csv", rows, "%g,%g,%.3f", header="Time (min),dose (mM),B (mM)", comments="")
