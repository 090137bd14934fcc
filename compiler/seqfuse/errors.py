"""The exceptions of the compiler. All derive from `seqfuse_runtime.SeqfuseError`."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Self

# These are public names of `seqfuse` too, and __init__.pyi can take names only from inside the package.
from seqfuse_runtime.errors import InputError as InputError
from seqfuse_runtime.errors import SeqfuseError as SeqfuseError
from seqfuse_runtime.errors import TableError as TableError
from seqfuse_runtime.errors import ToolError as ToolError

MOST_MISTAKES_SHOWN = 20  # These fit on one screen.
_MOST_CHOICES_SHOWN = 20  # These fit in a line or two.
_SHORTEST_MISSPELT = 3  # One slip turns a shorter word into any other, as "a" into "p".


@dataclass(frozen=True)
class Mistake:
    """One thing that is wrong with a problem."""

    cause: str  # It ends with the way out.
    place: tuple[str, ...] = ()  # This is the path of keys to the fault.
    context: tuple[str, ...] = ()  # This says which problem is meant, as a file's name does.

    def __str__(self) -> str:
        place = [".".join(self.place)] if self.place else []
        return ": ".join([*self.context, *place, self.cause])


class ProblemError(InputError):
    """A problem that is wrong, or past one of seqfuse's limits.

    `mistakes` has all that were found, and the text gives one to a line. `cause` and `place`, the path of keys to
    the fault, are the first one's. In an error that names a file, `cause` is that whole line and `place` is empty.
    """

    def __init__(self, cause: str, place: tuple[str, ...] = ()) -> None:
        super().__init__(cause, place)
        self.cause = cause
        self.place = place
        self.mistakes: tuple[Mistake, ...] = (Mistake(cause, place),)

    @classmethod
    def of(cls, mistakes: Sequence[Mistake]) -> Self:
        """The error for one or more mistakes."""
        first = mistakes[0]
        error = cls(str(first)) if first.context else cls(first.cause, first.place)
        error.mistakes = tuple(mistakes)
        return error

    def within(self, context: object) -> Self:
        """The same mistakes, each with `context`, such as a file's name, at the start of its line."""
        return self.of([replace(mistake, context=(str(context), *mistake.context)) for mistake in self.mistakes])

    def __str__(self) -> str:
        if len(self.mistakes) == 1:
            return str(self.mistakes[0])
        listed = list(self.mistakes[:MOST_MISTAKES_SHOWN])
        if unlisted := len(self.mistakes) - len(listed):
            listed.append(Mistake(f"and {unlisted} more; mend these to see them", context=listed[0].context))
        return "\n".join(str(mistake).replace("\n", "\\n") for mistake in listed)


class LogError(InputError):
    """A log that cannot be read without guessing, or holds too little."""


class OutputError(InputError):
    """A file that cannot be written."""


class InfeasibleError(SeqfuseError):
    """No table meets the limits. `proved` is whether no procedure at all can."""

    exit_status = 3

    def __init__(self, message: str, proved: bool = False) -> None:
        super().__init__(message)
        self.proved = proved


@contextmanager
def about(context: object) -> Iterator[None]:
    """Errors of a problem within the block begin with `context`, such as the name of its file."""
    try:
        yield
    except ProblemError as error:
        raise error.within(context) from None
    except InfeasibleError as error:
        raise InfeasibleError(f"{context}: {error}", error.proved) from None


def _is_one_slip(typed: str, word: str) -> bool:
    """Whether one letter was added, dropped or changed, or two were swapped."""
    shorter = min(len(typed), len(word))
    same = next((index for index in range(shorter) if typed[index] != word[index]), shorter)
    typed = typed[same:]
    word = word[same:]
    if typed == word[:2][::-1] + word[2:]:
        return True
    # People seldom miss a first letter, and another one makes another word: "lost" is not "cost".
    return same > 0 and (typed[1:] in (word, word[1:]) or typed == word[1:])


def _words(name: str) -> list[str]:
    """A name's runs of letters and of digits, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", name.lower())


def _is_misspelling(typed: str, name: str) -> bool:
    """Whether each word is right but for one slip. So "min_share" is not "max_share", nor "pump1" "pump2"."""
    if len(_words(typed)) != len(_words(name)):
        return False
    return all(
        ours == theirs or (ours.isalpha() and len(ours) >= _SHORTEST_MISSPELT and _is_one_slip(theirs, ours))
        for theirs, ours in zip(_words(typed), _words(name), strict=True)
    )


def meant_name(typed: str, choices: Iterable[str], synonyms: Mapping[str, str] | None = None) -> str | None:
    """The one choice that `typed` misspells or is a known synonym of; None if there is none, or more than one."""
    known = list(choices)
    spellings = {name: name for name in known}
    spellings |= {other: name for other, name in (synonyms or {}).items() if name in known}
    letters = "".join(_words(typed))
    meant = {name for spelling, name in spellings.items() if letters and "".join(_words(spelling)) == letters}
    meant = meant or {name for name in known if _is_misspelling(typed, name)}
    return meant.pop() if len(meant) == 1 else None


def suggestion(typed: str, choices: Iterable[str], synonyms: Mapping[str, str] | None = None) -> str:
    """The way out for a name that is not among `choices`: the one that was meant, or else a list of them."""
    known = list(choices)
    if meant := meant_name(typed, known, synonyms):
        return f'did you mean "{meant}"?'
    if len(known) <= _MOST_CHOICES_SHOWN:
        return f"use one of {', '.join(known)}"
    return f"use one of {', '.join(get_close_matches(typed, known, _MOST_CHOICES_SHOWN, cutoff=0))}, ..."
