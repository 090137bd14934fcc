"""From a problem to the cheapest table that can be found. docs/design.md has the outline, and strategies.py the order.

The relaxation gives a blend of Bayes tests, which may flip coins. Paths are under goals/test/ or seqfuse/.

The blend becomes maps and rows (search/plan.py, numerics/maps.py, search/layout.py).

Each sensor's LLR becomes a few straight segments, held up beyond the fault by model/far_readings.py. The blend changes
with every sample, so stretches of time are joined into rows for as long as that loses less than their bytes are worth.
With no horizon there is one row, and the late rows below. A first sample that alone fills its sensor's budget gets a
row of its own.

A table flips no coins, and four things stand in for them.

- Side by side. Where the blend gives the same LLRs to several sensors, each gets a part of them. If that changes how
  long tests stay with each, the parts are resized until the uses match the plan.
- Dither (search/dither.py). A sensor that mostly says nothing would hold a test at one LLR. Some of its neutral codes
  add one unit, so that a boundary can ration it.
- Islands (search/moves.py). A single LLR may have another action than its region.
- Late rows. A boundary moves by whole LLRs, which leaves unused room under each limit. With many limits that adds up,
  so a single row is followed by two copies that only the longer tests reach. One step of a boundary there has about a
  quarter, and a sixteenth, of the effect.

Polish (numerics/polish.py, evaluate/).

Rounding leaves a draft a little over some limits and under others. The evaluator gives its exact figures by following
the mass forward. It also predicts the effect of changing the action at one LLR: the visits there, times the difference
to the rest of the test. A small integer program picks the best set of such changes within a trust region, and an exact
evaluation judges the result. A few rounds meet every limit. If they end just short of one, as they can where many
readings lie on one LLR, polish takes the step that meets it at any cost.

Polish takes a long row in one jump (evaluate/jumps.py). Smooth moves blur the mass, so all its later shapes are blends
of about a hundred vectors, which Arnoldi's method finds. The certifier follows every sample.

State by state (states/, search/by_states.py).

With a 1-bit sensor, or in a very short test, a single LLR can hold half of all tests. Polish cannot move a boundary
across it, and the best table may be no Bayes test at any prices: "two out of three" is one such. But then the states
are few enough to list.

The search fixes the action in one state after another, for many partial tests at once. It has worked out beforehand the
Bayes test from each state on, for some hundreds of sets of prices. Each set gives a partial test one completion, with
exact figures, and one lower bound. A partial test is dropped once a bound is above the best completion so far. If too
many are left, those with the lowest bounds are kept.

Run on the counts of each code, with nothing else dropped, the same search is the certifier's proof that no table does
better.

Where few codes give a long test, rounding is what hurts: moves of -15 and 45 reach only one LLR in fifteen.
search/units.py picks the unit at which the moves round least and share no factor.

Padding and turns (search/padding.py, search/turns.py).

A share can make it worth reading a useless sensor, only so that a good one is a smaller part of the whole. That
sensor's price then falls to 0, or with a horizon below it. The table for the other sensors is found with the padding
counted in. Tests that are done then wait, reading the useless sensor, until the share is met.

Shares that sum to 1 leave no room at all, and the relaxation meets shares on very strong sensors by a coin flip. There
a table reads the sensors in turn, in rounds of up to ten samples, and decides only at the end of a round. Each share is
then exact. Such a table has a row for each sample, and at most 200.

A problem with in_turn takes none of the strategies, since its order of sensors is given. search/in_turn.py moves two
thresholds by the secant method, on the worst case of any sets.

With no table (search/conflict.py, search/way_out.py).

The conflict. Limits are dropped, in groups and then one by one, and so is the horizon. A drop stands only if the
smaller problem is itself proved impossible, so the limits that are named always conflict by themselves. A proof is by
prices, as in the search, or by Bhattacharyya's or Wald's inequality (bound/proof.py). Only Wald's serves where uses are
limited under one hypothesis alone, and it ignores overshoot, so a narrow conflict there is proved only with the
horizon. Where nothing is proved, the message lists all the limits and claims no more.

The way out. These changes are tried in turn: a longer horizon, looser limits on uses (first only those in the
conflict), both together, and looser errors. Bisection on a coarse lattice finds the edge of what is within reach. A
table is hard to find at the very edge, so one is first built a little past it, and what work is left goes on closer
values. The search that checks a change is the one that compile begins with.

Both are rationed, to about 8 passes together. When that runs out, the conflict may name more limits than it needs, and
the way out may be generous or missing.
"""
