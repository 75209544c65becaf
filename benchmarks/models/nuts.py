"""NumPyro's NUTS on the lynx-hare posterior. It starts at the answer, or it may stay in a false mode."""

import time

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.experimental.ode import odeint
from numpyro import distributions
from numpyro.infer import NUTS, init_to_value

from benchmarks.models import records
from benchmarks.models.references import LYNX_HARE
from blade.core.base.arrays import Floats

numpyro.enable_x64()
_WARM_UP, _DRAWS = 500, 1500
# Runge-Kutta steps for each year, which give about the same accuracy as the tolerances.
_STEPS = 4


def sample_nuts(problem: records.Problem, dense_mass: bool, fixed_steps: bool) -> tuple[Floats, float]:
    """The draws, and their CPU seconds without compilation and warm-up. Its tolerances are BLADE's."""
    data = problem["data"]
    t, counts = jnp.array(data["t"]), jnp.array([data["hare"], data["lynx"]]).T

    def rates(state: jax.Array, _: float, k: jax.Array) -> jax.Array:
        return state * jnp.stack([k[0] - k[1] * state[1], k[3] * state[0] - k[2]])

    def stepped(start: jax.Array, k: jax.Array) -> jax.Array:
        def step(x: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
            first = rates(x, 0, k)
            second = rates(x + first / (2 * _STEPS), 0, k)
            third = rates(x + second / (2 * _STEPS), 0, k)
            return x + (first + 2 * second + 2 * third + rates(x + third / _STEPS, 0, k)) / (6 * _STEPS), x

        return jax.lax.scan(step, start, length=_STEPS * (len(t) - 1) + 1)[1][::_STEPS]

    def model() -> None:
        centres, scales = jnp.array([1, 0.05, 1, 0.05]), jnp.array([0.5, 0.05, 0.5, 0.05])
        k = numpyro.sample("k", distributions.TruncatedNormal(centres, scales, low=0.0))
        start = numpyro.sample("start", distributions.LogNormal(jnp.log(10.0), 1.0).expand([2]))
        noise = numpyro.sample("noise", distributions.LogNormal(-1.0, 1.0).expand([2]))
        path = (
            stepped(start, k)
            if fixed_steps
            else odeint(rates, start, t, k, rtol=1e-5, atol=1e-5, mxstep=1000)
        )
        numpyro.sample("counts", distributions.LogNormal(jnp.log(path), noise), obs=counts)

    means = jnp.array([mean for mean, _ in LYNX_HARE.values()])
    start = {"k": means[:4], "start": means[4:6], "noise": means[6:]}
    kernel = NUTS(model, dense_mass=dense_mass, init_strategy=init_to_value(values=start))
    state = kernel.init(jax.random.PRNGKey(0), _WARM_UP, model_args=(), model_kwargs={})

    def advance(state: object, _: None) -> tuple[object, jax.Array]:
        following = kernel.sample(state, (), {})
        return following, jnp.concatenate(list(following.z.values()))

    block = jax.jit(lambda state: jax.lax.scan(advance, state, length=_WARM_UP))
    block = block.lower(state).compile()
    state, _ = jax.device_get(block(state))
    blocks, began = [], time.process_time()
    for _ in range(_DRAWS // _WARM_UP):
        state, draws = jax.device_get(block(state))
        blocks.append(draws)
    return np.concatenate(blocks), time.process_time() - began
