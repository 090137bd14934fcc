"""What a monitor did on logs, in words and as plain data."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

from ....errors import LogError
from ....judging.replay import Replay
from ....judging.runs import Player
from ....logs.log import Logs
from ....notices import Notice
from ....problem.fitted import Fitted, Replayed, Verdict
from ....text import at_most, counted, duration, figure, mean_count, printable
from ..figures import FIGURES
from ..summary import replayed_in_words, room_in_words
from .measures import mean_delay, measured_time
from .runs import Onset
from .together import Together, run_together

# A clock's jitter makes a monitor read a row twice now and then. Past this share, the rows are too far apart.
MOST_REREAD = 0.05
_LISTED = 10  # The text lists this many clusters of false alarms, and this many onsets.


@dataclass(frozen=True)
class FalseAlarms:
    """One false alarm, or several close together."""

    source: str
    first_line: int
    last_line: int
    count: int
    named: tuple[str, ...] = ()  # They named these faults,
    during: str | None = None  # and their rows are labelled with this disturbance.

    def __str__(self) -> str:
        first, last = self.first_line, self.last_line
        place = f"line {first}" if first == last else f"lines {first} to {last}"
        cases = f" during {self.during}" * bool(self.during) + f", named {' and '.join(self.named)}" * bool(self.named)
        return printable(f"{self.source}, {place}: {counted(self.count, 'false alarm')}{cases}")


def _onset_in_words(onset: Onset) -> str:
    outcome = f"{'missed in' if onset.delay is None else 'alarm after'} {measured_time(onset.waited)}"
    mark = " (the monitor starts here)" if onset.at_start else ""
    case = f"{onset.case}, " if onset.case else ""
    named = f", {'wrongly ' * (onset.case not in (None, onset.named))}named {onset.named}" if onset.named else ""
    return printable(f"{onset.source}, line {onset.line}: {case}{outcome}{named}{mark}")


def _listed(items: Sequence[object]) -> Iterator[str]:
    yield from (f"  {item}" for item in items[:_LISTED])
    if len(items) > _LISTED:
        yield f"  and {len(items) - _LISTED} more, which --json lists"


@dataclass(frozen=True, kw_only=True)
class MonitorReplay(Replay):
    """What a monitor did on logs. Times are in seconds."""

    quiet_time: float
    false_alarms: tuple[FalseAlarms, ...]
    onsets: tuple[Onset, ...]
    uses_per_day: dict[str, float | None]  # These are while nothing is wrong, and None with no quiet time.
    reread: float  # This share of the readings took a row that their sensor had read before.
    is_all_clear: bool
    room: float | None = None  # between the limits, on the logs that a rule was tuned on
    together: Together | None = None  # It is None unless the design has its `clear`.

    cost_is_of = "a quiet day"

    @property
    def verdict(self) -> Verdict:
        has_no_room = self.room is not None and self.room < 1
        return "likely_to_fail" if super().verdict == "undetermined" and has_no_room else super().verdict

    def verdict_in_words(self) -> str:
        if self.verdict != "likely_to_fail":
            return super().verdict_in_words()
        return "likely to fail: the logs that it was tuned on left no room between the limits, and these show none."

    @property
    def cost_per_day(self) -> float | None:
        return self.cost

    @property
    def false_alarm_count(self) -> int:
        return sum(cluster.count for cluster in self.false_alarms)

    @property
    def false_alarm_every(self) -> float | None:
        """The mean time between false alarms, if there were any."""
        return self.limits["false_alarm_every"].value

    @property
    def missed(self) -> int:
        """How many onsets had no alarm."""
        return sum(onset.delay is None for onset in self.onsets)

    @property
    def mean_delay(self) -> float | None:
        """That which the verdict is on, if it is limited. A missed onset adds its time, and no alarm."""
        return self.limits["mean_delay"].value if "mean_delay" in self.limits else mean_delay(self.onsets)

    def with_companions(self, player: Player, companions: Mapping[str, Player], logs: Logs) -> Self:
        if "clear" not in companions:
            return self
        try:
            return replace(self, together=run_together([player, companions["clear"]], logs))
        except LogError as error:
            notice = Notice("not_by_turns", "the all-clear could not be run by turns with it: {why}", why=str(error))
            return replace(self, notices=(*self.notices, notice))

    def record(self) -> Fitted:
        replayed = Replayed(
            quiet_time=float(f"{self.quiet_time:.6g}"),
            false_alarms=self.false_alarm_count,
            onsets=len(self.onsets),
            missed=self.missed,
            mean_delay=self.mean_delay and float(f"{self.mean_delay:.4g}"),
            limits={key: check.limit for key, check in self.limits.items()},
        )
        return Fitted(verdict=self.verdict, replayed=replayed)

    def _figures(self) -> dict[str, Any]:
        keys = "quiet_time false_alarm_count false_alarm_every missed mean_delay cost_per_day uses_per_day reread room"
        return {
            **{key: getattr(self, key) for key in keys.split()},
            "false_alarms": [asdict(cluster) for cluster in self.false_alarms],
            "onsets": [asdict(onset) for onset in self.onsets],
            "together": self.together and asdict(self.together),
        }

    def _cause_of_failure(self) -> str:
        if self.reread > MOST_REREAD:
            return "Rows were read more than once."
        if any(key.startswith("levels.") for key in self.limits):
            return "Check the labels, and that the problem's h0, levels and tolerance say what the sensor reads."
        return "Run `fit` on these logs and the earlier ones together: it tunes the table, and says what they allow."

    def _details(self) -> Iterator[str]:
        if self.is_all_clear:
            yield 'This is an all-clear, so here "quiet" is the time under the fault, and an "onset" is its end.'
        if self.quiet_time:
            yield f"{counted(self.false_alarm_count, 'false alarm')} in {duration(self.quiet_time)} of quiet."
        else:
            yield "The logs have no quiet time."
        yield from _listed(self.false_alarms)
        yield f"{counted(len(self.onsets), 'onset')}, {self.missed} missed." if self.onsets else "No onsets."
        yield from _listed([_onset_in_words(onset) for onset in self.onsets])
        limit = next((self.limits[key].limit for key in ("mean_delay", "detect_within") if key in self.limits), 0)
        if short := sum(onset.delay is None and onset.lasted < limit for onset in self.onsets):
            yield (
                f"Of those missed, {short} lasted less than the limit of {duration(limit)} in the logs. "
                "That time counts towards the mean delay all the same."
            )
        if (of_all := measured_time(mean_delay(self.onsets))) != measured_time(self.mean_delay):
            yield f"mean_delay leaves out the onsets at which the monitor starts. With them it is {of_all}."
        if self.together is not None:
            yield from [*self.together.lines(), "The verdict is on this table alone. Replay the all-clear's too."]

    def _beside_certified(self) -> Iterator[list[str]]:
        for key in ("false_alarm_every", "mean_delay"):
            yield [key, measured_time(getattr(self, key)), FIGURES[key].cell(self.certified)]
        for name, figures in (self.certified.get("faults") or {}).items():
            measured = measured_time(mean_delay([onset for onset in self.onsets if onset.case == name]))
            yield [f"faults.{name}.mean_delay", measured, FIGURES["mean_delay"].cell(figures)]
        yield ["cost_per_day", figure(self.cost), at_most(self.certified["cost_per_day"])]
        for name, certified in self.certified["uses_per_day"].items():
            if certified or self.uses_per_day[name]:
                yield [f"uses_per_day.{name}", figure(self.uses_per_day[name]), mean_count(certified)]


def lead_lines(check: Replay, notices: Sequence[Notice]) -> Iterator[str]:
    """What `fit` and `calibrate` say first."""
    assert isinstance(check, MonitorReplay)
    replayed = check.record().replayed
    assert replayed is not None
    yield f"Measured on rows held out: {replayed_in_words(replayed)}."
    if check.room is not None:
        yield room_in_words(check.room)
    yield from (f"{str(notice)[0].upper()}{str(notice)[1:]}." for notice in notices if notice.code == "no_room")
