/* Notices a sensor that keeps giving no reading, and picks a table that does without it. */
#define USES_LINE_AT
#include "seqfuse_internal.h"

/* The head of the last row, which is 0, ends the search. */
uint32_t sqf_health_word(const uint32_t *table, int number)
{
    if (table == NULL) return 0;
    for (const uint32_t *at = last_health_word(table); word_at(at) >= HEALTH_TAG; at--)
        if ((int)((word_at(at) - HEALTH_TAG) >> 24) == number) return word_at(at);
    return 0;
}

uint32_t sqf_count(uint32_t bits)
{
    const uint8_t exponent = (uint8_t)bits >> 3;
    return exponent == 0 ? bits & 7u : (8u + (bits & 7u)) << (exponent - 1);
}

uint32_t sqf_look_up(const uint32_t *table, unsigned map, uint32_t code)
{
    const uint32_t *segment = segment_of(table, map, &code);
    return (line_at(segment, code) >> 16) << 16 | (word_at(segment + SEGMENT_BASE) & NO_READING);
}

int sqf_is_reading(const seqfuse_state *state, int32_t reading)
{
    if (reading == SEQFUSE_NO_READING) return 0;
    return !(sqf_look_up(state->table, (uint8_t)state->action, (uint32_t)reading + BIAS) & NO_READING);
}

void seqfuse_health_resume(seqfuse_health *health, const seqfuse_fallback *fallbacks, uint16_t *misses,
                           uint8_t sensors)
{
    health->fallbacks = fallbacks;
    health->model = NULL;
    health->misses = misses;
    health->sensors = sensors;
}

void seqfuse_health_start(seqfuse_health *health, const seqfuse_fallback *fallbacks, uint16_t *misses,
                          uint8_t sensors)
{
    /* Volatile, or the compiler may turn the loop into a call to memset. */
    volatile uint16_t *count = misses;
    seqfuse_health_resume(health, fallbacks, misses, sensors);
    while (sensors--) *count++ = 0;
}

int seqfuse_health_blames(const seqfuse_health *health, int sensor)
{
    return sensor >= 0 && sensor < health->sensors && health->misses[sensor] == BLAMED;
}

static uint32_t longer(uint32_t patience, const uint32_t *table, int sensor)
{
    const uint32_t needed = sqf_count(sqf_health_word(table, sensor) >> MISSES_SHIFT & COUNT_MASK);
    return needed > patience ? needed : patience;
}

/* The firmware's own, or more where a table's model needs it: a delivered one may expect more dropouts. */
static uint32_t patience_with(const seqfuse_health *health, const uint32_t *table, int sensor)
{
    const uint32_t own = health->fallbacks == NULL ? SEQFUSE_LEAST_PATIENCE : health->fallbacks[sensor].patience;
    return longer(longer(own, table, sensor), health->model, sensor);
}

/* Each sample of such a test is in some sensor's run of misses. So this needs no state of its own. */
static int had_no_reading(const seqfuse_health *health, const seqfuse_state *state)
{
    uint32_t misses = 0;
    for (int sensor = 0; sensor < health->sensors; sensor++)
        if (health->misses[sensor] != BLAMED) misses += health->misses[sensor];
    return state->level == BIAS && misses >= state->samples;
}

int seqfuse_health_skip(seqfuse_health *health, seqfuse_state *state)
{
    const int sensor = state->action;
    uint32_t patience;
    uint16_t *misses;
    int action;

    if (sensor < 0 || sensor >= health->sensors) return seqfuse_step(state, SEQFUSE_NO_READING);
    patience = patience_with(health, state->table, sensor);
    misses = health->misses + sensor;
    if (*misses >= BLAMED - 1 || ++*misses >= patience) {
        *misses = BLAMED;
        return state->action = SEQFUSE_SENSOR_DEAD;
    }

    /* A skip adds no evidence, so it decides only where time runs out. That may come before the blame does. */
    action = seqfuse_step(state, SEQFUSE_NO_READING);
    if (is_decision(action) && (had_no_reading(health, state) || *misses > (patience - 1) >> 1))
        return state->action = SEQFUSE_SENSOR_DEAD;
    return action;
}

int seqfuse_health_step(seqfuse_health *health, seqfuse_state *state, int32_t reading)
{
    const int sensor = state->action;
    if (sensor >= 0 && sensor < health->sensors) {
        if (!sqf_is_reading(state, reading)) return seqfuse_health_skip(health, state);
        health->misses[sensor] = 0;
    }
    return seqfuse_step(state, reading);
}

/* A table can ask for a sensor only if it has a map for it. One with no map at all would decide blindly. */
static int is_usable(const seqfuse_health *health, const uint32_t *table, int may_be_blind)
{
    int usable = may_be_blind;
    if (table == NULL) return 0;
    for (int sensor = 0; sensor < health->sensors; sensor++) {
        if (word_at(table + AT_DIRECTORY + sensor) == 0) continue;
        if (seqfuse_health_blames(health, sensor)) return 0;
        usable = 1;
    }
    return usable;
}

const uint32_t *seqfuse_health_table(const seqfuse_health *health, const uint32_t *usual)
{
    if (is_usable(health, usual, 1)) return usual;
    for (int sensor = 0; sensor < health->sensors && health->fallbacks != NULL; sensor++) {
        const uint32_t *table = health->fallbacks[sensor].table;
        if (seqfuse_health_blames(health, sensor) && is_usable(health, table, 0)) return table;
    }
    return NULL;
}
