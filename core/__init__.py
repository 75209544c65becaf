"""Find the differential equations behind measurements, with error bars.

    from blade.core import fit

    result = fit("counts.csv")
    print(result)

These names are the public ones. They load on first use, so that importing one submodule stays quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from blade.core.api.fitting import fit
    from blade.core.api.loading import read
    from blade.core.api.result import Fit, Forecast
    from blade.core.base.errors import InputError
    from blade.core.files import Reading

__all__ = ["Fit", "Forecast", "InputError", "Reading", "fit", "read"]

_HOMES = {
    "Fit": "api.result",
    "Forecast": "api.result",
    "InputError": "base.errors",
    "Reading": "files",
    "fit": "api.fitting",
    "read": "api.loading",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
