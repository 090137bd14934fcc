"""The numbers of a monitor's search, each with its reason. What numerics/tuning.py says of its own holds for these."""

# ---- What is tried.

MONITOR_GAP_GOAL = 0.01  # What users are promised for ordinary monitors.
MONITOR_NEAR = 0.008  # Within this of the relaxation, no other first sensor or shape is tried.
LEAST_MONITOR_GAIN = 0.001  # A table of another kind is sought, and taken, only for this share of the objective.
FREQUENT_FALSE_ALARMS = 1000  # mean delays apart. With rarer ones, a rest after each saves under about 0.2%.
BIASES = (0.5, 0, 1)  # The first is the best for most problems.
# Each is a bias and a number of rests. Polish ends in many different places where the figures move in large steps.
STARTS = ((0.5, 8), (0.5, 2), (0, 8), (1, 4))  # So all but the first are tried only
ROUGH_LEVEL = 20  # where a rest is under this many least waits,
STRONG_READING = 2  # or is short, and follows a reading that gives this many nats.
FALLBACK_WORK = 15  # passes for a fallback that is not required, or one all but useless sensor would hold up a build
FALSE_ALARM_SHARES = (1, 0.7, 0.3)  # of the time between false alarms that the relaxation can meet, tried in turn
SLOWER_FALLBACKS = (1, 3, 10, 50)  # times the limits on the delay, tried in turn where there are baselines

# ---- A table's size.

MONITOR_WORD_PRICE = 4e-5  # The goal is ten times a test's, and so is the price of a word.
WORDS_OF_A_SENSOR = 13  # about, for its map, its region and its health
MONITOR_RESTS = 8  # Four come within 0.6% of resting for just the right time, and each takes three words.
LEAST_REST_SHARE = 2e-3  # of the cycles must end in a rest, for it to be worth those
MOST_MONITOR_BYTES = 512
# A larger table is made again with this many rests, and a word this many times dearer. So sensors go before rests.
SMALLER_MONITORS = ((8, 4), (4, 16), (2, 64), (1, 1000), (1, 30_000))

# ---- A first draft.

MONITOR_CELLS = (640, 2400)  # the fewest LLRs that let a threshold meet its limit, and the most for dense matrices
FINE_UNIT = 100  # cells to a nat put the false alarms within 1% of any limit, however low the threshold is
MONITOR_CELLS_PER_MOVE = 16  # Rounding a move then loses 0.03% of its evidence.
DEADLINE_CELLS = 0.7  # of those, for a table of which many percentiles are worked out
LEAST_MONITOR_THRESHOLD = 0.05  # nats; a strong sensor's alarm could be at any level, and must not be at LLR 0
LOWEST_MONITOR_THRESHOLD = -4  # nats, for one that starts asleep; under this, nearly every reading is an alarm
LOW_LEVEL = 0.5  # Under this share of its first wait, R is as good as 0, so a reading from there is a first one.
LEAST_BURST_PIECE = 3e-3  # A region that reads must have this share of a burst's visits.
MOST_BIAS = 0.35  # of a quiet reading's mean evidence
SHORT_REST = 300  # periods. Rounding a longer rest down costs under 0.3%, which the other rests can make up for.
OFTEN_DECISIVE = 0.02  # If more quiet readings than this end any burst, the map keeps them apart,
NOISE_KEPT = 5  # out to this many standard deviations each way.
MOST_REST_WITH_SETS = 1.15  # times the relaxation's level

# ---- Settling and polish.

SETTLING_ROUNDS = 2  # of setting the threshold and then the rests, until the logarithms
NEAR_FALSE_ALARMS = 0.02  # of the false alarms,
NEAR_DELAY = 1e-4  # of the mean delay
NEAR_PERCENTILE = 2e-3  # and of a percentile are within these of their limits'
MOST_THRESHOLD_RISE = 12  # nats in one round
MONITOR_MARGIN = 0.4  # nats by which polish may move the outermost boundaries in one round
MONITOR_POLISH_GOAL = 0.002
MONITOR_POLISHES = 4  # Each begins with a wide trust region again,
MONITOR_ROUNDS = 10
MONITOR_SETTLED = 0.999  # until one leaves this share of the objective.

# ---- Margins.

FIRST_FALSE_ALARM_MARGIN = 1e-3  # For ordered sets, the bound on false alarms is within this of the hardest units',
FIRST_DELAY_MARGIN = 2e-4  # and that on the delay within this of the delay after the calmest.
FALSE_ALARM_LAG = 0.7
FALSE_ALARM_WORTH = 0.1  # A margin on them costs about this share of what one on another limit does.
FAR_FROM_A_LIMIT = 0.05  # A draft that new margins put further over a limit is settled again, and not only polished.
HOPELESS_DELAY = 100  # No margin mends a worst case of this many times the hardest units' delay.
STEERING_GUESSES = (
    1,
    1.3,
    1.7,
    2.3,
    3.3,
)  # times the usual mean delay for a percentile, until the relaxation meets one
STEERING_DOUBT = 0.15  # A table for such a guess may cost this share more than it will need to,
LEAST_STEERED_COST = 0.55  # and one for the percentile itself as little as this share of the relaxation.
