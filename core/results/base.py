"""The base of every document, which can hold no NaN or infinity."""

from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from blade.core.base.arrays import Floats


class Document(BaseModel):
    model_config = ConfigDict(
        allow_inf_nan=False,
        frozen=True,
        json_schema_serialization_defaults_required=True,
        use_attribute_docstrings=True,
    )


def with_nulls(values: Floats) -> list[Any]:
    """As nested lists, with None for whatever is not finite."""
    return list(np.where(np.isfinite(values), values, np.array(None)).tolist())
