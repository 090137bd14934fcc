"""The shared numbers that trade a table's cost against its size or the time to find it, each with its reason.

None of them can make a certificate wrong, because the certifier works from the finished table alone.
Each goal has more in a tuning.py of its own. After changing one, run `make bench` and `make test`.
"""

# ---- A first draft, and the changes offered to polish.

SURE_FIRST = 0.999  # The relaxation flips no coin for its first action if one has at least this chance.
MOST_FIRSTS = 4  # No more sensors are tried as the first, since each needs prices of its own.
CELLS_PER_MOVE = 24  # Rounding a move loses under 0.02% of its evidence with this many cells to it.
STRAY_VISITS = 1e-7  # added everywhere, to give a sensible action to cells that the blend never visits
PRESENT = 0.02  # A sensor counts as read in a cell where it has this much of its greatest share.
FLANK = 0.03  # A region goes on both sides of another if it has this share of its samples on each.
SPARE_BAND = 2  # nats in which a test may read, beyond the thresholds of the relaxation
LEAST_MARGIN = 4  # LLR units by which a threshold may move in one round
PLACES_EACH_WAY = 12  # offered to a boundary; more make the linear program slow
NEAREST_PLACES = 3  # always offered, however small the trust region
UNSEEN_VISITS = 1e-11  # Moving a boundary over an LLR with fewer visits than this changes nothing.
LEAST_PRICE = 0.01  # In sizing an effect, a limit counts at least this much, since a slack one may come to bind.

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
LAST_URGENCY = 1e4  # times those, once polish is stuck with no draft that meets the limits
HORIZON_ROUNDS = 8  # to mend what a last row at a long horizon breaks

# ---- Choosing among the changes.

MISSED_AT_ALL = 0.01  # A limit missed by a hair is missed all the same, and costs this much.
PAIR_WORK = 300_000  # pairs of changes tried at once, times the measures: a few milliseconds
PAIR_ROUNDS = 40
LIMITS_PER_EXTRA_GROUP = 5  # With each solve, a dive settles one more group for every so many limits.
DIVES = 3  # each aims further inside the limits, if rounding took the last one outside
SMALL_CHANGES_FIRST = 0.05  # In picking changes to pair up, this share of a change's size counts against it.

# ---- Margins for sets.

MARGIN_SPARES = (0.002, 0.003, 0.005, 0.008, 0.015, 0.03, 0.1, 0.3)
SETTLED_MARGIN = 0.015  # A margin that would change by less than this share changes the cost by under 0.3%.
MOST_LOG_INFLATION = 60  # This keeps a design within the least error that the evaluator can follow.
