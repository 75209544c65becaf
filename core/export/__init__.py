"""Measurements and models in the forms that other programs take."""

from blade.core.export.latex import model_latex
from blade.core.export.python import model_python
from blade.core.export.sbml import first_values, model_sbml
from blade.core.export.spreadsheets import coefficients_csv, forecast_csv, measurements_csv

__all__ = [
    "coefficients_csv",
    "first_values",
    "forecast_csv",
    "measurements_csv",
    "model_latex",
    "model_python",
    "model_sbml",
]
