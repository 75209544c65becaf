"""What each method makes of each system."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import sympy

from benchmarks.laws import peers
from benchmarks.laws.systems import TIMES, System, systems
from blade.core.base.compilation import compile_all
from blade.core.inference.discovery import discover
from blade.core.measurements import Trajectory
from blade.core.results.documents import ModelDocument
from blade.core.settings import CampaignSettings

OFF = 0.02


class Outcome(NamedTuple):
    found: bool
    seconds: float
    at_its_best: bool = False
    is_silently_off: bool = False
    has_doubt: bool = False
    held: tuple[bool, ...] = ()
    """For a polynomial with the right terms: whether each interval holds the true coefficient."""


def ours(system: System, noise: float, seed: int, library: dict[str, int]) -> Outcome:
    settings = CampaignSettings.model_validate(
        {"system": {"states": system.states}, "library": library, "seed": seed}
    )
    runs = [dict(zip(system.states, run.tolist(), strict=True)) for run in system.noisy(noise, seed)]
    measurements, start = [Trajectory(t=TIMES.tolist(), values=run) for run in runs], time.process_time()
    model = discover(settings, measurements).model
    seconds = time.process_time() - start
    laws = [
        " + ".join(f"{t.coefficient:.17e}*({t.name})" for t in one.terms) or "0" for one in model.equations
    ]
    found = all(system.is_found(*pair) for pair in enumerate(laws))
    is_off = max(system.offset(*pair) for pair in enumerate(laws)) > OFF
    held = _held(system, model) if found and system.degree else ()
    return Outcome(found, seconds, found, is_off and not model.has_doubt, model.has_doubt, held)


def _held(system: System, model: ModelDocument) -> tuple[bool, ...]:
    return tuple(
        bool(
            term.interval[0]
            <= sympy.sympify(law).as_coefficients_dict()[sympy.sympify(term.name)]
            <= term.interval[1]
        )
        for law, equation in zip(system.laws, model.equations, strict=True)
        for term in equation.terms
    )


def theirs(system: System, search: Callable[[], list[list[str]]], has_offset: bool = False) -> Outcome:
    start = time.process_time()
    laws, seconds = search(), time.process_time() - start
    default = all(_is_found(system, index, own[0], has_offset) for index, own in enumerate(laws))
    best = all(
        any(_is_found(system, index, law, has_offset) for law in dict.fromkeys(own))
        for index, own in enumerate(laws)
    )
    return Outcome(default, seconds, best)


def _is_found(system: System, index: int, law: str, has_offset: bool) -> bool:
    try:
        return system.is_found(index, system.without_traces(law) if has_offset else law)
    except (ArithmeticError, KeyError, NameError, TypeError, ValueError):
        # A peer's expression may overflow, or be undefined.
        return False


def outcomes_of(case: tuple[Path, float, int, bool]) -> list[dict[str, Outcome]]:
    folder, noise, seed, with_peers = case
    compile_all()
    ours(systems(folder)[0], noise, seed, {})
    found = []
    for system in systems(folder):
        runs, own = system.noisy(noise, seed), {"BLADE": ours(system, noise, seed, {})}
        if system.degree:
            own["given"] = ours(system, noise, seed, {"degree": system.degree})
        if with_peers:
            default, best = (
                theirs(system, partial(peers.pysindy_laws, system, runs, flag)) for flag in (False, True)
            )
            own["pysindy"] = default._replace(at_its_best=best.at_its_best)
            own["Operon"] = theirs(system, partial(peers.operon_laws, system, runs, seed), has_offset=True)
        found.append(own)
    return found
