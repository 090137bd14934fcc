"""The solver's numbers that trade a table's cost against its size or the time to find it, each with its reason.

None of them can make a certificate wrong, because the certifier works from the finished table alone.
After changing one, run `make bench` and `make test`.
"""

from dataclasses import dataclass, replace

# ---- When to stop. Each is a gap: the share by which a table's cost is above the least possible.

GAP_GOAL = 1e-3  # What users are promised for ordinary problems.
NEAR = 0.9 * GAP_GOAL  # Safely within that goal, so no finer table is tried.
POLISH_GOAL = GAP_GOAL / 2  # Polish is cheap, so it aims at half the goal.
FAR = 5e-3  # A gap this wide is not for want of a finer table.
VERY_FAR = 4 * FAR  # One this wide is worth trying sensors that the bound does not favour.
LEAST_GAIN = 1e-6  # A table replaces the best so far only if it is this much cheaper.
STALLED = 0.8  # If a finer table keeps this share of the gap, coarse readings hold it back, and finer is no use.

# ---- Efforts: how fine a table is.

WORD_PRICE = 4e-6  # A word of the image must save this share of the cost: 100 bytes for a hundredth of a percent.


@dataclass(frozen=True)
class Effort:
    density: float  # of the lattice on which prices are found, in points to a typical move
    cells: int  # the device's LLR values from threshold to threshold, with no horizon
    rounds: int  # of polish
    word_price: float = WORD_PRICE
    islands: bool = False  # whether single LLRs may have another action than their region
    late_rows: int = 0  # that only the longer tests reach, so that their boundaries take finer steps
    goal: float = POLISH_GOAL  # the gap at which polish stops


# Most problems reach the goal with the first. Each of the others takes about three times as long as the last.
COARSE = Effort(density=8, cells=1000, rounds=10)
FINE = Effort(density=14, cells=2200, rounds=12, word_price=WORD_PRICE / 2, islands=True)
FINEST = Effort(density=14, cells=4000, rounds=12, word_price=WORD_PRICE / 4, islands=True)

# Each binding limit can lose up to a cell, so more than this many need late rows. A round is then slow, and
# the last few gain next to nothing, so polish stops a little sooner.
MANY_BINDING_LIMITS = 8
MANY_LIMITS = replace(FINE, density=8, cells=2000, late_rows=2, goal=0.75 * GAP_GOAL)
MANY_LIMITS_FINEST = replace(FINEST, late_rows=2)
LATE_ROW_SPACING = 1  # in mean lengths of a test; each leaves about a quarter of the samples still to come

# ---- The first sample.

SURE_FIRST = 0.999  # The relaxation flips no coin for its first action if one has at least this chance.
LIKELY_FIRST = 0.01  # A sensor with more than this chance of being first is tried as the first,
MOST_LIKELY_FIRSTS = 3  # up to this many of them,
MOST_FIRSTS = 4  # and then others, up to this many in all, since each needs prices of its own.
STICKY_FIRST = 0.05  # A sticky sensor with more than this chance goes first, since dither can ration it afterwards.
FIRST_FILLS_BUDGET = 1.03  # If the first sample, times this, is over a budget, then no test may repeat it.
MOST_RETRIES = 0.99  # caps the chance that the first sample is missing, in that sum

# ---- The LLR's unit.

MANY_ROWS = 3  # With more rows than this, each moves the errors in finer steps of its own,
CELLS_WITH_MANY_ROWS = 0.6  # so this share of the cells will do.
SHORT_HORIZON = 20  # Under this a cell costs little time, so there are more of them,
MOST_USUAL_CELLS = 5000  # up to this many.
CELLS_PER_MOVE = 24  # Rounding a move loses under 0.02% of its evidence with this many cells to it.
MOST_CELLS = 16_000  # The image holds LLRs up to 32,767, and time grows with the square of the cells.
UNIT_RANGE = (0.9, 1.2)  # The unit is picked between these shares of the one wanted, for the least rounding.

# ---- Maps from codes to evidence.

MOST_SEGMENTS = 60  # bounds the kernel's search for a segment
SEGMENT_PRICE = 4  # in words: three of its own, and one for the time that the kernel takes
STAND_IN_SEGMENT_PRICE = 0.01  # A map that only stands in is uncertified, so it may lose this share for a segment.
LEAST_SENSOR_SHARE = 0.02  # A sensor's map is made as if it had this share of the uses, since polish may add some.
DECISIVE_WIDTHS = 1.05  # Evidence of this many times the distance between the thresholds,
DECISIVE_SPARE = 0.5  # and this many nats more, ends any test, even once polish has moved them.
MAP_CAP = 1.5  # A map gives at most this many times that evidence, so a straight line can run past it.
FAR_EVIDENCE_SHARE = 0.5  # However loosely a line fits, a far reading keeps this share of its least evidence.
UNSEEN_WEIGHT = 1e-13  # Codes at a map's ends with less weight than this are left to the kernel's clamp.

# ---- Rows and regions.

PLAN_EPOCHS = 24  # spaced evenly over the horizon, and as many again crowd towards each end
LEAST_PLAN_CHANCE = 0.02  # Regions are sized as if each hypothesis had this chance, so that its side is laid out too.
LEAST_ERROR_WORTH = 2e-4  # A limit on errors is planned as if worth this share of the cost, and so loses at most that.
STRAY_VISITS = 1e-7  # added everywhere, to give a sensible action to cells that the blend never visits
WORDS_PER_ROW = 3  # its head and two decisions; each sensor adds one
LEAST_PIECE = 1e-4  # A region must have this share of all samples,
PIECE_WORDS = 20  # and this many words' worth, since a sample from the next best sensor loses only a little.
PRESENT = 0.02  # A sensor counts as read in a cell where it has this much of its greatest share.
FLANK = 0.03  # A region goes on both sides of another if it has this share of its samples on each.

# ---- Sensors that leave the LLR where it is.

STICKY = 0.5  # One that does so with more than this chance can hold a test at one LLR for long.
STUCK = 0.999  # One that does so with more than this chance would hold it for ever.
DITHER_PRECISION = 8  # The first setting of a dither is found to one part in this many; polish does the rest.
DITHER_OPTIONS = 25  # settings offered to each round of polish,
DITHER_REACH = 0.5  # within this share of the present one, where its effect is still about linear

# ---- Matching regions' widths to the planned uses.

WIDTH_ROUNDS = 6
WIDTH_DAMPING = 0.8  # Widening one region narrows the others, so a full step would overshoot.
WIDTH_TOLERANCE = 0.08  # Polish can make up a shortfall of this share.
MINOR_USES = 0.01  # Uses under this share of all are not worth matching.

# ---- The grid on which a change's effect is predicted.

FEW_MOVES = 100  # With fewer distinct moves than this, the future is jagged, and cheap to work out at every LLR,
RARE_MOVE = 1e-6  # not counting moves with less than this chance,
JAGGED_MOVE = 40  # provided that a typical move is more than this many LLR units.
NODES_PER_LATTICE_POINT = 1.5  # Otherwise it is a little finer than the lattice of the prices,
CHEAP_NODES = 1500  # or has this many nodes over the root of the horizon, which takes no time,
HORIZON_OF_NONE = 50  # where no horizon is as dear as this one,
MOST_NODES = 2000  # and never more than this, as its matrices are dense.
SMOOTH_MARGIN = 0.35  # A threshold may move by this share of a typical move in one round.
JAGGED_MARGIN = 0.8  # Jagged moves reach few LLRs, so then it is this share,
JAGGED_MARGIN_OF_LONGEST = 1.2  # or this many mean moves of the strongest sensor,
MOST_MARGIN = 0.4  # but at most this share of the distance between the thresholds.
LEAST_MARGIN = 4  # LLR units

# ---- The changes offered to polish.

PLACES_EACH_WAY = 12  # offered to a boundary; more make the linear program slow
NEAREST_PLACES = 3  # always offered, however small the trust region
UNSEEN_VISITS = 1e-11  # Moving a boundary over an LLR with fewer visits than this changes nothing.
INNER_MARGINS = 4  # A boundary between two sensors changes little, so it may move this many margins,
SAMPLES_PER_INNER_VISIT = 6  # and over one more trust region of visits for every so many samples of a test.
LEAST_ISLAND_VISITS = 1e-6  # An island with fewer is not worth its words.
MOST_ISLAND_VISITS = 4  # trust regions; with more, the first-order effect is no guide
ISLAND_WORDS = 2  # its own region, and the second half of the one that it splits
LEAST_ISLAND_EFFECT = 8  # words' worth, on all measures together
MOST_ISLAND_LOSS = 0.1  # An island may lose at most this share of its effect, at the limits' prices,
ISLAND_SHARE_OF_GAP = 1 / 3  # and at most this share of the gap that is left,
ISLAND_LOSS_WHILE_MISSED = 0.01  # or this share of the cost while a limit is missed.
CELLS_PER_KIND_OF_ISLAND = 300  # looked at in a row, for each pair of old and new action
MOST_ISLANDS = 400  # offered to one round
LEAST_PRICE = 0.01  # In sizing an effect, a limit counts at least this much, since a slack one may come to bind.

# ---- Polish. The radius of its trust region is in visits, and measures are scaled so that 1 is a large change.

FIRST_RADIUS = 0.15
LAST_RADIUS = 1  # If nothing is worth changing within this, nothing is.
FIRST_HEDGE = 0.01  # Each effect is taken to be this share worse than predicted, so as to land inside the limits.
MOST_HEDGE = 0.5
BOLD_HEDGE = 0.003  # for one last try when caution may be all that holds polish back,
BOLD_RADIUS = 0.05  # with at least this radius
LEAST_POLISH_GAIN = 1e-5  # A round that promises less than this share of the cost is not worth an evaluation.
NEARLY_MET = 1e-3  # If the limits are missed by less than this, the trust region shrinks rather than grows.
SHRINK_ON_SUCCESS = 0.4  # The next round only has this one's error to mend.
GROW_ON_PROGRESS = 1.5  # The limits are still far off.
SHRINK_ON_FAILURE = 3
SHRINK_ON_REPEAT = 2
JUMP = 4  # The radius grows this much when nothing changed, and shrinks this much after an endless draft.
# The penalty for missing a limit is (a multiple of its price, a constant).
GENTLE_PENALTY = (1.5, 0.02)  # Just over the price, a near miss is a step on the way.
HARSH_PENALTY = (20, 3)  # Far over it, meeting the limits comes first.
HORIZON_ROUNDS = 8  # to mend what a last row at a long horizon breaks

# ---- Choosing among the changes.

MISSED_AT_ALL = 0.01  # A limit missed by a hair is missed all the same, and costs this much.
PAIR_WORK = 300_000  # pairs of changes tried at once, times the measures: a few milliseconds
PAIR_ROUNDS = 40
LIMITS_PER_EXTRA_GROUP = 5  # With each solve, a dive settles one more group for every so many limits.
DIVES = 3  # each aims further inside the limits, if rounding took the last one outside
SMALL_CHANGES_FIRST = 0.05  # In picking changes to pair up, this share of a change's size counts against it.

# ---- A cap on the table's size.

WORD_PRICE_DOUBLINGS = 19  # After this many, a word costs as much as the whole test.
SENSORS_TRIED_WITHOUT = 4  # the least used, until one can go
UNUSED = 1e-6  # A sensor with fewer uses than this has no map to save.

# ---- A problem with no table: its conflict, and its way out. Work is in passes.

CONFLICT_WORK = 1.5  # for making the set of limits in conflict smaller
WAY_OUT_WORK = 6  # With that, the search that failed and the start of the process, this makes about ten.
SHARE_OF_WORK = 0.5  # No one attempt gets more than this share of what is left, so that there can be another.
BISECTION_SHARE = 0.25  # Most of the work is kept for the tables that check a change.
FIRST_TABLE_SHARE = 0.35  # A table that takes longer is probably failing, and a larger change is the better try.
RESERVE = 0.3  # With less than this share left, one kind of change gives way to the next.
REACH_DENSITY = 4  # A coarse lattice is enough to tell whether limits are within reach.
SAFE_STEPS_BACK = (3, 20, 60)  # At the very edge a table is hard to find, so changes this much larger go first.
CLOSE_STEPS_BACK = (0, 1, 8)  # Then these are tried, where they are smaller than the one that worked,
CLOSER_WORK = 2  # with at most this much work.
LONGEST_OFFERED_HORIZON = 2000  # A longer one takes too long to check, so "no horizon" is offered in its place.

# ---- Thresholds for the simpler methods that `compare` shows.

SPRT_CELLS = 2000  # from threshold to threshold
SPRT_CELLS_PER_MOVE = 20
SPRT_MOST_CELLS = 12_000
SPRT_HORIZON_SAVING = 1.5  # Time grows with the horizon, so then there are this many times fewer cells.
SPRT_NODES_PER_MOVE = 5  # of the grid on which effects are predicted,
SPRT_MOST_STRIDE = 5  # with at most this many LLR units between two
OVERSHOOT = 0.58  # of a threshold, in typical moves: Siegmund's constant for a normal walk
SPRT_ERROR_PRICE = 0.15  # about the share of the cost that one nat of a threshold is
SPRT_POLISHES = 8  # Each begins with a wide trust region again,
SPRT_ROUNDS = 12
SPRT_SETTLED = 0.9998  # until one leaves this share of the cost,
SPRT_LEAST_APPROACH = 0.01  # or brings no missed limit this much nearer.

# ---- The search over states.

STATE_GAP = 2e-3  # It takes a second or so, and its tables have a row for most samples, so a smaller gap is left.
LEAST_DEPTH = 10  # It looks this many samples ahead,
DEPTH_PER_SAMPLE = 8  # and this many more for each sample of a mean test, by when few tests are left,
MOST_DEPTH = 2500  # but gives up on tests that need more than this.
VERY_FEW_CODES = 8  # Sensors with at most this many are first searched by themselves,
SHALLOW_DEPTHS = (3, 5, 8, 12, 20, 50)  # and to these depths, where it can try nearly everything.
SPARE_BAND = 2  # nats in which a test may read, beyond the thresholds of the relaxation
DISTINCT_CELLS = 4000  # With this many LLRs from end to end, different counts of few codes seldom meet in one.
MOST_STATES = 30_000  # in all layers. With more, the unit is made coarser, so that states merge,
MOST_STEPS = 1e6  # as it is where the states times their readings are more than this,
MOST_DENSE_STATES = 300  # and there are then at most this many a layer, whose steps are dense matrices,
LEAST_CELLS_PER_MOVE = 4  # unless rounding would then lose more than the search can gain.
STATE_WORK = 1.5e7  # states times actions times measures times price sets: about half a second
PRICE_SETS = (24, 400)  # the fewest that are any guide, and the most that help
MOST_STATE_WORK = 4 * STATE_WORK  # With many sensors and limits, states are fewer so that the fewest sets fit in this.
BEAM_WIDTH = 150
BRANCHES_PER_LAYER = 40
BRANCHES = 1500  # in all: about a second
BEAM_TOLERANCE = 2e-5  # well within the tolerance of the proof that no table does better
FREE_LAYERS = 12  # Each layer after these is about a row more in the table, and must save this many words' price.
WORDS_PER_LAYER = 5
STATE_UNIT_RANGE = (0.75, 1)  # as UNIT_RANGE, but a finer unit would make too many states

# ---- Padding.

FILLER_PRICE = 0.5  # A sensor is tried as a filler if the shares pay for more than the rest of its cost.
# A table needs a little more padding than the relaxation, and gets only what it needs. These shares more are
# allowed for, try after try: a little, then none where the horizon has no room, then much for coarse readings.
PADDING_SPARES = (0.02, 0, 0.5)

# ---- Margins for sets.

SETS_GAP_GOAL = 3e-3  # What users are promised for ordered sets, whose tables have no islands.
FIRST_MARGIN = 2e-4  # Even for ordered sets, the bound on the worst case can be this share above the hardest units.
# Table after table is aimed these shares inside the limits: a hair, until it is clear that coarse readings need more.
MARGIN_SPARES = (0.002, 0.003, 0.005, 0.008, 0.015, 0.03, 0.1, 0.3)
SETTLED_MARGIN = 0.015  # A margin that would change by less than this share changes the cost by under 0.3%.
LEAST_EXPONENT = 0.25  # A table on the closest blends has about a half or more. With less, it overshoots wildly.
LEAST_SECANT = 0.1  # The exponent is taken from two tables only if the logarithm of their errors differs by this.
LEAST_OVERRUN = 0.3  # An error that is far inside its limit loosens the margin as if it were this share of it.
MOST_LOG_INFLATION = 60  # This keeps a design within the least error that the evaluator can follow.

# Margins are sought with unrefined tables, and the first that holds is taken,
MARGIN_WORK = 8  # once this many passes are spent,
LONG_TEST_OF_SETS = 100  # or where a test takes more samples than this
WIDE_LOG_INFLATION = 0.4  # and the logarithm of the worst case is this far above the hardest units'.
HURRIED_SPARE = 0.03  # They are aimed at least this share inside the limits.

SAVINGS_WORK = 1.5  # passes, for pricing all the tolerances
TOLERANCE_WORK = 4  # passes, for finding a tolerance that fits
TOLERANCE_SHARES = (0.75, 0.5, 0.25, 0)  # of the tolerance at which sets part. Near that, tests are very long.
MOST_PARTED = 3  # sensors for which it is worked out,
PARTING_PRECISION = 0.02  # to this share of itself,
LEAST_PARTING_FACTOR = 1e-4  # and down to this share of the tolerance that was given

# ---- Sensors read in turn.

LONGEST_ROUND = 10  # samples; enough for shares in whole tenths
TURN_CELLS = 500  # between the thresholds; a round of the longest moves must stay within the image's LLRs
TURN_LENGTHS = 5  # Tests are cut off at this many times Wald's mean length,
MOST_TURN_ROWS = 200  # or at this many samples, since each takes a row.
TURN_ROUNDS = 8  # of moving the thresholds
TURN_SPARE = 0.01  # They aim this share inside the errors, which is about one LLR's worth.

# Tables for a problem with `in_turn`. They share the constants above.

MOST_ROUNDS = 8  # Each takes a row of 16 bytes for each sensor, so this bounds a table's size.
TURN_GROWTH_STEP = 1.02  # The growth of a turn from round to round is found to within this factor.
MOST_TURN_DISTANCE = 3  # A map clips its evidence, so a sensor counts as no stronger than this.
TURN_SPARE_NATS = 4  # Tests that are cut off at the last round then add under 2% to the errors,
TURN_SPARE_DEPTH = 1.25  # and they go on this many times as long, for members that are slower than the hardest.
TURN_SLOPES = (0.3, 1.5)  # A secant outside these has met a step in the errors, and is not believed.
TURN_NUDGE = 0.1  # While there is no table, a threshold that is too low rises by this many nats for each try.
WIDEST_TURN_THRESHOLD = 4  # times Wald's. The closest members of any sets need about 2 at most.
HASTY_TURN_SPARE = 0.1  # Where any table will do, errors may end about twice this share under their limits,
HASTY_TURN_ROUNDS = 3  # and the thresholds are moved only this often.

# ---- Monitors.

MONITOR_GAP_GOAL = 0.01  # What users are promised for ordinary monitors.
MONITOR_NEAR = 0.008  # Within this of the relaxation, no other first sensor is tried.
MONITOR_POLISH_GOAL = 0.002
MONITOR_WORD_PRICE = 4e-5  # The goal is ten times a test's, and so is the price of a word.
MONITOR_RESTS = 8  # Four come within 0.6% of resting for just the right time, and each takes three words.
MONITOR_CELLS = (900, 2400)  # the fewest LLRs that let a threshold meet its limit, and the most for dense matrices
MONITOR_MARGIN = 0.4  # nats by which the outermost boundaries may move in one round
LEAST_MONITOR_THRESHOLD = 0.05  # nats; a strong sensor's alarm could be at any level, and must not be at LLR 0
LOWEST_MONITOR_THRESHOLD = -4  # nats, for one that starts asleep; under this, nearly every reading is an alarm
FREQUENT_FALSE_ALARMS = 1000  # mean delays apart. With rarer ones, a rest after each saves under about 0.2%.
LOW_LEVEL = 0.5  # Under this share of its first wait, R is as good as 0, so a reading from there is a first one.
LEAST_BURST_PIECE = 3e-3  # A region that reads must have this share of a burst's visits.
THRESHOLD_ROUNDS = 12  # of moving the alarm's threshold alone,
NEAR_FALSE_ALARM_LIMIT = 0.1  # until the logarithm of the false alarms is within this of their limit's,
ROOM_TO_SPARE = 4  # or under it by this
MONITOR_POLISHES = 4  # Each begins with a wide trust region again,
MONITOR_ROUNDS = 10
MONITOR_SETTLED = 0.999  # until one leaves this share of the objective.
FALLBACK_WORK = 15  # passes for a fallback that is not required, or one all but useless sensor would hold up a build
MOST_MONITOR_BYTES = 512  # A larger table is made again, smaller,
SMALLER_MONITORS = ((4, 8), (2, 64), (1, 1000), (1, 30_000))  # with this many rests, and a word this many times dearer.
FIRST_FALSE_ALARM_MARGIN = 1e-3  # For ordered sets, the bound on false alarms is within this of the hardest units',
FIRST_DELAY_MARGIN = 0.02  # and the delay after the calmest unit is about this much longer than theirs.
FALSE_ALARM_LAG = 0.7
HOPELESS_DELAY = 100  # No margin mends a worst case of this many times the hardest units' delay.
FALSE_ALARM_SHARES = (1, 0.7, 0.3)  # of the time between false alarms that the relaxation can meet, tried in turn
