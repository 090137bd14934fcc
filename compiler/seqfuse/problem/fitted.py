"""The `[fitted]` table, which `fit` and `calibrate` write. See docs/reference.md."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field

from ..errors import Mistake
from ..notices import Notice
from .schema import NonNegative, Number, Part, Positive, Probability, Text, Whole, cross_check
from .times import Time

Margin = Annotated[Number, Field(ge=1, le=1000)]
Verdict = Literal["supported", "failed", "undetermined", "likely_to_fail"]
TUNING_KEYS = ("evidence_margin", "delay_margin", "uses_margin", "rules", "room")  # Each table has its own.

# The releases up to ea493fa stored no `warning_codes`. Their warnings that code asks for began with these words.
_CODES_IN_OLDER_FILES = {
    "samples are not independent, so": "dependent_samples",
    "to meet the delay, a sensor may have to be read again": "long_memory",
    "the delay allows waits of only": "long_memory",
    "the cross-validated replay failed:": "check_failed",
    "the check holds out each part of the logs in turn": "part_not_replayed",
    "without block ": "part_not_replayed",
}


def _code_in_an_older_file(warning: str) -> str:
    return next((code for start, code in _CODES_IN_OLDER_FILES.items() if warning.startswith(start)), "other")


class Replayed(Part):
    """`replayed` under `[fitted]`: what a monitor did on logs that were held out. Times are in seconds."""

    quiet_time: NonNegative
    false_alarms: Whole
    onsets: Whole
    missed: Whole
    mean_delay: Positive | None = None
    limits: dict[str, Positive]  # The verdict is on these.


class Rule(Part):
    """A monitor on one sensor, given by its settings. Distances are in the sensor's unit, and times in seconds.

    Each reading adds to a sum how far it is past the threshold, and the alarm comes when that reaches `alarm_at`.
    """

    threshold: Number  # from the level; under 0 for a fault that lowers the readings
    level: Number | None = None  # With none, the sensor has a baseline,
    memory: Time | None = None  # which is about the mean of this much of the past,
    learning: Annotated[Whole, Field(ge=1, le=30_000)] | None = None  # and at first of this many readings.
    cap: Positive  # A reading adds at most this,
    reach: Positive  # and counts as no further than this from the level, the other way.
    alarm_at: Positive
    depth: NonNegative = 0.0  # Once the sum is further than this under 0, the monitor rests, and starts again from 0.
    step: Positive  # The sum counts in steps of at most this.
    rest: Time
    wait: Time  # between readings while the sum is under way
    tuned_for: dict[str, NonNegative] = Field(default_factory=dict)  # the limits, by the names of their figures

    @cross_check("level", "memory", "learning")
    def _check_level(self) -> Iterator[Mistake]:
        if not (self.level is not None) == (self.memory is None) == (self.learning is None):
            yield Mistake("give either level, or memory and learning; or run `seqfuse calibrate` without this table")

    @property
    def side(self) -> int:
        return -1 if self.threshold < 0 else 1


class Fitted(Part):
    """The `[fitted]` table: what `fit` and `calibrate` found in the logs, and the margins they set."""

    logs: list[Text] = Field(default_factory=list)
    label: Text | None = None  # This column of the logs said which hypothesis held,
    h0: list[Text] | None = None  # with these labels for H0,
    h1: list[Text] | None = None  # and these for H1.
    time: list[Text] | None = None  # These columns were given as --time,
    device: list[Text] | None = None  # and these as --device. An empty list stands for none.
    # With no log of the fault, H1 was H0 with these sensors moved so far. A list has an amount for each direction.
    shift: dict[str, Number | list[Number]] | None = None
    rows: list[Whole] = Field(default_factory=list)  # The logs had this many under H0 and under H1,
    recordings: list[Whole] | None = None  # and the verdict rests on this many recordings.
    same_conditions: bool | None = None  # The fit and the verdict are for the conditions of the logs alone.
    verdict: Verdict = "undetermined"  # The cross-validated replay gave this verdict, and the next three figures.
    alpha: Probability | None = None
    beta: Probability | None = None
    tests: list[Whole] = Field(default_factory=list)  # It ran this many under H0 and under H1.
    limits: dict[str, Probability] = Field(default_factory=dict)  # The verdict is on these error limits.
    warnings: list[Text] = Field(default_factory=list)
    warning_codes: list[Text] | None = None  # Each warning has the code of its notice.
    evidence_margin: Margin = 1.0  # A table is designed for each error limit raised to this power.
    uses_margin: Margin = 1.0  # A table is designed for each budget divided by this.
    witness: Text | None = None  # Recordings are known again by checksums of this sensor's readings:
    seen: list[Text] | None = None  # those that the distributions were fitted to,
    seen_by_margin: list[Text] | None = None  # and all others that a margin or an earlier fit has seen.
    # Only a monitor has the rest.
    delay_margin: Margin | None = None  # A table is designed for each limit on the delay divided by this.
    replayed: Replayed | None = None  # The verdict is on this.
    rules: dict[str, Rule] | None = None  # by sensor: the first is the table, and the others are for fallbacks
    room: NonNegative | None = None  # the highest threshold that met the delay, over the lowest that met false alarms
    clear: "Fitted | None" = None  # NAME_clear has its own verdict, `replayed`, rules and margins.

    @property
    def margins(self) -> dict[str, float]:
        """By their keys. A margin of 1 is none."""
        return {key: getattr(self, key) or 1.0 for key in ("evidence_margin", "delay_margin", "uses_margin")}

    @property
    def notices(self) -> list[Notice]:
        """The `warnings`, each with its code."""
        codes = self.warning_codes or []
        if len(codes) != len(self.warnings):
            codes = [_code_in_an_older_file(text) for text in self.warnings]
        return [Notice(code, "{text}", text=text) for code, text in zip(codes, self.warnings, strict=True)]

    def with_notices(self, notices: Sequence[Notice]) -> Self:
        return self.replace(warnings=list(map(str, notices)), warning_codes=[each.code for each in notices] or None)

    def for_clear(self) -> Self:
        """The `[fitted]` table of NAME_clear's own problem."""
        own_keys = ("verdict", "replayed", *TUNING_KEYS, "clear")
        return self.replace(**{key: getattr(self.clear or Fitted(), key) for key in own_keys})


def failed_fit_notices(fitted: Fitted | None) -> list[Notice]:
    """What later commands say if the verdict under `[fitted]`, or under `[fitted.clear]`, is failed."""
    if fitted is None or "failed" not in (fitted.verdict, fitted.clear and fitted.clear.verdict):
        return []
    wording = (
        "the fit's own check{of} failed: a limit was broken on the parts of its logs that it held out. Expect that on "
        "new recordings too, whatever the figures here say. Run `seqfuse calibrate`, or fit again as `fit` advised"
    )
    return [Notice("fit_failed", wording, of="" if fitted.verdict == "failed" else " of the all-clear")]
