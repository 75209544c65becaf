"""The base of every model that users fill in, and the value types they share."""

from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from blade.core.base.errors import InputError, nearest_hint, quoted


def _storable(text: str) -> str:
    if "\x00" in text:
        raise ValueError("text can't hold a NUL character")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise ValueError("text can't hold a lone surrogate") from None
    return text


def _whole(value: object) -> object:
    # MATLAB and LabVIEW write every number as a float.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def explained(expected: str) -> WrapValidator:
    """One plain error in place of one for each member of a union."""

    def validate(value: Any, inner: ValidatorFunctionWrapHandler) -> Any:
        try:
            return inner(value)
        except ValidationError as error:
            details = error.errors(include_input=False)
            deepest = max(details, key=lambda detail: (detail["type"] == "finite_number", len(detail["loc"])))
            where = ".".join(str(step) for step in deepest["loc"] if isinstance(step, int))
            if deepest["type"] == "finite_number":
                raise InputError(where, "NaN and infinity can't be stored; send null if missing") from None
            raise InputError(where, f"expected {expected}") from None

    return WrapValidator(validate)


Text = Annotated[str, Field(strict=True, max_length=1000), AfterValidator(_storable)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0)]
Flag = Annotated[bool, Field(strict=True)]
# Goes last in an `Annotated`, after the bounds, so that they stay in the JSON schema.
WHOLE = BeforeValidator(_whole)
Count = Annotated[int, Field(strict=True, ge=1, le=1_000_000_000), WHOLE]


class Schema(BaseModel):
    """Refuses unknown fields, naming the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_fields(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for key in data:
                if key not in cls.__pydantic_fields__:
                    hint = nearest_hint(str(key), cls.__pydantic_fields__)
                    raise InputError(quoted(str(key))[1:-1], f"unknown field; {hint}")
        return data
