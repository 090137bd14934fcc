"""The shape of a table with lanes, before any threshold is set.

    rest -> look -> look -> rest -> ...      the rounds; each look is one reading
              |
              stage -> stage -> naming -> alarm      a watch; a stage that says no goes back to the rounds

A watch is for the faults that move a look's sensor one way. Its first stage sums that sensor's evidence. A later one
confirms: on a sensor that is stronger, or that a disturbance does not fool, or once the disturbance must be over.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise, product

import numpy as np

from ....problem.family import Distribution
from ....problem.sets import DistributionSet
from .naming import Naming, Namings
from .questions import Question
from .spec import DELAYS, Onset, Passing, Spec

_READINGS_TO_A_BURST = 1.7  # A look takes about 1 + this over its sensor's nats, with what follows it.
_FIRST_NATS = 3  # A first stage gathers about so many before another takes over.
_SLOW = 0.1  # One that takes over this share of the delay to raise the alarm alone may be better off with a second.
_FOOLED = 0.5  # A disturbance fools a stage if it leaves under this share of a quiet reading's evidence against.
_MOVED = 0.02  # A fault may raise another's alarm if it takes away this share.
_DEADLINE_OVER_MEAN = 2.5
_MOST_SENSORS = 9  # of those that look cheapest, of which every choice is tried
_NEARLY_AS_CHEAP = 1.3
_MOST_CHOICES = 2
_ROUNDS = (1, 2, 3, 4, 6, 8, 12)
_MOST_LOOKS = 13  # in all the rounds; each takes two of a table's regions
_LOOK_PRICE = 0.01  # It must save this share of the cost.
_MOST_REPEATS = 12
_MOST_SLEEPS = 100  # to one wait for a disturbance; each is a value of its clock
_CLEAR = 10  # times as long as the clearest fault takes


@dataclass(frozen=True)
class Stage:
    question: Question
    wait: int  # between its readings
    outwaits: int = 0  # if not 0, the periods before its first reading
    or_else: bool = False  # whether it is asked when the stage before says no, and a yes from either will do


@dataclass(frozen=True)
class Watch:
    onsets: tuple[Onset, ...]
    stages: tuple[Stage, ...]
    naming: Naming

    @property
    def steps(self) -> list[list[int]]:
        """The places of its stages. Each step needs a yes from one of its own."""
        firsts = [place for place, stage in enumerate(self.stages) if not stage.or_else]
        return [list(range(*ends)) for ends in pairwise([*firsts, len(self.stages)])]


@dataclass(frozen=True)
class Plan:
    looks: tuple[tuple[Watch, ...], ...]  # Each has one watch, or one for low readings and one for high.
    rounds: tuple[tuple[int, ...], ...]  # Each has the looks between two rests.

    @property
    def watches(self) -> list[Watch]:
        return [watch for look in self.looks for watch in look]

    @property
    def stages(self) -> list[Stage]:
        return [stage for watch in self.watches for stage in watch.stages]

    @property
    def turns(self) -> list[tuple[int, bool]]:
        """Each look of each round, and whether a rest follows it."""
        return [(look, look == each[-1]) for each in self.rounds for look in each]

    def with_watch(self, old: Watch, new: Watch) -> "Plan":
        return replace(self, looks=tuple(tuple(new if each is old else each for each in look) for look in self.looks))


def fools(passing: Passing, question: Question) -> bool:
    reads = passing.reads.get(question.number)
    return reads is not None and question.drift(reads, 1) > _FOOLED * question.drift(question.sensor.h0, 1)


def _hides_larger_faults(quiet: Distribution, fault: Distribution, disturbed: Distribution) -> bool:
    """A plain distribution stands for any larger fault too, so a disturbance beyond it cannot be told by its size."""
    if isinstance(fault, DistributionSet):
        return False
    side = fault.centre - quiet.extremes[0].centre
    return any(side * (each.centre - fault.centre) > 0 for each in disturbed.extremes)


class Planner:
    def __init__(self, spec: Spec) -> None:
        self.spec, self._namings = spec, Namings(spec)
        self.onsets = [each for each in spec.onsets if each.must_alarm]
        self._waits = spec.problem.least_waits

    def _stage(self, number: int, onsets: Sequence[Onset], threats: Sequence[Passing] = ()) -> Stage | None:
        """One that tells these onsets from quiet readings, and from those that these disturbances leave."""
        quiet = self.spec.sensors[number].h0
        if any(each.reads[number] == quiet for each in onsets):
            return None
        no = [quiet, *(each.reads[number] for each in threats if number in each.reads)]
        if any(_hides_larger_faults(quiet, each.reads[number], other) for each in onsets for other in no[1:]):
            return None
        question = self.spec.questions.ask(number, no, [each.reads[number] for each in onsets])
        return Stage(question, self._waits[number]) if question.is_answered else None

    def _stages_for(self, onsets: Sequence[Onset], threats: Sequence[Passing] = ()) -> list[Stage]:
        return [stage for number in self.spec.readable if (stage := self._stage(number, onsets, threats))]

    @property
    def unseen(self) -> list[Onset]:
        """Those that no sensor shows."""
        return [onset for onset in self.onsets if not self._stages_for([onset])]

    @property
    def confused(self) -> list[Onset]:
        """Two faults that no sensor tells apart, if there are such."""
        pairs = (self._namings.among(pair) for pair in combinations(self.onsets, 2) if pair[0].fault != pair[1].fault)
        return next((list(each.onsets) for each in pairs if each.question is None), [])

    def _delay(self, onsets: Sequence[Onset]) -> float:
        """About the least mean delay that they ask for, in periods."""
        limits = [
            each.times[key] / ratio
            for each in onsets
            for key, ratio in zip(DELAYS, (1, _DEADLINE_OVER_MEAN), strict=True)
            if key in each.times
        ]
        return min(limits, default=math.inf) / self.spec.period

    def _periods_alone(self, stage: Stage) -> float:
        return stage.wait * stage.question.readings_to_answer(math.log(self.spec.periods_between_alarms))

    def _rough_cost(self, onset: Onset, stage: Stage) -> float:
        """Of a period, if this stage looks for the onset. With no limit on the delay, it is that delay."""
        handing_over = stage.wait * stage.question.readings_to_answer(_FIRST_NATS)
        periods = min(
            self._periods_alone(stage), handing_over + min(map(self._periods_alone, self._stages_for([onset])))
        )
        evidence = float(stage.question.readings.divergence[1])
        readings, sensor = 1 + _READINGS_TO_A_BURST / evidence, self.spec.sensors[stage.question.number]
        budgets = [each for each in self.spec.limits.each if each.is_budget and each.bound]
        most_uses = min(
            (each.bound / weight for each in budgets if (weight := each.row.by_sensor[stage.question.number])),
            default=math.inf,
        )
        least_delay = periods + readings * self.spec.periods_in_a_day / most_uses / 2
        if self.spec.minimises_delay:
            return least_delay
        delay = self._delay([onset])
        return sensor.cost * readings / max(delay - periods, delay / 100) * max(least_delay / delay, 1) ** 20

    def _watch(self, number: int, onsets: Sequence[Onset]) -> Watch | None:
        if (stage := self._stage(number, onsets)) is None:
            return None
        least = (1 - _MOVED) * stage.question.drift(stage.question.sensor.h0, 1)
        moved = [
            each for each in self.onsets if each not in onsets and stage.question.drift(each.reads[number], 1) > least
        ]
        named = tuple(sorted([*onsets, *moved], key=lambda each: each.fault))
        return Watch(tuple(onsets), (stage,), self._namings.among(named))

    def _look(self, number: int, sides: dict[Onset, int]) -> tuple[Watch, ...] | None:
        groups = (
            [[each for each in sides if sides[each] == side] for side in (-1, 1)]
            if all(sides.values())
            else [list(sides)]
        )
        watches = [self._watch(number, group) for group in groups if group]
        return tuple(filter(None, watches)) if all(watches) else None

    def _rounds(self, looks: Sequence[tuple[Watch, ...]], costs: Sequence[float]) -> tuple[tuple[int, ...], ...]:
        """A look whose faults may wait longer is left out of some rounds. `costs` are at each one's own pace."""
        delays = np.array([self._delay([onset for watch in look for onset in watch.onsets]) for look in looks])
        paces = (
            np.ones(len(looks))
            if self.spec.is_small or self.spec.minimises_delay or self.spec.followed is not None
            else delays / delays.min()
        )
        options = []
        for count in _ROUNDS:
            gaps = [max(gap for gap in _ROUNDS if count % gap == 0 and gap <= pace) for pace in paces]
            if (turns := sum(count // gap for gap in gaps)) <= max(_MOST_LOOKS, len(looks)):
                options.append((float(np.dot(costs, paces / gaps)) * (1 + _LOOK_PRICE * turns), count, gaps))
        _, count, gaps = min(options)
        return tuple(tuple(look for look, gap in enumerate(gaps) if (turn + 1) % gap == 0) for turn in range(count))

    def _plan(self, chosen: dict[Onset, Stage], costs: dict[int, float]) -> Plan | None:
        followed = self.spec.followed
        numbers = sorted(costs, key=lambda number: number != followed)
        if followed not in (None, numbers[0]):  # A level is followed only by the reading at LLR 0.
            return None
        sides = [
            {onset: stage.question.side for onset, stage in chosen.items() if stage.question.number == number}
            for number in numbers
        ]
        looks = list(filter(None, map(self._look, numbers, sides)))
        if len(looks) < len(numbers):
            return None
        return Plan(tuple(looks), self._rounds(looks, [costs[number] for number in numbers]))

    def plans(self) -> Iterator[Plan]:
        """With one stage to a watch, on the few choices of sensors that look cheapest."""
        ranked = {
            onset: sorted(
                ((self._rough_cost(onset, each), each) for each in self._stages_for([onset])), key=lambda each: each[0]
            )
            for onset in self.onsets
        }
        by_rank = [
            own[rank][1].question.number
            for rank in range(len(self.spec.readable))
            for own in ranked.values()
            if rank < len(own)
        ]
        numbers = list(dict.fromkeys(by_rank))[:_MOST_SENSORS]
        choices = []
        for some in (some for count in range(len(self.onsets)) for some in combinations(numbers, count + 1)):
            best = {
                onset: next((each for each in own if each[1].question.number in some), None)
                for onset, own in ranked.items()
            }
            costs: dict[int, float] = {}
            for cost, stage in filter(None, best.values()):
                costs[stage.question.number] = max(costs.get(stage.question.number, 0), cost)
            if all(best.values()) and len(costs) == len(some):
                choices.append((sum(costs.values()), {onset: own[1] for onset, own in best.items() if own}, costs))
        found: list[float] = []
        for cost, chosen, costs in sorted(choices, key=lambda each: each[0]):
            if found and (len(found) == _MOST_CHOICES or cost > _NEARLY_AS_CHEAP * found[0]):
                return
            if plan := self._plan(chosen, costs):
                found.append(cost)
                yield plan

    def spare_looks(self, numbers: Iterable[int]) -> Iterator[tuple[Watch, ...]]:
        """At each of these sensors, for the faults that it shows best. Its alarm names the clearest of them."""
        for number in numbers:
            stages = {onset: stage for onset in self.onsets if (stage := self._stage(number, [onset]))}
            periods = {onset: self._periods_alone(stage) for onset, stage in stages.items()}
            clear = [
                each
                for each in sorted(stages, key=periods.__getitem__)
                if periods[each] <= _CLEAR * min(periods.values())
            ]
            if look := self._look(number, {onset: stages[onset].question.side for onset in clear}):
                yield tuple(replace(watch, naming=Naming(watch.onsets)) for watch in look)

    def fooled_share(self, watch: Watch) -> float:
        """Of the time in which disturbances fool all its steps at once."""
        passing, share = self.spec.passing, 0.0
        for under_way in product((False, True), repeat=len(passing)):
            some = [each for each, is_on in zip(passing, under_way, strict=True) if is_on]
            if all(any(fools(each, watch.stages[at].question) for each in some for at in step) for step in watch.steps):
                share += math.prod(each.share if each in some else 1 - each.share for each in passing)
        return share

    def _repeated(self, watch: Watch) -> Iterator[Watch]:
        """As many times over as it takes for so many disturbances in a row to be rare enough; and once more."""
        share, (first, *later) = self.fooled_share(watch), watch.stages
        if not share:
            yield watch
            return
        lasts = max(
            each.lasts for each in self.spec.passing if any(fools(each, stage.question) for stage in watch.stages)
        )
        outwaits = max(math.ceil(lasts * (1 - 1e-12)), first.wait)
        rest = max(min(2 * self._delay(watch.onsets), 10 * outwaits), outwaits)
        count = min(
            max(math.ceil(math.log(self.spec.periods_between_alarms / rest) / -math.log(share)), 1), _MOST_REPEATS
        )
        longest = self.spec.longest_wait * (_MOST_SLEEPS if self.spec.asked.max_wait else 1)
        # With none, one disturbance raises alarm after alarm. So that is only for a delay that leaves no time.
        least = int(outwaits < min(self._delay(watch.onsets) / 2, longest))
        fewest = count - (self.spec.followed is None)  # A baseline's certificate takes disturbances to be likelier.
        for repeats in range(max(fewest, least), count + 1):
            if not repeats or outwaits <= longest:
                yield replace(watch, stages=watch.stages + (replace(first, outwaits=outwaits), *later) * repeats)

    def _checks(
        self, watch: Watch, threats: Sequence[Passing], worth: Callable[[Stage], float]
    ) -> Iterator[tuple[Stage, ...]]:
        """Second steps that are best by this measure: one stage for all its onsets, or each one's own in turn."""
        if common := self._stages_for(watch.onsets, threats):
            yield (min(common, key=worth),)
        groups: dict[tuple[int, int], list[Onset]] = {}
        for onset in watch.onsets:
            if not (own := self._stages_for([onset], threats)):
                return
            question = min(own, key=worth).question
            groups.setdefault((question.number, question.side), []).append(onset)
        stages = [self._stage(number, onsets, threats) for (number, _), onsets in groups.items()]
        if all(stages):
            yield tuple(replace(stage, or_else=place > 0) for place, stage in enumerate(filter(None, stages)))

    def ways_to_confirm(self, watch: Watch) -> list[Watch]:
        """The watch as it is, or with further stages, if any may be worth having."""
        (first,) = watch.stages
        threats = [each for each in self.spec.passing if fools(each, first.question)]
        alone = self._periods_alone(first)
        is_slow = self.spec.minimises_delay or alone > _SLOW * self._delay(watch.onsets)

        def cost(stage: Stage) -> float:
            return stage.question.sensor.cost * self._periods_alone(stage) / stage.wait

        seconds = dict.fromkeys(
            step
            for worth in ((self._periods_alone, cost) if threats or is_slow else ())
            for step in self._checks(watch, threats, worth)
            if threats or max(map(self._periods_alone, step)) < alone / 2
        )
        ways = [watch, *(replace(watch, stages=(first, *step)) for step in seconds)]
        return [each for way in ways for each in self._repeated(way)] or [watch]
