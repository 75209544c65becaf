"""Benchmarks. Each module runs as `python -m benchmarks.NAME` from the project root."""

import os

# One thread for BLADE and its peers alike. This acts only before NumPy is imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
