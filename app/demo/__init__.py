"""A whole campaign on one machine: a scratch service and a simulated instrument."""
