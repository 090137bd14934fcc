"""The base of the problem file's parts: pydantic models whose errors name the place and the way out."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from ..errors import ProblemError, suggestion

LARGEST = 1e30  # Far from overflow, even when squared and multiplied by a likelihood ratio.


def _sane(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is too large; choose a unit that keeps numbers within {LARGEST:g}")
    return value


def _positive(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError(f"must be greater than 0 (at least {1 / LARGEST:g}), and is {value:g}")
    return value


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"a probability lies between 0 and 1, and this is {value:g}{hint}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_sane)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, Field(ge=0), AfterValidator(lambda value: value and _positive(value))]
Probability = Annotated[Number, AfterValidator(_probability)]
Whole = Annotated[int, Field(strict=True)]
Text = Annotated[str, Field(strict=True)]

_OTHER_NAMES = {
    "std": "sd",
    "stddev": "sd",
    "sigma": "sd",
    "mu": "mean",
    "lambda": "rate",
    "budget": "max_mean_uses",
    "type": "dist",
}
_TOP_LEVEL = ("format", "name", "prior", "horizon", "tests_per_day")
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "string_type": "text in quotes",
    "list_type": "a list in [ ]",
    "tuple_type": "a list in [ ]",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
}


def shown(value: object) -> str:
    """A user's value for a message: short, and spelt as in TOML."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _translate(error: ErrorDetails, keys: list[str]) -> ProblemError:
    place, given = tuple(map(str, error["loc"])), error["input"]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, ProblemError):
        return ProblemError(inner.cause, place + inner.place)
    if inner is not None:
        return ProblemError(str(inner), place)
    if error["type"] == "extra_forbidden":
        other = _OTHER_NAMES.get(place[-1], "")
        advice = suggestion(other if other in keys else place[-1], keys)
        if place[-1] in _TOP_LEVEL and "errors" not in keys:
            advice = "move it to the top of the file, above the first [table]"
        return ProblemError(f'unknown key "{place[-1]}"; {advice}', place[:-1])
    if error["type"] == "missing":
        return ProblemError(f'the key "{place[-1]}" is missing; add it', place[:-1])
    if error["type"] in _WANTED:
        hint = "; write 1% as 0.01" if isinstance(given, str) and given.endswith("%") else ""
        return ProblemError(f"must be {_WANTED[error['type']]}, and is {shown(given)}{hint}", place)
    return ProblemError(f"{error['msg'].replace('Input should', 'must')}; it is {shown(given)}", place)


class Part(BaseModel):
    """A table of the problem file. Its keyword arguments are the table's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**_plain(keys))
        except ValidationError as failure:
            # A misspelt key also shows as a missing one; the spelling is the better message.
            first = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
            raise _translate(first, list(type(self).model_fields)) from None
        except RecursionError:
            raise ProblemError("its tables or lists are nested too deeply; flatten them") from None

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in a problem file."""
        return self.model_dump(mode="json", exclude_none=True)

    def replace(self, **keys: Any) -> Self:
        """A copy with these keys changed, checked like a new one."""
        return type(self)(**{**dict(self), **keys})
