"""Building blocks of the plant file's schema."""

import difflib
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationInfo, model_validator
from pydantic_core import PydanticCustomError

from foulcast.config import units


def problem_at(key: str, message: str) -> PydanticCustomError:
    """An error about a key of the section being validated."""
    return PydanticCustomError("at_key", "{message}", {"key": key, "message": message})


def suggest(name: str, known: Iterable[str]) -> str:
    """The nearest known name as a question, or else all of them."""
    names = {each.lower(): each for each in known}
    nearest = difflib.get_close_matches(name.lower().strip(), names, n=1)
    return f'Did you mean "{names[nearest[0]]}"?' if nearest else f"Use one of: {', '.join(names.values())}"


class Section(BaseModel):
    """A table of the plant file. It is read-only, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        known = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data if isinstance(data, dict) else ():
            if key not in known:
                raise problem_at(key, f"unknown key. {suggest(key, known)}")
        return data


def positive(dimension: units.Dimension) -> BeforeValidator:
    """Reads a quantity above zero, such as "30 m2", into SI."""

    def read(text: object) -> float:
        value = units.quantity(text, dimension)
        if value <= 0:
            raise ValueError(f'"{text}" is not above zero. Give {dimension.noun} above zero')
        return value

    return BeforeValidator(read)


def _name(text: str) -> str:
    if not text.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", text):
        raise ValueError("is empty, or holds a line break or control character. Give a name on one line")
    return text.strip()


def _beside_plant_file(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    return folder / path.expanduser()


Area = Annotated[float, positive(units.AREA)]
Volume = Annotated[float, positive(units.VOLUME)]
Duration = Annotated[float, positive(units.DURATION)]
Pressure = Annotated[float, positive(units.PRESSURE)]
Flux = Annotated[float, positive(units.FLUX)]
Concentration = Annotated[float, positive(units.CONCENTRATION)]
Name = Annotated[str, AfterValidator(_name)]
RelativePath = Annotated[Path, AfterValidator(_beside_plant_file)]
