"""What measuring at each candidate is expected to give: its regression rows, and their noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blade.core.acquisition.beliefs import EquationBeliefs, joint_relative_root
from blade.core.acquisition.candidates import Candidates, is_defined
from blade.core.acquisition.criteria import Blend, Criterion, Distance, ErrorBarGain, Variance
from blade.core.acquisition.history import History
from blade.core.acquisition.runs import PredictedRuns, predict_runs
from blade.core.acquisition.sensitivity import information_rows
from blade.core.base.arrays import Columns, Floats
from blade.core.settings import CampaignSettings

# The weight of the whole library beside the plausible supports, so that a dropped term is still looked for.
_DOUBT = 0.02
# Each costs one more integration of every run. A larger model is judged by the runs' stretches alone.
_MOST_SENSITIVITIES = 24


@dataclass
class CandidateDesign:
    settings: CampaignSettings
    candidates: Candidates
    history: History
    equations: Sequence[EquationBeliefs]
    columns: Columns
    starts_only: bool = False
    """Whether a burst is judged by its start, without integrating its run."""

    @property
    def has_model(self) -> bool:
        return bool(self.equations)

    @cached_property
    def completion(self) -> Floats | None:
        """How much of each candidate's run can be predicted, if that is in question."""
        return None if self.runs is None else self.runs.completion

    @cached_property
    def runs(self) -> PredictedRuns | None:
        if self.starts_only or not (self.equations and self.settings.design and self.settings.design.burst):
            return None
        coefficients = np.array([equation.mean for equation in self.equations]) / self.candidates.term_size
        return predict_runs(self.settings, self.candidates, coefficients, self.columns, self.history.visited)

    @cached_property
    def rows(self) -> Floats:
        """Shape (terms, rows of one candidate, candidates), with each term divided by its size."""
        terms = self.candidates.terms(self.columns)[:, None, :] if self.runs is None else self.runs.terms
        return terms / self.candidates.term_size[:, None, None]

    @cached_property
    def visited(self) -> Floats:
        return self._rows_at(self.history.visited)

    @cached_property
    def noises(self) -> list[Floats]:
        """For each equation, the standard deviation of each candidate's rows."""
        return [self._noise(equation) for equation in self.equations]

    def uncertainty(self) -> Criterion:
        plausible = Variance(self.rows, [equation.plausible for equation in self.equations], self.noises)
        return Blend((1 - _DOUBT, plausible), (_DOUBT, self.leverage()))

    def leverage(self) -> Criterion:
        """The predictive variance if every term of the library were in the model."""
        return Variance(self.rows, [equation.whole_library for equation in self.equations], self.noises)

    def gain(self) -> Criterion:
        equations, size = self.equations, self.rows.shape[2]
        coefficients = sum(len(one.selected) for one in equations)
        noise_is_known = all(one.state_noise is not None for one in equations)
        if self.runs is not None and noise_is_known and 0 < coefficients <= _MOST_SENSITIVITIES:
            rows = information_rows(self.settings, self.candidates, equations, self.columns, self.runs)
            return ErrorBarGain(size, [(joint_relative_root(equations), rows)])
        blocks = [
            (one.relative, self.rows[one.selected] * one.selected_size[:, None, None] / noise)
            for one, noise in zip(equations, self.noises, strict=True)
        ]
        return ErrorBarGain(size, blocks)

    def distance(self) -> Criterion:
        """In library space, with each term in units of its spread over the candidates."""
        candidates = self.candidates
        spread = candidates.term_spread
        stretch = np.divide(candidates.term_size, spread, out=np.zeros(len(spread)), where=spread > 0)[
            :, None
        ]
        middle = (candidates.term_mean / candidates.term_size)[:, None]
        covered = self._rows_at(self.history.covered)
        return Distance((self.rows - middle[:, None]) * stretch[:, None], (covered - middle) * stretch)

    def _rows_at(self, columns: Columns) -> Floats:
        terms = self.candidates.terms(columns)
        rows = terms[:, is_defined(terms).all(axis=0)] / self.candidates.term_size[:, None]
        return np.clip(rows, -1e50, 1e50)

    def _noise(self, equation: EquationBeliefs) -> Floats:
        _, stretches, size = self.rows.shape
        if self.runs is not None and self.history.bursts and self.visited.size:
            # The runs so far show how much one stretch teaches, whatever the rows' weights were.
            seen = np.mean(self.visited**2, axis=1) * self.history.bursts * stretches
            informed = (equation.information > 0) & (seen > 0)
            if informed.any():
                return np.full(size, np.sqrt(np.median(seen[informed] / equation.information[informed])))
        if not equation.relative_noise:
            return np.full(size, equation.noise)
        # A target predicted to be zero may not be, so its uncertainty counts as well.
        plausible = np.tensordot(np.column_stack([equation.mean, equation.plausible]).T, self.rows, 1)
        squares = np.einsum("ijk,ijk->k", plausible, plausible) / stretches
        return np.asarray(np.sqrt(equation.noise**2 + equation.relative_noise**2 * squares))
