"""Monitors: their figures, their bound, their solver and their certificate. docs/design.md has the outline.

The bound (policy.py, bound.py). The Shiryaev-Roberts statistic R adds up, over all the periods in which the onset could
have come, how much likelier the readings since then are if it did. A wait of d periods and a reading with likelihood
ratio L take R to (R + d) L. While nothing is wrong, the mean delay equals the time average of 1 + R. So at given prices
the best procedure is that of one average-cost decision process, found by policy iteration. R is split between nodes as
a test's LLR is, and waits over 16 periods may be fractions of one, so its cost is a lower bound.

The table (plan.py, builder.py). That procedure sleeps until R has grown to some level, and then reads in a burst.

A table's LLR is the logarithm of R over that level. It runs a test from 0, and rests the longer the further below 0
that ends. It has up to eight rests, and none much over twice the mean delay. A wait adds to R, which a sum of evidence
leaves out, so each reading counts a little more than its LLR (evidence.py). For a node that never sleeps, that makes up
about half of what a CUSUM loses.

Polish works on first-order effects, which mislead it where waits are short or codes are few. So the threshold and the
rests' common scale are first found by a search on exact figures (settle.py). A mean rest need not be a whole number of
periods: the commonest is split in two that are a period apart, and the quiet reading's own noise picks one. A switch
has no such noise, so it may take two waits in turn. Where max_wait cuts the rests short, it goes on at that pace above
LLR 0 too, until a burst is worth it. Polish then moves the boundaries and the waits.

The search (search.py). Sensors that save less than their words are worth are dropped first. Unless the table is next to
the bound, each sensor is then tried alone, and so are compare's threshold and CUSUM, which are tables too. One bound at
the prices already found rules most of those out.

After a false alarm R is 0, so the best procedure rests then too. Where false alarms may be under 1,000 mean delays
apart and the gap is wide, a second table is built that starts asleep, and the better is kept. Its LLR 0 is a region of
its own with a long wait, and its alarm may begin below 0. A skip at LLR 0 has the same wait, which polish weighs
against dropout. The worst case over sets would charge that wait to every lower LLR, so a table for sets never starts
asleep.

The figures (evaluate.py, delays.py) are sums over one cycle, from a start at LLR 0 to the next. The 99th percentile of
the delay is exact for a mean delay of up to 170 periods. For a longer one, time is followed in about 600 steps, and the
percentile is rounded up by a few tenths of a percent.

Sets (worst_case.py, long_run.py). Backward passes over the envelopes bound the false alarms and the delays, as for a
test. They need a higher LLR to be nearer the alarm, which is not so among several rests. So each box of a set also has
its tails bounded from both sides (numerics/brackets.py), and policy iteration finds the most harm that members can do
by changing from reading to reading. They cannot foresee the onset, so the mean delay is that of a long run. Its
percentile is that of the worst place.

Polish takes the cost and the false alarms from the hardest units, and the delay from the calmest, which rest longest.
Where the certificate is above those, the ratio sets the limits for the next polish (margins.py). The bound is for the
hardest units alone, so some of the gap is the price of the sets.

A deadline (one_rest.py, deadline.py). For the mean delay it is cheapest to look often and give up soon. For
detect_within it may be a third cheaper to look once, and make sure. Both kinds of table are made. Over any stretch as
long as the deadline, a monitor is a test whose errors are limited, so the cheapest such test gives the bound. The last
readings of a stretch come too late to help, and the bound is higher if they are free.

Flapping (between.py, flapping.py). If neither an alarm nor its all-clear comes within flap_every on average at the
level halfway between them, the pair is slow at every level. So each is searched for as if its quiet units read halfway,
and certified on the real ones. That makes the cost at the halfway level least, and not the real one.

With no table (obstacles.py, impossible.py). Sets that overlap, and a fault that reads outside valid, are named before
any search. Otherwise the bound on the least delay, or the test above, may prove the limits impossible. The values that
are offered are the quickest table's, and compile falls back on that table. Between the bound and that table lie limits
that are neither met nor proved impossible: a few percent of the delay, and more with sets or a deadline.
"""
