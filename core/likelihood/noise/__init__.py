"""The noise model: sensor error, outliers, and the discrepancy between the equations and the truth."""
