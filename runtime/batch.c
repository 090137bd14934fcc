/* Loops over the kernel for the host, so that Python pays for one call and not for each sample. */
#include "seqfuse.h"

#define MISSING INT64_MIN

static int feed(seqfuse_state *state, int64_t reading)
{
    return reading == MISSING ? seqfuse_skip(state) : seqfuse_step(state, (int32_t)reading);
}

/* Runs up to `tests` tests, one after another, and returns how many ended before readings ran out.
 *
 * readings[sensor][length]: with `by_time`, each sample moves every sensor on by one, as in a log;
 * otherwise only the sensor that was read moves on. decisions[tests]; uses[tests][sensors], zeroed. */
static int64_t run_batch(const uint32_t *table, int sensors, const int64_t *readings, int64_t length,
                         int by_time, int64_t tests, int8_t *decisions, int32_t *uses)
{
    int64_t cursors[64] = {0};
    for (int64_t test = 0; test < tests; test++, uses += sensors) {
        seqfuse_state state;
        int action = seqfuse_start(&state, table);
        while (action >= 0) {
            int64_t *cursor = &cursors[by_time ? 0 : action];
            if (*cursor == length) return test;
            uses[action]++;
            action = feed(&state, readings[action * length + (*cursor)++]);
        }
        decisions[test] = (int8_t)action;
    }
    return tests;
}
