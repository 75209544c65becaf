"""Benchmarks. Each module runs as `python -m benchmarks.NAME` from the project root."""

import os

# One thread for BLADE and its peers alike. This acts only before NumPy is imported.
for _variable in ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "NUMBA_NUM", "BLADE"):
    os.environ.setdefault(f"{_variable}_THREADS", "1")
