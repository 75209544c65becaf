"""The peer of the sampler benchmark: NumPyro's NUTS on BLADE's default posterior."""

import time
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions
from numpyro.infer import NUTS, init_to_value

from blade.core.base.arrays import Floats
from blade.core.sampling.regression import Regression
from blade.core.settings import PriorParameters

numpyro.enable_x64()


def sample_nuts(
    regression: Regression, fit: Floats, on_rows: bool, warm_up: int, draws: int, seed: int
) -> tuple[Floats, float]:
    """The draws, and the CPU seconds that they took, leaving out compilation and warm-up.

    NUTS is given `fit`, the least squares on the true terms, to start from and to scale its variables by.
    Warm-up always runs on the Gram matrix, where the same density is cheaper.
    """
    errors, noise = _standard_errors(regression, fit), np.sqrt(regression.leftover / regression.rows)
    local = np.maximum(np.abs(fit) / 1e-3, 1.0)
    start = {
        "raw": np.zeros(len(fit)),
        "local": local,
        "overall": 1e-3,
        "slab": 4.0,
        "log_noise": np.log(noise),
    }

    def prepared(rows: bool) -> tuple[Any, Any]:
        model = _model(regression, fit, errors, rows)
        kernel = NUTS(model, dense_mass=not on_rows, init_strategy=init_to_value(values=start))
        return kernel, kernel.init(jax.random.PRNGKey(seed), warm_up, model_args=(), model_kwargs={})

    def runner(kernel: Any, state: Any, steps: int) -> Any:
        def advance(state: Any, _: None) -> tuple[Any, Any]:
            state = kernel.sample(state, (), {})
            return state, state.z

        return jax.jit(lambda state: jax.lax.scan(advance, state, length=steps)).lower(state).compile()

    kernel, state = prepared(rows=False)
    # On the Gram matrix one compiled block serves warm-up and sampling alike.
    run = runner(kernel, state, warm_up)
    state, _ = jax.device_get(run(state))
    if on_rows:
        run = runner(prepared(rows=True)[0], state, draws)
    blocks, began = [], time.process_time()
    for _ in range(1 if on_rows else draws // warm_up):
        state, block = jax.device_get(run(state))
        blocks.append(block)
    seconds = time.process_time() - began
    free = {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}
    local, overall, slab = (
        np.exp(free[name]).reshape(len(free[name]), -1) for name in ("local", "overall", "slab")
    )
    return np.asarray(fit + free["raw"] * _widths(_prior_scales(local, overall, slab), errors)), seconds


def _standard_errors(regression: Regression, fit: Floats) -> Floats:
    """Each term's, in a model with only the true terms beside it."""
    errors = []
    for term in range(len(fit)):
        columns = regression.factor[:, [*np.setdiff1d(np.flatnonzero(fit), term), term]]
        errors.append(1 / abs(np.linalg.qr(columns).R[-1, -1]))
    return np.asarray(np.array(errors) * np.sqrt(regression.leftover / regression.rows))


def _widths(scales: Any, errors: Floats) -> Any:
    """Non-centred where the prior is the narrower, centred where the data are: neither funnel remains."""
    return (1 / scales**2 + 1 / errors**2) ** -0.5


def _prior_scales(local: Any, overall: Any, slab: Any) -> Any:
    return (1 / (overall * local) ** 2 + 1 / slab) ** -0.5


def _model(regression: Regression, fit: Floats, errors: Floats, on_rows: bool) -> Callable[[], None]:
    prior, size = PriorParameters(), len(fit)
    half_nu = prior.degrees_of_freedom / 2

    def model() -> None:
        overall = numpyro.sample("overall", distributions.HalfCauchy(prior.global_scale))
        local = numpyro.sample("local", distributions.HalfCauchy(jnp.ones(size)))
        slab = numpyro.sample("slab", distributions.InverseGamma(half_nu, half_nu * prior.slab_scale**2))
        real = distributions.constraints.real
        raw = numpyro.sample("raw", distributions.ImproperUniform(real, (), (size,)))
        log_noise = numpyro.sample("log_noise", distributions.ImproperUniform(real, (), ()))
        scales = _prior_scales(local, overall, slab)
        widths = _widths(scales, errors)
        coefficients = fit + raw * widths
        numpyro.factor("prior", distributions.Normal(0.0, scales).log_prob(coefficients) + jnp.log(widths))
        if on_rows:
            squares = jnp.sum((jnp.asarray(regression.design) @ coefficients - regression.response) ** 2)
        else:
            misfit = jnp.asarray(regression.factor) @ coefficients - regression.projection
            squares = jnp.sum(misfit**2) + regression.leftover
        numpyro.factor("likelihood", -regression.rows * log_noise - squares / (2 * jnp.exp(2 * log_noise)))

    return model
