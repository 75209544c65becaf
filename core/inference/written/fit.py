"""The whole fit of `models`: each rival solved and sampled, weighed against the others, and reported."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import softmax

from blade.core.inference.posterior import Discovery
from blade.core.inference.written.continued import with_open_starts
from blade.core.inference.written.equations import describe_equations
from blade.core.inference.written.estimates import Estimates
from blade.core.inference.written.partly_known import solve_with_terms
from blade.core.inference.written.posterior import written_posterior
from blade.core.inference.written.replay import Replayed
from blade.core.inference.written.residuals import likelihood_weights, residuals_of
from blade.core.inference.written.single import Sampled, Solved, sample, solve
from blade.core.inference.written.warnings import fit_warnings, parameter_warnings, rival_warnings
from blade.core.likelihood.written.record import Record, build_record
from blade.core.measurements import Measurement, Trajectory
from blade.core.model.model import Model
from blade.core.results.documents import Diagnostics, Metrics, ModelDocument
from blade.core.results.parameters import RivalModel
from blade.core.settings import CampaignSettings, ModelSettings

# A rival this far behind in log evidence, by Laplace's approximation, gets only a few draws.
_HOPELESS, _FEW_DRAWS = 25.0, 600


def fit_models(
    settings: CampaignSettings,
    measurements: Mapping[str, Measurement],
    order: dict[str, int],
    report: Callable[[str], None],
) -> Discovery:
    """`measurements` is by id, and `order` gives each id's place in the results."""

    def without_model(status: str, message: str) -> Discovery:
        fields = {"status": status, "message": message, "measurement_count": len(measurements)}
        return Discovery(ModelDocument.model_validate(fields))

    report("Preparing the data")
    if any(isinstance(run, Trajectory) and run.continues for run in measurements.values()):
        settings = with_open_starts(settings)
    problems = []
    for entry, (name, model) in zip(settings.models, settings.written_models().items(), strict=True):
        record = build_record(settings, model, measurements)
        if (shortage := _shortage(settings, entry, model, record)) or record is None:
            return without_model("insufficient_data", f"{name!r} {shortage}")
        problems.append((name, entry, model, record))

    report("Finding the modes")
    found = _solutions(settings, problems)
    if not (solved := [one for one in found.values() if one is not None]):
        return without_model(
            "failed",
            "the equations could not be solved from any start: they blow up, are undefined, or give a value "
            "that the sensor's noise rules out. Check the signs and the initial values, and give bounds",
        )
    report("Sampling the posterior")
    fits = sorted((_sampled(settings, one, solved) for one in solved), key=lambda fit: -fit.log_evidence)
    report("Checking the fit")
    return _discovery(settings, fits, [name for name, one in found.items() if one is None], order)


def _solutions(
    settings: CampaignSettings, problems: list[tuple[str, ModelSettings, Model, Record]]
) -> dict[str, Solved | None]:
    """If the best one's errors are correlated, all are solved again with its weights, to stay comparable."""
    found: dict[str, Solved | None] = {}

    def solve_all(weights: dict[str, float]) -> None:
        for name, entry, model, record in problems:
            solver = solve_with_terms if entry.discover else solve
            found[name] = solver(settings, name, entry, model, record, weights, found.get(name))

    solve_all({})
    best = max(filter(None, found.values()), key=lambda one: one.rough_evidence, default=None)
    if best and (weights := likelihood_weights(best.refined, settings.sensors)):
        solve_all(weights)
    return found


def _shortage(
    settings: CampaignSettings, entry: ModelSettings, model: Model, record: Record | None
) -> str | None:
    """Each unknown without a prior of the user's needs a reading, and the noise two more."""
    scales = {sensor.scale for sensor in settings.sensors.values()}
    count = sum(
        own.value is None and own.prior is None for n, own in entry.parameters.items() if n not in scales
    )
    readings = 0
    if record is not None:
        count += len(model.unknown_starts) * int(record.runs[:, 2].sum())
        readings = int(np.isfinite(record.readings).sum())
    if readings >= count + 2:
        return None
    return (
        f"has {count} unknowns, and so needs at least {count + 2} readings; it has {readings}. "
        "Measure more, or give some values, priors or initial values."
    )


def _sampled(settings: CampaignSettings, solved: Solved, rivals: list[Solved]) -> Sampled:
    inference = settings.inference
    if solved.rough_evidence < max(one.rough_evidence for one in rivals) - _HOPELESS:
        inference = inference.model_copy(update={"draws": _FEW_DRAWS})
    return sample(solved, inference, settings.seed)


def _discovery(
    settings: CampaignSettings, fits: list[Sampled], unsolved: list[str], order: dict[str, int]
) -> Discovery:
    leader, estimates = fits[0], [Estimates(fit, order) for fit in fits]
    probabilities = softmax([fit.log_evidence for fit in fits])
    rivals = [
        RivalModel(
            name=own.fit.solved.name,
            probability=probability,
            log_evidence=own.fit.log_evidence,
            log_likelihood=own.fit.log_likelihood,
            parameters=own.parameters(),
        )
        for own, probability in zip(estimates, probabilities, strict=True)
    ]
    rivals += [
        RivalModel(name=name, probability=0, log_evidence=None, log_likelihood=None) for name in unsolved
    ]
    residuals = [residuals_of(leader.solved.refined, column) for column in range(len(leader.target.channels))]
    replayed, run = Replayed(leader, residuals, order), leader.samples.run
    document = ModelDocument(
        status="ready",
        measurement_count=len(order),
        equations=describe_equations(settings.system, estimates[0]),
        metrics=_metrics(estimates[0]),
        diagnostics=Diagnostics(
            sampler=settings.inference.sampler,
            r_hat=run.convergence.r_hat,
            ess=run.convergence.bulk_ess,
            tail_ess=run.convergence.tail_ess,
            swap_rate=run.swap_rate,
            draws=len(run.draws),
            temperatures=1 if run.swap_rate is None else len(leader.samples.betas),
        ),
        replay=replayed.scores(),
        models=rivals,
        parameters=rivals[0].parameters,
        correlations=estimates[0].correlations(),
        combinations=estimates[0].combinations(),
        modes=estimates[0].modes(),
        initial_values=estimates[0].initial_values(settings.system.units),
        noise=estimates[0].noise(),
    )
    warnings = [
        *fit_warnings(leader, residuals),
        *parameter_warnings(document),
        *rival_warnings(fits, unsolved),
    ]
    posterior = written_posterior(settings, estimates, probabilities)
    return Discovery(document.model_copy(update={"warnings": warnings}), posterior, replayed.comparisons())


def _metrics(estimates: Estimates) -> Metrics:
    fit, target = estimates.fit, estimates.fit.target
    values = fit.values[estimates.usual][:, target.having("constant", "term")]
    ratios = np.minimum(values.std(axis=0) / np.maximum(np.abs(values.mean(axis=0)), 1e-300), 1e100)
    return Metrics(
        total_error_bar=float(np.square(ratios).sum()) if ratios.size else None,
        mse=float(np.nanmean(np.square(target.record.readings - fit.at_mode.modelled))),
        aic=2 * len(target.unknowns) - 2 * fit.log_likelihood,
    )
