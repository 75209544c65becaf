"""Validating what a caller of the library or the command line gave."""

from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from blade.core.base.errors import from_validation

Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: Any) -> Model:
    """The data as that model, or an `InputError` for the first field at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise from_validation(error.errors())[0] from None
