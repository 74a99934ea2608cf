"""What every table of a scenario has in common."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
)

from gridhaul.scenario.key_errors import explain, types_in


class Spec(BaseModel):
    """An immutable table of a scenario that refuses keys it does not know."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise explain(error, type(self), data, type(self).__name__) from None

    # Without this mark pydantic calls __init__ for nested tables too, and loses the context.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def from_data(cls, data: Mapping[str, Any], source: str, folder: Path | None = None) -> Self:
        """Check plain data whose paths are relative to `folder`. Messages name `source`."""
        try:
            return cls.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            raise explain(error, cls, data, source) from None

    @field_validator("*", mode="before")
    @classmethod
    def _plain_value(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, np.number | np.bool_):
            value = value.item()
        allowed = cls.model_fields[str(info.field_name)].annotation
        if isinstance(value, bool) and bool not in types_in(allowed):
            raise ValueError(f"cannot be {str(value).lower()}: this key is not a switch")
        return value


class OverrideText(str):
    """Text from an override. As a path it is relative to the working directory."""


def _locate(value: Any, info: ValidationInfo) -> Any:
    if not isinstance(value, str | os.PathLike):
        return value
    text = os.fspath(value).strip()
    if not text or "\0" in text:
        raise ValueError("must be the path of a file")
    folder = None if isinstance(value, OverrideText) else (info.context or {}).get("folder")
    return located(text, folder)


def located(text: str, folder: Path | None) -> Path:
    """The file that `text` names, starting from `folder` or else from the working directory."""
    # A scenario written on Windows should open elsewhere. Path.expanduser raises on "~name".
    text = os.path.expanduser(text.strip().replace("\\", "/"))  # noqa: PTH111
    return (folder or Path.cwd()) / text


def _tidy_name(name: str) -> str:
    if not name.strip():
        raise ValueError("must not be empty")
    return name.strip()


FilePath = Annotated[Path, BeforeValidator(_locate)]
Name = Annotated[str, AfterValidator(_tidy_name)]
