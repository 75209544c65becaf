"""Replica exchange on any `Target`, along a ladder from the target to a reference that is fitted to it."""
