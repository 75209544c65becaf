"""An SBML file of reactions or rate rules, read as an entry of `models`."""

from blade.core.settings.sbml.entry import entry_from_sbml

__all__ = ["entry_from_sbml"]
