/* Notices a sensor that reads the same code for longer than its distribution allows. */
#include "seqfuse_internal.h"

/* Whether a health word lets a healthy sensor read `code` so many times. No word at all allows nothing. */
static int allows(uint32_t word, const uint32_t *map, uint32_t code, uint16_t length)
{
    const uint32_t highest = word_at(map);
    const uint32_t lowest = word_at(map + 1 + SEGMENT_START);
    uint32_t repeats = word >> REPEATS_SHIFT & COUNT_MASK;

    if ((word & SPARES_HIGHEST) && code >= highest) return 1;
    if ((word & SPARES_LOWEST) && code <= lowest) return 1;
    if (repeats == RESTS_WITHIN_MAP && code - lowest > highest - lowest) repeats = REPEATS_BEYOND_MAP;
    return length < sqf_count(repeats);
}

/* A run is blamed when one of the tables has a limit for the sensor, and neither allows the run. */
static int is_stuck(const uint32_t *table, const uint32_t *model, int sensor, uint32_t code, uint16_t length)
{
    const uint32_t *map = table + low_half(word_at(table + AT_DIRECTORY + sensor));
    const uint32_t own = sqf_health_word(table, sensor);
    const uint32_t of_model = sqf_health_word(model, sensor);
    return (own | of_model) != 0 && !allows(own, map, code, length) && !allows(of_model, map, code, length);
}

/* Whether the sum is under way, and this reading raises it. A large fault may hold a sensor at one code. One that
 * is stuck there is blamed once other sensors have brought the sum back to its start. */
static int carries_the_sum(const seqfuse_state *state, int32_t reading)
{
    seqfuse_state after; /* Set one by one, or the compiler may call memcpy. */
    after.table = state->table;
    after.level = state->level;
    after.samples = 0;
    after.row = state->row;
    after.action = state->action;
    seqfuse_step(&after, reading);
    return state->level != BIAS && after.level > state->level;
}

int sqf_ends_long_run(const seqfuse_health *health, const seqfuse_state *state, uint16_t *run, int32_t reading)
{
    const uint32_t code = (uint32_t)reading + BIAS;

    /* A missing reading does not end a run, or a sensor that is both stuck and lossy would never be blamed. */
    if (!sqf_is_reading(state, reading)) return 0;
    if (kept_word(run + RUN_CODE) != code) {
        keep_word(run + RUN_CODE, code);
        run[RUN_LENGTH] = 0;
    }
    if (run[RUN_LENGTH] < UINT16_MAX) run[RUN_LENGTH]++;
    return is_stuck(state->table, health->model, state->action, code, run[RUN_LENGTH]);
}

void seqfuse_health_repeats(seqfuse_health *health, seqfuse_state *state, uint16_t *runs, int32_t reading)
{
    const int sensor = state->action;

    if (sensor < 0 || sensor >= health->sensors) return;
    if (sqf_ends_long_run(health, state, runs + SEQFUSE_RUNS_LENGTH(sensor), reading) &&
        !carries_the_sum(state, reading)) {
        health->misses[sensor] = BLAMED;
        state->action = SEQFUSE_SENSOR_DEAD;
    }
}
