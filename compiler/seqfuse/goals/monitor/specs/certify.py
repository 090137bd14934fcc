"""Works out the certificate of a monitor with cases, from its table and its problem alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seqfuse_runtime.formats.image import encode, table_crc
from seqfuse_runtime.table import Table

from ....arrays import one_thread
from ....design.certificate import SETS_TOLERANCE, LimitCheck
from ....errors import ProblemError
from ....model.fingerprint import check_same_sensors
from ....problem.definition import Problem
from ....text import NEVER
from ..certify import NEAR_ITS_LIMIT, Assessment, limit_checks, wait_check
from ..design import MonitorCertificate, MonitorWitness
from ..figures import FAULT_FIGURES, LEVEL_FIGURES, MonitorUnits, battery_life
from ..limits import miss_limit
from .bounds import Bounds
from .drift_bounds import DriftBounds
from .machine import machine_of
from .spec import Onset, Spec, spec_of

_DELAY_FIGURES = ("mean_delay", "delay_p99", "worst_delay")
LEVEL_FIGURE_OF = {"not_before": "early", "detect_within": "late"}


@dataclass(frozen=True, kw_only=True)
class SpecCertificate(MonitorCertificate):
    """Every figure is a bound for every unit, the cost too."""

    tolerances = (SETS_TOLERANCE, SETS_TOLERANCE)


@dataclass(frozen=True)
class Checked:
    """A table against its limits. Figures that have none are worked out only for the certificate.

    Each bound starts from the boxes that those before it left. So `checks` comes first, and then `certificate`.
    """

    table: Table
    spec: Spec

    @cached_property
    def bounds(self) -> Bounds | DriftBounds:
        machine, sensors = machine_of(self.table), list(self.spec.problem.sensors.items())
        read = sorted({lane.sensor for lane in machine.lanes})
        followed = [(at, words) for at in read if self.table.baselines and (words := self.table.baselines[at])]
        for name, sensor in (sensors[at] for at in read if at not in dict(followed[:1])):
            if sensor.baseline or len(followed) > 1:
                raise ProblemError("the table takes its level to be fixed; compile it again", ("sensors", name))
        return DriftBounds(machine, self.spec, *followed[0]) if followed else Bounds(machine, self.spec)

    @cached_property
    def _quiet(self) -> MonitorUnits:
        """With no delays yet."""
        uses, sensors = self.bounds.uses_per_day, self.spec.problem.sensors
        return MonitorUnits(
            false_alarm_every=self.bounds.false_alarm_every,
            cost_per_day=float(uses @ [sensor.cost for sensor in sensors.values()]),
            uses_per_day=dict(zip(sensors, uses.tolist(), strict=True)),
            mean_delay=0,
            delay_p99=0,
            worst_delay=0,
        )

    def _limits_on(self, onset: Onset) -> Iterator[tuple[str, str, str, float]]:
        """Each one's key, its kind, its figure, and the most that that may be."""
        spec = self.spec
        for key, seconds in onset.times.items():
            if spec.problem.levels:
                yield key, "window", LEVEL_FIGURE_OF[key], spec.untimely_share(onset)
            else:
                yield key, "delay", key, seconds
        if isinstance(self.bounds, DriftBounds):
            yield "miss", "miss", "miss", miss_limit(spec.problem)
        if len(spec.problem.faults or ()) > 1:
            yield "wrong_fault", "naming", "wrong_fault", spec.wrong_fault

    @cached_property
    def checks(self) -> list[LimitCheck]:
        quiet = self._quiet
        false_alarms, *budgets = limit_checks(self.spec, Assessment(quiet, quiet, quiet), None, 0)
        self._slowest("mean_delay")
        of_onsets = []
        for onset in self.spec.onsets:
            for key, kind, figure, most in self._limits_on(onset):
                reached = self.bounds.of(onset, figure)
                binds = reached > most * (NEAR_ITS_LIMIT if kind == "delay" else 0.5)
                of_onsets.append(
                    LimitCheck(onset.label(key), kind, most, reached, reached <= most * (1 + 1e-9), binds, 0.0)
                )
        return [false_alarms, *of_onsets, *budgets, *wait_check(self.spec.problem, self.table)]

    @property
    def missed(self) -> list[LimitCheck]:
        return [check for check in self.checks if not check.met]

    def _slowest(self, figure: str) -> float:
        return max(self.bounds.of(onset, figure) for onset in self.spec.onsets if onset.must_alarm)

    @property
    def objective(self) -> float:
        return self._slowest("mean_delay") if self.spec.minimises_delay else self._quiet.cost_per_day

    def _faults(self) -> dict[str, dict[str, float]] | None:
        """A fault that is not watched is never named."""
        names, watched = self.spec.problem.faults, {onset.name: onset for onset in self.spec.onsets}
        unwatched = dict.fromkeys(FAULT_FIGURES, NEVER) | {"wrong_fault": 1.0}
        return (
            names
            and {
                name: {key: self.bounds.of(watched[name], key) for key in FAULT_FIGURES}
                if name in watched
                else unwatched
                for name in names
            }
        ) or None

    def _levels(self) -> dict[str, dict[str, float]] | None:
        """A level with no limit on one side is never early, or never late."""
        return (
            self.spec.problem.levels
            and {
                onset.name: dict.fromkeys(LEVEL_FIGURES, 0.0)
                | {LEVEL_FIGURE_OF[key]: self.bounds.of(onset, LEVEL_FIGURE_OF[key]) for key in onset.times}
                for onset in self.spec.onsets
            }
        ) or None

    @property
    def certificate(self) -> MonitorCertificate:
        """Its own delays are the slowest case's."""
        limits = tuple(self.checks)
        figures: dict[str, Any] = vars(self._quiet) | {name: self._slowest(name) for name in _DELAY_FIGURES}
        figures |= {"faults": self._faults(), "levels": self._levels()}
        if isinstance(bounds := self.bounds, DriftBounds):
            figures |= {
                "miss": self._slowest("miss"),
                "learning_time": bounds.learning_time,
                "slowest_ramp": bounds.slowest_ramp,
            }
        return SpecCertificate(
            **figures,
            minimised="mean_delay" if self.spec.minimises_delay else "cost_per_day",
            lower_bound=None,
            gap=None,
            battery_life=battery_life(self.spec.problem, self._quiet.cost_per_day),
            limits=limits,
            table_bytes=len(encode(self.table)),
            table_crc=table_crc(self.table),
            witness=None,
        )


def certify(table: Table, problem: Problem, witness: MonitorWitness | None = None) -> MonitorCertificate:
    """No bound on the cost is proved, so there is no use for a `witness`."""
    with one_thread():
        check_same_sensors(table, problem)
        return Checked(table, spec_of(problem)).certificate
