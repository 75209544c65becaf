"""The sampler's speed, beside NumPyro's NUTS."""
