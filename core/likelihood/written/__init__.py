"""The posterior density of a written model: its unknowns, their priors, and the readings' likelihood."""
