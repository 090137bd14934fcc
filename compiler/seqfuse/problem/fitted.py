"""The `[fitted]` table, which `fit` and `calibrate` write. See docs/logs.md."""

from typing import Annotated, Literal, Self

from pydantic import Field

from .schema import NonNegative, Number, Part, Positive, Probability, Text, Whole

Margin = Annotated[Number, Field(ge=1, le=1000)]
Verdict = Literal["supported", "failed", "undetermined"]


class Replayed(Part):
    """`replayed` under `[fitted]`: what a monitor did on logs that were held out. Times are in seconds."""

    quiet_time: NonNegative
    false_alarms: Whole
    onsets: Whole
    missed: Whole
    mean_delay: Positive | None = None
    limits: dict[str, Positive]  # The verdict is on these.


class Fitted(Part):
    """The `[fitted]` table: what `fit` and `calibrate` found in the logs, and the margins they set."""

    logs: list[Text] = Field(default_factory=list)
    label: Text | None = None  # This column of the logs said which hypothesis held,
    h0: list[Text] | None = None  # with these labels for H0,
    h1: list[Text] | None = None  # and these for H1.
    shift: dict[str, Number] | None = None  # With no log of the fault, H1 was H0 with these sensors moved so far.
    rows: list[Whole] = Field(default_factory=list)  # The logs had this many under H0 and under H1,
    recordings: list[Whole] | None = None  # and the verdict rests on this many recordings.
    same_conditions: bool | None = None  # The fit and the verdict are for the conditions of the logs alone.
    verdict: Verdict = "undetermined"  # The cross-validated replay gave this verdict, and the next three figures.
    alpha: Probability | None = None
    beta: Probability | None = None
    tests: list[Whole] = Field(default_factory=list)  # It ran this many under H0 and under H1.
    limits: dict[str, Probability] = Field(default_factory=dict)  # The verdict is on these error limits.
    warnings: list[Text] = Field(default_factory=list)
    evidence_margin: Margin = 1.0  # A table is designed for each error limit raised to this power.
    uses_margin: Margin = 1.0  # A table is designed for each budget divided by this.
    witness: Text | None = None  # Recordings are known again by checksums of this sensor's readings:
    seen: list[Text] | None = None  # those that the distributions were fitted to,
    seen_by_margin: list[Text] | None = None  # and those that the margins were chosen on.
    # Only a monitor has these three.
    delay_margin: Margin | None = None  # A table is designed for each limit on the delay divided by this.
    replayed: Replayed | None = None  # The verdict is on this.
    clear: "Fitted | None" = None  # NAME_clear has its own verdict, `replayed` and margins.

    @property
    def margins(self) -> dict[str, float]:
        """By their keys. A margin of 1 is none."""
        return {key: getattr(self, key) or 1.0 for key in ("evidence_margin", "delay_margin", "uses_margin")}

    def for_clear(self) -> Self:
        """The `[fitted]` table of NAME_clear's own problem."""
        own_keys = ("verdict", "replayed", "evidence_margin", "delay_margin", "uses_margin", "clear")
        return self.replace(**{key: getattr(self.clear or Fitted(), key) for key in own_keys})
