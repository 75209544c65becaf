"""Which terms may explain the measurements."""

from typing import Annotated

from pydantic import Field

from blade.core.base.schema import WHOLE, Schema, Text

MAX_DEGREE = 10


class LibrarySettings(Schema):
    degree: Annotated[int, Field(strict=True, ge=0, le=MAX_DEGREE), WHOLE] = 2
    """The highest total degree of the polynomial terms."""
    spatial_order: Annotated[int, Field(strict=True, ge=1, le=4), WHOLE] = 2
    """The highest derivative in space, for a PDE."""
    terms: Annotated[list[Text], Field(max_length=1000)] = []
    """More expressions, such as `sin(theta)` or `x/(1+x)`."""
    fourier: Annotated[int, Field(strict=True, ge=0, le=20), WHOLE] = 0
    """Harmonics: adds `sin(k*x)` and `cos(k*x)` of each state."""
    require: dict[Text, Annotated[list[Text], Field(max_length=1000)]] = {}
    """Terms that an equation must have, by target."""
    exclude: dict[Text, Annotated[list[Text], Field(max_length=1000)]] = {}
    """Terms that an equation can't have, by target."""
