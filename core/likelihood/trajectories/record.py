"""Segments gathered on one spline space, with their samples and quadrature nodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.base.arrays import Floats, Indices, Mask
from blade.core.likelihood.trajectories import kernels
from blade.core.likelihood.trajectories.kernels import DEGREE
from blade.core.likelihood.trajectories.resolution import breaks_at
from blade.core.likelihood.trajectories.segments import Segment
from blade.core.likelihood.trajectories.splines import Basis, SplineSpace, solve_band


@dataclass(frozen=True)
class Channel:
    """The samples of one state or velocity. There may be none."""

    basis: Basis
    values: Floats
    run: Indices
    given: Floats
    rounding: Floats
    repeats: Floats
    spikes: Mask


class Record:
    def __init__(self, segments: Sequence[Segment], strides: Floats) -> None:
        space = SplineSpace([breaks_at(s.t, stride) for s, stride in zip(segments, strides, strict=True)])
        self.space = space
        owner = np.repeat(np.arange(len(segments)), [len(segment.t) for segment in segments])
        basis = space.basis(space.places(owner, np.concatenate([segment.t for segment in segments])))
        self.samples = len(owner)
        self.channels = [_channel(segments, index, owner, basis) for index in range(len(segments[0].values))]

        nodes, self.weights = space.quadrature()
        self.at_nodes, self.tests = space.basis(nodes), space.basis(nodes, DEGREE - 1)
        self.weighted_tests = self.tests.values * self.weights[:, None]
        node_owner = space.segment[self.at_nodes.first]
        self.node_times = nodes - space.offsets[node_owner] + space.starts[node_owner]
        by_segment = np.split(self.node_times, np.flatnonzero(np.diff(node_owner)) + 1)
        self.inputs = {
            name: np.concatenate([s.inputs[name](t) for s, t in zip(segments, by_segment, strict=True)])
            for name in segments[0].inputs
        }

    @property
    def duration(self) -> float:
        return float(self.space.offsets[-1])

    def slope(self, coefficients: Floats) -> Floats:
        """A spline's derivative at the nodes."""
        return self.tests(self.space.slope_coefficients(coefficients))

    @cached_property
    def slope_jacobian(self) -> Floats:
        """The integrals of each test function times the derivative of each basis function."""
        mass, first = self.space.test_mass, self.tests.first
        rises = self.tests.values / mass[first[:, None] + np.arange(DEGREE)]
        derivatives = np.pad(rises, ((0, 0), (1, 0))) - np.pad(rises, ((0, 0), (0, 1)))
        jacobian = np.zeros((self.space.size, 2 * DEGREE))
        kernels.add_jacobian(self.weighted_tests, derivatives, first, np.ones(len(first)), jacobian)
        return jacobian

    def largest_leap(self, channel: Channel, coefficients: Floats) -> float:
        """The most that a spline would move between two samples, at its greatest speed between them."""
        places = channel.basis(self.space.centres)
        within = np.diff(self.space.segment[channel.basis.first]) == 0
        after = np.searchsorted(places, self.at_nodes(self.space.centres))
        steps = np.concatenate([[0.0], np.diff(places) * within, [0.0]])
        return float(np.max(np.abs(self.slope(coefficients)) * steps[after]))

    def spline_through(self, at_nodes: Floats) -> Floats:
        band, right = self.at_nodes.normal_equations(self.weights, at_nodes, self.space.size)
        solved = solve_band(band + 1e-6 * self.weights.mean() * self.space.roughness, right)
        return solved[0] if solved else np.zeros(self.space.size)

    def smooth(self, channel: Channel, floor: float, closely: bool = False) -> tuple[Floats, float]:
        """A penalised spline through the samples, and their variance about it.

        The penalty has the greatest marginal likelihood. No model of the dynamics is involved. With
        `closely`, the spline passes through the samples instead.
        """
        space, weights = self.space, ~channel.spikes / channel.repeats
        centre = float(np.average(channel.values, weights=weights))
        values = channel.values - centre
        band, right = channel.basis.normal_equations(weights, values, space.size)
        unpenalised = 3 * len(space.starts)
        freedom = max(float(weights.sum()) - unpenalised, 1.0)
        least = max(floor**2, float(channel.rounding.mean()))
        roughness, total = space.roughness, float(weights @ values**2)
        best, smoothest, variance = np.inf, np.zeros(space.size), total / freedom
        for penalty in (
            weights.sum() / space.size * (np.logspace(-3, -3, 1) if closely else np.logspace(-5, 9, 15))
        ):
            if solved := solve_band(band + penalty * roughness, right):
                squares = max(total - float(solved[0] @ right), 0.0)
                level = max(squares / freedom, least)
                deviance = freedom * np.log(level) + squares / level + solved[1]
                deviance -= (space.size - unpenalised) * np.log(penalty)
                if deviance < best:
                    best, smoothest, variance = deviance, solved[0], level
                elif deviance > best + 50:
                    break
        return smoothest + centre, max(variance, least)


def _channel(segments: Sequence[Segment], index: int, owner: Indices, basis: Basis) -> Channel:
    values = np.concatenate([segment.values[index] for segment in segments])
    seen = slice(None) if np.isfinite(values).all() else np.isfinite(values)
    owner = owner[seen]
    return Channel(
        basis=Basis(basis.values[seen], basis.first[seen]),
        values=values[seen],
        run=np.array([segment.run for segment in segments])[owner],
        given=np.array([segment.given[index] for segment in segments])[owner],
        rounding=np.array([segment.rounding[index] for segment in segments])[owner],
        repeats=np.concatenate([segment.repeats[index] for segment in segments])[seen],
        spikes=np.concatenate([segment.spikes[index] for segment in segments])[seen],
    )
