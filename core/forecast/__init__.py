"""Forecasts: posterior draws integrated from an initial condition, to a mean and bands."""

from blade.core.forecast.checks import check_forecast, forecast_values
from blade.core.forecast.documents import ForecastRequest, ForecastResult
from blade.core.inference.posterior import Posterior
from blade.core.settings import CampaignSettings

__all__ = ["ForecastRequest", "ForecastResult", "check_forecast", "forecast_values", "run_forecast"]


def run_forecast(
    settings: CampaignSettings, posterior: Posterior, request: ForecastRequest, seconds: float | None = None
) -> ForecastResult:
    """Draws still unfinished after `seconds` (ten minutes by default) count as stalled."""
    # The API imports this package for its documents, and must not load Numba and SciPy.
    from blade.core.forecast.ensemble import forecast

    check_forecast(settings, request)
    return forecast(settings, posterior, request, 600.0 if seconds is None else seconds)
