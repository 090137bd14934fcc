"""A hypothesis that is a set of distributions: one with ranges, or a list of several."""

from collections.abc import Iterable
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny, model_serializer

from ..arrays import Floats
from ..errors import Mistake, ProblemError
from .distributions import Mixture, distribution
from .family import Distribution, Tails
from .ranges import Span, ranges_in, spans_of
from .scipy_family import is_scipy_object, keys_from_scipy

MOST_LISTED = 32


def blend(weights: list[float], parts: list[Distribution]) -> Distribution:
    """A mixture of distributions that have been checked already."""
    return parts[0] if len(parts) == 1 else Mixture.model_construct(weights=weights, parts=parts)


class DistributionSet(Distribution):
    """As a plain distribution it is its typical member: the middle of each range, and an even blend of a list."""

    written: Any  # a table of keys, or a list of them

    @model_serializer
    def _as_written(self) -> Any:
        return self.written

    def __eq__(self, other: object) -> bool:
        return isinstance(other, DistributionSet) and bool(self.written == other.written)

    @cached_property
    def _entries(self) -> list[list[Span]]:
        if isinstance(self.written, dict):
            return [spans_of(self.written, "")]
        entries = []
        mistakes = []
        for index, keys in enumerate(self.written):
            try:
                entries.append(spans_of(keys, f"distribution {index + 1} of {len(self.written)}"))
            except ProblemError as error:
                mistakes += [Mistake(mistake.cause, (str(index), *mistake.place)) for mistake in error.mistakes]
            except ValueError as error:
                mistakes.append(Mistake(str(error), (str(index),)))
        if mistakes:
            raise ProblemError.of(mistakes)
        return entries

    @property
    def spans(self) -> list[Span]:
        return [span for entry in self._entries for span in entry]

    @cached_property
    def typical(self) -> Distribution:
        weights = [1 / len(entry) / len(self._entries) for entry in self._entries for _ in entry]
        return blend(weights, [span.typical for span in self.spans])

    @cached_property
    def _corners(self) -> list[Distribution]:
        return [corner for span in self.spans for corner in span.finite_corners()]

    def tails(self, x: Floats) -> Tails:
        return self.typical.tails(x)

    def masses(self, edges: Floats) -> Floats:
        return self.typical.masses(edges)

    @property
    def counts(self) -> bool:
        return all(corner.counts for corner in self._corners)

    @property
    def half_turn(self) -> float:
        return max(corner.half_turn for corner in self._corners)

    @property
    def most_codes(self) -> float:
        return min(corner.most_codes for corner in self._corners)

    @property
    def extremes(self) -> list[Distribution]:
        return self._corners


class OfCases(DistributionSet):
    """The h1 of a sensor whose problem has faults or levels: all that it reads in those. No file holds it.

    None stands for the sensor's h0, until the sensor puts that in its place.
    """

    @classmethod
    def of(cls, hypotheses: Iterable[Distribution | None]) -> "OfCases":
        entries: list[Any] = []
        for keys in map(_as_keys, hypotheses):
            entries += [each for each in (keys if isinstance(keys, list) else [keys]) if each not in entries]
        return cls(written=entries)

    def beside(self, h0: Distribution) -> "OfCases":
        return self.of(keys or h0 for keys in self.written) if None in self.written else self


def _as_keys(value: Any) -> Any:
    """Plain data, with any distribution object in it written out."""
    if isinstance(value, Distribution):
        return value.model_dump(mode="json", exclude_none=True)
    if is_scipy_object(value):
        return _as_keys(keys_from_scipy(value))
    if isinstance(value, dict):
        return {key: _as_keys(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_as_keys(item) for item in value] if isinstance(value, list) else value


def hypothesis(value: Any) -> Distribution:
    """A distribution, or a set of them. Raises ValueError if it is wrong."""
    if isinstance(value, list) and not 0 < len(value) <= MOST_LISTED:
        raise ValueError(f"a list needs 1 to {MOST_LISTED} distributions, and this has {len(value)}")
    if not isinstance(value, list) and not any(ranges_in(value)):
        return distribution(value)
    found = DistributionSet(written=_as_keys(value))
    assert found.spans  # Working them out finds any mistake.
    return found


def spans_in(hypothesis: Distribution) -> list[Span]:
    """A plain distribution is a set of one."""
    if isinstance(hypothesis, DistributionSet):
        return hypothesis.spans
    return [Span(hypothesis.to_dict(), (), ())]


Hypothesis = Annotated[SerializeAsAny[Distribution], BeforeValidator(hypothesis)]
