"""The whole fit, from measurements to a posterior."""
