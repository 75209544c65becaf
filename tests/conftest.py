import os
from pathlib import Path

import pytest

# Tests run side by side, so BLAS threads would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

pytest_plugins = ["tests.support.fixtures"]


@pytest.fixture(scope="session")
def reference_data():
    """The folder of other people's data, which the project doesn't ship."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BLADE_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("no reference data; set BLADE_REFERENCE_DATA to its folder")
    return folder
