"""The test functions of the weak form: products of one window on each axis.

With a = pi x / length, window j is sin(a)^r C_j(cos a), where C_j is Gegenbauer's polynomial of index r.
These are orthogonal, vanish at both ends with r - 1 derivatives, and between the ends are close to a sine
of j + r half waves. So a few of them can hold a field's signal, whatever its wavelength. On each axis
r is the highest order of a derivative, so that integrating by parts leaves nothing at the ends.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations_with_replacement

import numpy as np
from scipy.special import eval_gegenbauer

from blade.core.base.arrays import Floats, Indices
from blade.core.base.statistics import root_mean_square
from blade.core.likelihood.fields.compression import Compressed
from blade.core.likelihood.fields.grid import Orders, along_each, outer
from blade.core.likelihood.fields.splines import Splines
from blade.core.settings.system import MAX_SPATIAL_ORDER

# The fastest window makes this many half waves from one node to the next.
_FASTEST = 0.6
_MOST_ON_AN_AXIS = 64
# In standard deviations of its noise: what a mean must exceed to count as signal.
_SIGNAL = 3.0
# Windows that hold no more than this share of the signal are kept only to make up the least number of rows.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Windows:
    """Along one axis. Each array is indexed [order of a derivative, window, node]."""

    weights: Floats
    """`weights[j] @ u` is the mean of each window times the j-th derivative of the spline through u."""
    noisy: Floats
    """The same for the noise at the nodes, once that is written in independent parts of variance one."""


def least_nodes(rows: int, axes: int) -> int:
    """On each axis, for so many products of windows."""
    return math.ceil((math.pow(rows, 1 / axes) + 2) / _FASTEST) + 1


def choose_windows(
    field: Compressed, states: Sequence[str], order: int, least: int, most: int
) -> list[Windows]:
    """Between `least` and `most` products in all, of the windows that hold the most signal."""
    offered = [
        _weights(spline, MAX_SPATIAL_ORDER if axis else order) for axis, spline in enumerate(field.splines)
    ]
    signal = _signal(field, states, offered)
    found = []
    for spline, weights, kept in zip(field.splines, offered, _strongest(signal, least, most), strict=True):
        # Any rotation of the windows gives the same fit. This one puts them in order along the axis.
        own = weights[0, kept]
        position = own * ((spline.nodes - spline.nodes[0]) / np.gradient(spline.nodes)) @ own.T
        weights = math.sqrt(len(kept)) * np.linalg.eigh(position)[1].T @ weights[:, kept]
        found.append(Windows(weights, weights @ spline.covariance_root))
    return found


def _signal(field: Compressed, states: Sequence[str], offered: list[Floats]) -> Floats:
    """Under each product of windows: how much it holds of what terms are made of, whatever the library.

    That is the states, their second derivatives, their products up to the cubes, and their rates. Each
    counts by its part outside the earlier ones, and all count alike: what tells terms apart is often faint.
    """
    roots = [spline.covariance_root for spline in field.splines]
    variables, random, axes = [field.variables[name] for name in states], np.random.default_rng(1), len(roots)
    scaled = [(own.values - own.values.mean()) / own.spread for own in variables]
    disturbed = [
        z + own.noise.at(own.values) / own.spread * along_each(roots, random.standard_normal(z.shape))
        for z, own in zip(scaled, variables, strict=True)
    ]
    pairs, plain = np.stack([scaled, disturbed], axis=1), (0,) * axes
    features: list[tuple[tuple[int, ...], Orders]] = [((k,), plain) for k in range(len(states))]
    features += [
        ((k,), tuple(2 * np.eye(axes, dtype=int)[a])) for k in range(len(states)) for a in range(1, axes)
    ]
    for degree in (2, 3):
        products = combinations_with_replacement(range(len(states)), degree)
        features += [(own, plain) for own in products if len(states) < 4 or len(set(own)) == 1]
    features += [((k,), (len(offered[0]) - 1, *plain[1:])) for k in range(len(states))]
    basis, signal = list[Floats](), np.zeros(())
    for factors, orders in features:
        matrices = [each[j] for each, j in zip(offered, orders, strict=True)]
        pair = along_each(matrices, reduce(np.multiply, (pairs[k] for k in factors)))
        pair[1] -= pair[0]
        for earlier in basis:
            pair -= np.vdot(earlier[0], pair[0]) * earlier
        # The noise is taken to follow the windows as that of the plain derivative does.
        noise = outer([np.linalg.norm(m @ root, axis=1) for m, root in zip(matrices, roots, strict=True)])
        own = np.maximum(np.abs(pair[0]) - _SIGNAL * noise * root_mean_square(pair[1] / noise), 0)
        if np.sum(own**2) > np.sum(pair[1] ** 2) / 10:
            basis.append(pair / np.linalg.norm(pair[0]))
            signal = signal + own / own.sum()
    return np.broadcast_to(signal, pair.shape[1:])


def _weights(spline: Splines, highest: int) -> Floats:
    """By parts, and by Gauss's rule between the nodes, which suits uneven grids and short ones alike."""
    nodes = spline.nodes - spline.nodes[0]
    stride = min(4, len(nodes) - 1)
    widest = float((nodes[stride:] - nodes[:-stride]).max()) / stride
    count = max(int(_FASTEST * spline.length / widest + 1e-6) - 2, 1)
    # Each window is a short Fourier series, whose derivatives are exact.
    circle = np.linspace(0, 2 * np.pi, 2 * (count + highest), endpoint=False)
    values = np.sin(circle) ** highest * eval_gegenbauer(np.arange(count)[:, None], highest, np.cos(circle))
    series = np.fft.rfft(values / np.sqrt(np.mean(values**2, axis=1, keepdims=True)), norm="forward")
    series[:, 1:] *= 2
    points, sizes = np.polynomial.legendre.leggauss(8)
    halves = np.diff(nodes)[:, None] / 2
    places = (nodes[:-1, None] + halves * (1 + points)).ravel()
    waves = np.arange(series.shape[1]) * np.pi / spline.length
    weighted = np.exp(1j * np.outer(places, waves)) * (halves * sizes / spline.length).reshape(-1, 1)
    moments = (spline.basis(places + spline.nodes[0]).T @ weighted).T @ spline.from_nodes
    weights = np.array([(series * (-1j * waves) ** order @ moments).real for order in range(highest + 1)])
    # Exactly, a constant has no derivative: a large offset must not leak through the quadrature.
    weights[1:] -= weights[1:].mean(axis=2, keepdims=True)
    return weights


def _strongest(signal: Floats, least: int, most: int) -> list[Indices]:
    """By backward elimination: the window goes that loses least signal for the share of rows it saves."""
    kept, total = [np.arange(length) for length in signal.shape], float(signal.sum())
    # Among windows with no signal, the fastest goes first.
    signal = signal + 1e-9 / outer([np.arange(1.0, length + 1) for length in signal.shape])
    while signal.size > 1:
        losses = []
        for axis, length in enumerate(signal.shape):
            sums = signal.sum(axis=tuple(other for other in range(signal.ndim) if other != axis))
            losses.append((float(sums.min()) * length if length > 1 else math.inf, axis, int(sums.argmin())))
        crowded = [loss for loss in losses if signal.shape[loss[1]] > _MOST_ON_AN_AXIS]
        loss, axis, weakest = min(crowded or losses)
        remaining = signal.size - signal.size // signal.shape[axis]
        if not crowded and signal.size <= most and (remaining < least or loss > _NEGLIGIBLE * total + 1e-6):
            break
        signal, kept[axis] = np.delete(signal, weakest, axis), np.delete(kept[axis], weakest)
    return kept
