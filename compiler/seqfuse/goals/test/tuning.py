"""The numbers of a test's search, each with its reason. What numerics/tuning.py says of its own holds for these."""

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

LIKELY_FIRST = 0.01  # A sensor with more than this chance of being first is tried as the first,
MOST_LIKELY_FIRSTS = 3  # up to this many of them, and then others.
STICKY_FIRST = 0.05  # A sticky sensor with more than this chance goes first, since dither can ration it afterwards.
FIRST_FILLS_BUDGET = 1.03  # If the first sample, times this, is over a budget, then no test may repeat it.
MOST_RETRIES = 0.99  # caps the chance that the first sample is missing, in that sum

# ---- The LLR's unit.

MANY_ROWS = 3  # With more rows than this, each moves the errors in finer steps of its own,
CELLS_WITH_MANY_ROWS = 0.6  # so this share of the cells will do.
SHORT_HORIZON = 20  # Under this a cell costs little time, so there are more of them,
MOST_USUAL_CELLS = 5000  # up to this many.
MOST_CELLS = 16_000  # The image holds LLRs up to 32,767, and time grows with the square of the cells.
UNIT_RANGE = (0.9, 1.2)  # The unit is picked between these shares of the one wanted, for the least rounding.

# ---- Rows and regions.

PLAN_EPOCHS = 24  # spaced evenly over the horizon, and as many again crowd towards each end
LEAST_PLAN_CHANCE = 0.02  # Regions are sized as if each hypothesis had this chance, so that its side is laid out too.
LEAST_ERROR_WORTH = 2e-4  # A limit on errors is planned as if worth this share of the cost, and so loses at most that.
WORDS_PER_ROW = 3  # its head and two decisions; each sensor adds one
LEAST_PIECE = 1e-4  # A region must have this share of all samples,
PIECE_WORDS = 20  # and this many words' worth, since a sample from the next best sensor loses only a little.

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

# ---- The changes offered to polish.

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

FIRST_MARGIN = 2e-4  # Even for ordered sets, the bound on the worst case can be this share above the hardest units.
# Table after table is aimed these shares inside the limits: a hair, until it is clear that coarse readings need more.
LEAST_EXPONENT = 0.25  # A table on the closest blends has about a half or more. With less, it overshoots wildly.
LEAST_SECANT = 0.1  # The exponent is taken from two tables only if the logarithm of their errors differs by this.
LEAST_OVERRUN = 0.3  # An error that is far inside its limit loosens the margin as if it were this share of it.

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
