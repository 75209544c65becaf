"""All that strategies ask about a set of experiments. Each part is worked out when it is first needed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from blade.core.acquisition.candidates import NO_VARIABLE, Candidates, is_defined, term_values
from blade.core.acquisition.coverage import Coverage
from blade.core.acquisition.experiments import Experiments
from blade.core.acquisition.history import History, complete_rows
from blade.core.acquisition.predictor import Predictions, Predictor
from blade.core.acquisition.question import Question
from blade.core.acquisition.schedule import Schedule
from blade.core.base.arrays import Columns, Floats, Indices
from blade.core.base.statistics import thinned
from blade.core.model.library import Library
from blade.core.settings import CampaignSettings

_PLACES_PER_RUN = 8
# Novelty costs the square of the terms, and in a larger library a sample of them shows as much.
_MOST_TERMS = 400


@dataclass
class Prospects:
    settings: CampaignSettings
    candidates: Candidates
    history: History
    schedule: Schedule | None
    experiments: Experiments
    predictor: Predictor | None
    """Without it, a run is judged by what the lab sets."""
    _taken: list[tuple[Indices, Floats]] = field(default_factory=list, init=False)

    @cached_property
    def predictions(self) -> Predictions:
        assert self.predictor is not None
        return self.predictor(self.experiments)

    @property
    def completion(self) -> Floats | None:
        return self.predictions.completion if self.predictor and self.schedule else None

    @cached_property
    def question(self) -> Question:
        assert self.predictor is not None
        shares, mark = (
            self.schedule.shares if self.schedule else np.ones(1),
            self.settings.stopping.probability,
        )
        question = Question(self.predictor.hypotheses, self.predictions, shares, mark)
        for chosen, counts in self._taken:
            question.take(chosen, counts)
        return question

    @cached_property
    def coverage(self) -> Coverage:
        library, places, measured = _thinned(self.library), self.places, self.history.visited
        positions = self._positions(places)
        if self.settings.models:
            # These terms only spread the set points, and of raw values they would favour the largest.
            places, measured = dict(zip(places, positions, strict=True)), _known(measured, library.variables)
            measured = dict(zip(measured, self._positions(measured), strict=True))
        rows, visited = term_rows(library, places, measured)
        size = np.sqrt(np.mean(rows**2, axis=(1, 2)))
        size[size == 0] = 1.0
        coverage = Coverage(
            positions,
            self._positions(_known(self.history.covered, self.places)),
            rows / size[:, None, None],
            np.clip(visited / size[:, None], -1e50, 1e50),
            self.history.count,
            by_variable=self.schedule is None and not self.settings.models,
        )
        for chosen, _ in self._taken:
            coverage.take(chosen)
        return coverage

    @cached_property
    def places(self) -> dict[str, Floats]:
        """The variables that each experiment sets or passes through, shaped (places, experiments)."""
        schedule = self.schedule
        if schedule is None or not (self.predictor or schedule.switches):
            return self.experiments.at(np.zeros(1), schedule)
        count = max([_PLACES_PER_RUN, *(len(own) + 1 for own in schedule.switches.values())])
        slots = np.unique(schedule.nearest(np.linspace(0, schedule.burst.duration, count)))
        paths = self.predictions.paths if self.predictor else {}
        return self.experiments.at(schedule.slots[slots], schedule) | {n: paths[n][slots] for n in paths}

    @property
    def library(self) -> Library:
        """The terms among which a discovered model chooses, or else some that spread the set points."""
        if self.predictor and not self.predictor.posterior.is_written:
            return self.predictor.posterior.library
        return self.candidates.library

    def take(self, chosen: Indices, times: Sequence[Sequence[float] | None]) -> None:
        """Count these experiments as measured, each at its `times` if those are chosen."""
        counts = np.ones((1, len(chosen)))
        if self.schedule:
            counts = np.column_stack([self.schedule.counts(own) for own in times])
        self._taken.append((chosen, counts))
        if "question" in vars(self):
            self.question.take(chosen, counts)
        if "coverage" in vars(self):
            self.coverage.take(chosen)

    def _positions(self, columns: Columns) -> Floats:
        """In the unit box about 0. A state that the lab doesn't set spans what the runs are to reach."""
        axes = []
        for name, values in columns.items():
            if name in self.candidates.ranges:
                shares = self.candidates.in_unit_box({name: values.ravel()}, [name]).reshape(values.shape)
            else:
                low, high = np.quantile(self.places[name], [0.01, 0.99])
                shares = (values - low) / (high - low) if high > low else np.zeros(values.shape)
            axes.append(np.clip(shares, 0, 1) - 0.5)
        return np.array(axes)


def term_rows(library: Library, places: Columns, measured: Columns) -> tuple[Floats, Floats]:
    """The library at each experiment's places (0 where it is undefined), and at the measured places."""
    rows, known = term_values(library, places), term_values(library, _known(measured, library.variables))
    return np.where(is_defined(rows), rows, 0.0), known[:, is_defined(known).all(axis=0)]


def _thinned(library: Library) -> Library:
    if len(library.terms) <= _MOST_TERMS:
        return library
    allowed = sorted(set[int]().union(*library.allowed))
    terms = tuple(library.terms[allowed[index]] for index in thinned(len(allowed), _MOST_TERMS))
    return replace(library, terms=terms, required=(), allowed=(tuple(range(len(terms))),))


def _known(measured: Columns, names: Iterable[str]) -> dict[str, Floats]:
    blank = np.zeros(len(next(iter(measured.values()))))
    return complete_rows({name: blank if name == NO_VARIABLE else measured[name] for name in names})
