"""The base of the problem file's parts: pydantic models that report all their mistakes at once.

A check goes in one of three places, by what it needs:

- one value: in the field's type;
- several values: in a method marked with `cross_check`, which runs if those values are sound;
- only which keys were given: in `Part._check_keys`, which runs whatever their values are.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator
from pydantic_core import ErrorDetails

from ..errors import Mistake, ProblemError, meant_name, suggestion

LARGEST = 1e30  # This is far from overflow, even when squared and multiplied by a likelihood ratio.
NESTED_TOO_DEEPLY = "its tables or lists are nested too deeply; flatten them"
_LONGEST_SHOWN = 60  # A message quotes this many characters of a value, which is about half a line.
_MOST_WRONG_ITEMS = 3  # More from one list would repeat the lesson, and crowd out other mistakes.


def _not_too_large(value: float) -> float:
    if abs(value) > LARGEST:
        raise ValueError(f"{value:g} is too large; choose a unit that keeps numbers within {LARGEST:g}")
    return value


def _positive(value: float) -> float:
    if value < 1 / LARGEST:
        raise ValueError(f"must be greater than 0 (at least {1 / LARGEST:g}), and is {value:g}")
    return value


def _zero_or_positive(value: float) -> float:
    return value if value == 0 else _positive(value)


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        hint = f"; for {value:g}% write {value / 100:g}" if 1 < value <= 100 else ""
        raise ValueError(f"a probability lies between 0 and 1, and this is {value:g}{hint}")
    return value


Number = Annotated[float, Field(strict=True, allow_inf_nan=False), AfterValidator(_not_too_large)]
Positive = Annotated[Number, AfterValidator(_positive)]
NonNegative = Annotated[Number, Field(ge=0), AfterValidator(_zero_or_positive)]
Probability = Annotated[Number, AfterValidator(_probability)]
Whole = Annotated[int, Field(strict=True)]
Switch = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(strict=True)]


# This says what was wanted, for each of pydantic's errors of type.
_WANTED = {
    "float_type": "a number",
    "finite_number": "a finite number",
    "int_type": "a whole number",
    "bool_type": "true or false",
    "string_type": "text in quotes",
    "list_type": "a list in [ ]",
    "tuple_type": "a list in [ ]",
    "dict_type": "a table of keys",
    "model_type": "a table of keys",
}


def shown(value: object) -> str:
    """A user's value for a message: short, and spelt as in TOML."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    if len(text) <= _LONGEST_SHOWN:
        return text
    return text[: _LONGEST_SHOWN - len("...")] + "..."


def _plain(value: Any) -> Any:
    """`value` with numpy's numbers and arrays, and tuples, turned into what TOML would give."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


class UnsoundInputError(ValueError):
    """A field's validator raises this if it needs another field that is wrong. It adds no mistake of its own."""


Check = TypeVar("Check", bound=Callable[[Any], Iterator[Mistake]])


def cross_check(*keys: str) -> Callable[[Check], Check]:
    """Marks a method of a Part that yields mistakes, and reads only these keys. With none, it may read them all."""

    def mark(method: Check) -> Check:
        vars(method)["keys_read"] = frozenset(keys)
        return method

    return mark


@cache
def _cross_checks(part: type) -> list[Any]:
    members = {name: member for base in reversed(part.__mro__) for name, member in vars(base).items()}
    return [member for member in members.values() if "keys_read" in getattr(member, "__dict__", ())]


def _holds_tables(annotation: Any) -> bool:
    is_part = isinstance(annotation, type) and issubclass(annotation, Part)
    return is_part or any(map(_holds_tables, get_args(annotation)))


def _top_level_values() -> list[str]:
    """The file's own keys that are no tables. TOML puts one that is written further down in the table above it."""
    files = [part for part in Part.__subclasses__() if part.is_whole_file]
    return [key for file in files for key, field in file.model_fields.items() if not _holds_tables(field.annotation)]


def unknown_key(key: str, known_keys: list[str], synonyms: Mapping[str, str]) -> Mistake:
    """The mistake of a key that its table may not have."""
    limits = [part for part in Part.__subclasses__() if "false_alarm_every" in part.model_fields]
    is_a_monitors = key in ("battery", "max_wait", "wrong_fault") or any(key in part.model_fields for part in limits)
    if is_a_monitors and "false_alarm_every" not in known_keys:
        return Mistake(f'unknown key "{key}"; it goes under [monitor], which takes the place of a test\'s [errors]')
    if key in _top_level_values():
        return Mistake(f'unknown key "{key}"; move it to the top of the file, above the first [table]')
    return Mistake(f'unknown key "{key}"; {suggestion(key, known_keys, synonyms)}')


def _translate(error: ErrorDetails, place: tuple[str, ...]) -> list[Mistake]:
    """One of pydantic's errors about a value, in the words of the problem file."""
    given = error["input"]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, UnsoundInputError):
        return []
    if isinstance(inner, ProblemError):
        return [Mistake(mistake.cause, place + mistake.place) for mistake in inner.mistakes]
    if inner is not None:
        return [Mistake(str(inner), place)]
    if error["type"] in _WANTED:
        hint = "; write 1% as 0.01" if isinstance(given, str) and given.endswith("%") else ""
        return [Mistake(f"must be {_WANTED[error['type']]}, and is {shown(given)}{hint}", place)]
    return [Mistake(f"{error['msg'].replace('Input should', 'must')}; it is {shown(given)}", place)]


def _thinned(errors: list[ErrorDetails]) -> Iterator[ErrorDetails]:
    """The errors, with only the first few items of any one list."""
    wrong_items: Counter[tuple[int | str, ...]] = Counter()
    for error in errors:
        *parent, last = error["loc"]
        if isinstance(last, int):
            wrong_items[tuple(parent)] += 1
        if wrong_items[tuple(parent)] <= _MOST_WRONG_ITEMS:
            yield error


def _respelt(keys: dict[str, Any], meant: dict[str, str]) -> dict[str, Any]:
    """`keys` with each misspelt one under the name that was `meant`. Tables of one name are joined."""
    respelt: dict[str, Any] = {}
    for key, value in keys.items():
        name = meant.get(key, key)
        earlier = respelt.get(name)
        respelt[name] = earlier | value if isinstance(earlier, dict) and isinstance(value, dict) else value
    return respelt


def _in_file_order(mistakes: list[Mistake], keys: dict[str, Any]) -> list[Mistake]:
    """Those of the table as a whole come first, and then those of each key."""
    position = {key: index for index, key in enumerate(keys)}
    return sorted(mistakes, key=lambda mistake: position.get(mistake.place[0], len(keys)) if mistake.place else -1)


class Part(BaseModel):
    """A table of the problem file. Its keyword arguments are the table's keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    # People know some keys by other names, which no likeness of spelling would find.
    _synonyms: ClassVar[Mapping[str, str]] = {}
    is_whole_file: ClassVar[bool] = False

    def __init__(self, /, **keys: Any) -> None:
        sound_values: dict[str, Any] = {}
        try:
            keys = _plain(keys)
            # This is BaseModel.__init__, with a context for `_keep_sound_value`.
            self.__pydantic_validator__.validate_python(keys, self_instance=self, context=sound_values)
        except ValidationError as failure:
            mistakes = self._explain(failure.errors(), keys, sound_values)
        except RecursionError:
            raise ProblemError(NESTED_TOO_DEEPLY) from None
        else:
            mistakes = list(self._check_keys(keys))
            mistakes += self._cross_check(unsound=set(), all_sound=not mistakes)
        if mistakes:
            raise ProblemError.of(_in_file_order(mistakes, keys))

    @field_validator("*")
    @classmethod
    def _keep_sound_value(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic drops all the values when one is wrong, and the cross-checks want the others."""
        if info.context is not None:
            info.context[info.field_name] = value
        return value

    @classmethod
    def _check_keys(cls, keys: dict[str, Any]) -> Iterator[Mistake]:
        """The mistakes in which keys are given. Misspelt ones have been put right, but a value may be anything."""
        yield from ()

    def _cross_check(self, unsound: set[str], all_sound: bool) -> Iterator[Mistake]:
        for check in _cross_checks(type(self)):
            if all_sound or (check.keys_read and not check.keys_read & unsound):
                yield from check(self)

    @classmethod
    def _explain(cls, errors: list[ErrorDetails], keys: dict[str, Any], sound_values: dict[str, Any]) -> list[Mistake]:
        """All the mistakes of a table in which pydantic found these errors."""
        if not errors[0]["loc"]:
            return _translate(errors[0], ())  # A validator of the whole table stopped all the other checks.
        known = list(cls.model_fields)
        unknown = [str(error["loc"][0]) for error in errors if error["type"] == "extra_forbidden"]
        meant = {key: name for key in unknown if (name := meant_name(key, known, cls._synonyms))}
        mistakes = [unknown_key(key, known, cls._synonyms) for key in unknown]
        respelt = _respelt(keys, meant)
        for error in _thinned(errors):
            key, *rest = map(str, error["loc"])
            if key in keys and key not in unknown:
                mistakes += _translate(error, (key, *rest))
            elif key not in respelt and key not in unknown:
                # The key was left out, so it is missing, or no default could be found for it.
                is_missing = error["type"] == "missing"
                mistakes += [Mistake(f'the key "{key}" is missing; add it')] if is_missing else _translate(error, ())
        unsound = {str(error["loc"][0]) for error in errors} | set(meant.values())
        rest_of_table = cls.model_construct(**sound_values)
        return [*mistakes, *cls._check_keys(respelt), *rest_of_table._cross_check(unsound, all_sound=False)]

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in a problem file."""
        return self.model_dump(mode="json", exclude_none=True)

    def replace(self, **keys: Any) -> Self:
        """A copy with these keys changed, checked like a new one."""
        return type(self)(**{**dict(self), **keys})
