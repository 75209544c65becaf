"""Each trouble: how its data are made, and what a fit must give."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter, lsim

from benchmarks.troubles import subjects as on
from benchmarks.troubles.subjects import Subject
from blade.core.base.arrays import Floats
from blade.core.measurements import Measurement, Point, Trajectory
from blade.core.simulation import add_noise

NOISE = 0.01


@dataclass(frozen=True)
class Case:
    subject: Subject
    measurements: list[Measurement]
    codes: tuple[str, ...] = ()
    """Warnings that will do in place of the right equations."""
    number: tuple[float, float] | None = None
    """The range in which the first number of that warning must lie."""
    cure: Mapping[str, Any] | None = None
    """Sensor settings with which the equations must be right."""
    wild: int | None = None
    """The measurement that a warning must name."""
    varies: bool = False
    rival_will_do: bool = False
    library: Mapping[str, Any] = field(default_factory=dict)


def run(t: Floats, columns: Mapping[str, Floats]) -> Trajectory:
    return Trajectory(t=t.tolist(), values={name: values.tolist() for name, values in columns.items()})


def first(subject: Subject) -> str:
    return subject.system.states[0]


def runs_differ(subject: Subject, random: Generator, factors: Sequence[float] = (0.98, 1, 1.02)) -> Case:
    runs = []
    for index, factor in enumerate(factors):
        start = (subject.start, *subject.other_starts)[index % 3]
        own = replace(subject.scaled(factor), start=start, duration=12, samples=300)
        runs.append(run(own.t, add_noise(own.clean, NOISE, random)))
    return Case(subject, runs, varies=True)


def drift(subject: Subject, random: Generator) -> Case:
    data, name = add_noise(subject.clean, NOISE, random), first(subject)
    data[name] += 0.05 * np.ptp(subject.clean[name]) / 2 * subject.t / subject.duration
    return Case(subject, [run(subject.t, data)])


def filtered_noise(subject: Subject, random: Generator) -> Case:
    data = {}
    for name, values in subject.clean.items():
        noise = lfilter(*butter(4, 0.2), random.standard_normal(len(values) + 200))[200:]
        data[name] = values + 0.02 * values.std() * noise / noise.std()
    return Case(subject, [run(subject.t, data)])


def hum(subject: Subject, random: Generator) -> Case:
    fast = replace(subject, samples=4000)
    data, wave = add_noise(fast.clean, NOISE / 2, random), np.sin(2 * np.pi * (50 * fast.t + random.random()))
    return Case(
        subject,
        [run(fast.t, {name: values + 0.005 * np.ptp(values) * wave for name, values in data.items()})],
    )


def correlated_noise(subject: Subject, random: Generator) -> Case:
    data = {}
    for name, values in subject.clean.items():
        noise = lfilter([0.6], [1, -0.8], random.standard_normal(len(values) + 200))[200:]
        data[name] = values + 0.012 * values.std() * noise
    return Case(subject, [run(subject.t, data)])


def low_counts(subject: Subject, random: Generator) -> Case:
    counts = {name: random.poisson(values.clip(0)).astype(float) for name, values in subject.clean.items()}
    return Case(subject, [run(subject.t, counts)])


def held_input(subject: Subject, random: Generator) -> Case:
    """A PI controller follows four set points, and holds its output from one sample to the next."""
    state, integral, rows, step = subject.start[first(subject)], 0.0, [], subject.t[1]
    for t in subject.t:
        reading = state + 0.02 * random.standard_normal()
        error = (1, 2, 0.5, 1.5)[int(4 * t / (subject.duration + step))] - reading
        integral += error * step
        rows.append((reading, 3 * error + 2 * integral))
        state = _advanced(subject, state, rows[-1][1], step)
    return Case(subject, [run(subject.t, dict(zip((first(subject), "u"), np.array(rows).T, strict=True)))])


def stiff_chain(subject: Subject, random: Generator) -> Case:
    t = np.geomspace(1e-4, subject.duration, 120)
    (fast, *_), (_, slow) = (terms.values() for terms in subject.equations.values())
    columns = {"A": np.exp(fast * t), "B": fast / (fast - slow) * (np.exp(slow * t) - np.exp(fast * t))}
    data = {name: random.normal(values, 0.005) for name, values in columns.items()}
    return Case(subject, [run(t, data)], rival_will_do=True)


def mistyped(subject: Subject, random: Generator, count: int, variable: bool) -> Case:
    columns = {name: random.uniform(*ends, count) for name, ends in subject.box.items()}
    columns |= add_noise(subject.system.derivatives(columns), 0.02, random)
    name = first(subject) if variable else next(iter(subject.equations))
    # Ten times a value near zero is no outlier.
    wild = 7 if variable else int(np.abs(columns[name][count // 2 :]).argmax()) + count // 2
    columns[name][wild] *= 10
    points = [
        Point(values={name: float(values[row]) for name, values in columns.items()}) for row in range(count)
    ]
    return Case(subject, list(points), wild=wild)


def wrapped_angle(subject: Subject, random: Generator) -> Case:
    angle = np.angle(np.exp(1j * random.normal(subject.clean["a"], 0.01)))
    return Case(subject, [run(subject.t, {"a": angle})], ("wrapped",), cure={"a": {"period": 2 * np.pi}})


def clipped(subject: Subject, random: Generator) -> Case:
    data, name = add_noise(subject.clean, NOISE, random), first(subject)
    limit = float(subject.clean[name].max() - 0.125 * np.ptp(subject.clean[name]))
    data[name] = np.minimum(data[name], limit)
    return Case(subject, [run(subject.t, data)], ("clipped",), cure={name: {"range": [None, limit]}})


def idle_start(subject: Subject, random: Generator) -> Case:
    held = {name: np.append(np.full(100, values[0]), values) for name, values in subject.clean.items()}
    t = np.arange(subject.samples + 100) * subject.t[1]
    return Case(subject, [run(t, add_noise(held, NOISE, random))], ("regime_change",), (t[75], t[125]))


def regime_change(subject: Subject, random: Generator) -> Case:
    cut = int(0.4 * subject.samples)
    before = subject.system.simulate(subject.t[: cut + 1], subject.start)
    after = subject.scaled(0.85).system.simulate(
        subject.t[cut:], {n: values[-1] for n, values in before.items()}
    )
    data = add_noise({name: np.append(before[name][:-1], after[name]) for name in before}, NOISE, random)
    return Case(
        subject, [run(subject.t, data)], ("regime_change",), (subject.t[cut - 25], subject.t[cut + 25])
    )


def dead_time(subject: Subject, random: Generator) -> Case:
    """Ten random levels, which act three samples late for every 600."""
    late, step, states = subject.samples // 200, subject.t[1], [subject.start[first(subject)]]
    levels = np.repeat(random.uniform(0, 1, 10), subject.samples // 10)
    for level in np.append(np.zeros(late), levels)[: subject.samples - 1]:
        states.append(_advanced(subject, states[-1], level, step))
    data = add_noise({first(subject): np.array(states)}, NOISE, random) | {"u": levels}
    return Case(subject, [run(subject.t, data)], ("delay",), (0.8 * late * step, 1.2 * late * step))


def sensor_lag(subject: Subject, random: Generator) -> Case:
    name, data = subject.system.states[-1], dict(subject.clean)
    data[name] = data[name][0] + lsim(([1], [0.05, 1]), data[name] - data[name][0], subject.t)[1]
    return Case(subject, [run(subject.t, add_noise(data, NOISE, random))], ("delay", "hidden_state"))


def hidden_compartment(subject: Subject, random: Generator) -> Case:
    """The subject is of second order, but is fitted at the first."""
    data = {name: values * random.lognormal(0, NOISE, len(values)) for name, values in subject.clean.items()}
    seen = replace(subject, equations={f"{first(subject)}_t": {"1": np.nan}})
    return Case(seen, [run(subject.t, data)], ("hidden_state",))


def feedback(subject: Subject, random: Generator) -> Case:
    ((target, terms),), name, runs = subject.equations.items(), first(subject), []
    closed = {**terms, name: terms.get(name, 0) - 2 * terms["u"], "u": 0}
    for start in (1, -2, 0.5):
        own = replace(
            subject, equations={target: closed}, start={name: start, "u": 0}, duration=3.98, samples=200
        )
        readings = random.normal(own.clean[name], 0.01)
        runs.append(run(own.t, {name: readings, "u": -2 * readings}))
    return Case(subject, runs, ("ambiguous_terms",))


def random_forcing(subject: Subject, random: Generator) -> Case:
    """Euler and Maruyama's steps, five to a sample, with the force on the last state."""
    system, step = subject.system, 0.01
    rows = [np.array([subject.start[name] for name in system.states], dtype=float)]
    for kick in 0.5 * np.sqrt(step) * random.standard_normal(5 * 4000 - 1):
        rows.append(
            rows[-1]
            + step * system.model.rates(dict(zip(system.states, rows[-1], strict=True)), system.parameters)
        )
        rows[-1][-1] += kick
    columns = dict(zip(system.states, np.array(rows)[::5].T, strict=True))
    columns = add_noise(columns, NOISE * (len(columns) > 1), random)
    return Case(subject, [run(0.05 * np.arange(4000), columns)], ("random_forcing",), library={"degree": 2})


def _advanced(subject: Subject, state: float, drive: float, step: float) -> float:
    """One step of Runge and Kutta's rule, for a single state."""
    system, slopes = subject.system, [0.0]
    for share in (0, 0.5, 0.5, 1):
        columns = {first(subject): np.float64(state + share * step * slopes[-1]), "u": np.float64(drive)}
        slopes.append(float(system.model.rates(columns, system.parameters)[0]))
    return state + step / 6 * float(np.dot(slopes[1:], [1, 2, 2, 1]))


def _chain(fast: float, slow: float) -> Subject:
    return Subject(
        f"rates {fast:g} and {slow:g}", {"A_t": {"A": -fast}, "B_t": {"A": fast, "B": -slow}}, {}, 5 / slow
    )


def _two_rates(name: str, fast: float, slow: float, slope: float) -> Subject:
    return Subject(name, {"c_tt": {"c": -fast * slow, "c_t": -fast - slow}}, {"c": 10, "c_t": slope}, 12, 60)


_HOT_PLATE = Subject("hot plate", {"T_t": {"1": 2, "T": -0.1, "P": 0.2}}, {}, 0, inputs=("P",))
_BOXES = (
    replace(on.PREDATORS, box={"x": (5, 35), "y": (3, 22)}),
    replace(on.LOGISTIC, box={"N": (20, 150)}),
    replace(_HOT_PLATE, box={"T": (20, 90), "P": (0, 50)}),
)
_OSCILLATING = (on.OSCILLATOR, on.PREDATORS, on.DUFFING)
_TWO_CHANNELS = (on.SPRING, on.PREDATORS, on.DUFFING)

TROUBLES: dict[str, tuple[Callable[[Subject, Generator], Case], Sequence[Subject]]] = {
    "runs_differ": (runs_differ, (on.PREDATORS, on.SPRING, on.LOGISTIC)),
    "drift": (drift, _OSCILLATING),
    "filtered_noise": (filtered_noise, _OSCILLATING),
    "hum": (hum, _OSCILLATING),
    "correlated_noise": (correlated_noise, (on.COOLING, on.PREDATORS, on.LOGISTIC)),
    "low_counts": (low_counts, (on.DECAY, on.CHAIN, on.PREDATORS)),
    "held_input": (held_input, (on.TANK, on.CAR, on.OVEN)),
    "stiff_chain": (stiff_chain, (_chain(100, 0.1), _chain(30, 0.5), _chain(500, 1))),
    "mistyped_target": (partial(mistyped, count=10, variable=False), _BOXES[::-1]),
    "mistyped_variable": (partial(mistyped, count=40, variable=True), _BOXES),
    "wrapped_angle": (wrapped_angle, (on.PENDULUM, on.WHEEL, on.ROTOR)),
    "clipped": (clipped, (on.PREDATORS, on.OSCILLATOR, on.DUFFING)),
    "idle_start": (idle_start, _OSCILLATING),
    "regime_change": (regime_change, _TWO_CHANNELS),
    "dead_time": (dead_time, (on.HEATER, on.CAR, on.OVEN)),
    "sensor_lag": (sensor_lag, _TWO_CHANNELS),
    "two_compartments": (
        hidden_compartment,
        (
            _two_rates("two decays", 1.2, 0.2, -8),
            _two_rates("closer decays", 2, 0.3, -10),
            _two_rates("absorption", 1, 0.25, 6),
        ),
    ),
    "feedback": (
        feedback,
        (replace(on.TANK, name="unstable tank", equations={"x_t": {"x": 0.5, "u": 1}}), on.CAR, on.OVEN),
    ),
    "random_forcing": (
        random_forcing,
        (
            Subject("double well", {"x_t": {"x": 1, "x^3": -1}}, {"x": 1}, 0),
            Subject("relaxation", {"x_t": {"x": -0.5}}, {"x": 1}, 0),
            on.SPRING,
        ),
    ),
}
