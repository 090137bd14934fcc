/* Joins new tables, dead and stuck sensors, and deep sleep, for a test or a monitor. */
#define SEQFUSE_INTERNAL
#include "seqfuse.h"

/* The kept memory: a seal over all the rest, the snapshot, each sensor's misses, and then each sensor's run. */
enum { KEPT_SEAL = 0, KEPT_SNAPSHOT = 2, KEPT_MISSES = 10, SNAPSHOT_WORDS = 4 };

#define FNV_PRIME UINT32_C(16777619)

static int is_monitor(const uint32_t *table)
{
    return word_at(table + AT_MAGIC) == MONITOR_MAGIC;
}

static uint32_t kept_word(const uint16_t *halves)
{
    return (uint32_t)halves[1] << 16 | halves[0];
}

static void keep_word(uint16_t *halves, uint32_t word)
{
    halves[0] = low_half(word);
    halves[1] = high_half(word);
}

/* It is made at every step, so it is a hash with one multiplication to a half word, and no CRC. Starting
 * from the fingerprint keeps out what other firmware has left, and what a node for another job has. */
static uint32_t seal_of_kept(const seqfuse_node *node)
{
    const uint16_t *end = node->kept + SEQFUSE_KEPT_LENGTH(node->health.sensors);
    uint32_t hash = word_at(node->usual + AT_FINGERPRINT) | 1u;
    for (const uint16_t *half = node->kept + KEPT_SNAPSHOT; half < end; half++) hash = (hash ^ *half) * FNV_PRIME;
    return hash;
}

/* Every call that changes the node ends here, so that a reset may come between any two. */
static int keep(seqfuse_node *node)
{
    seqfuse_snapshot snapshot;
    seqfuse_save(&node->state, &snapshot);
    for (uint8_t at = 0; at < SNAPSHOT_WORDS; at++) keep_word(node->kept + KEPT_SNAPSHOT + 2 * at, snapshot.words[at]);
    keep_word(node->kept + KEPT_SEAL, seal_of_kept(node));
    return node->state.action;
}

/* Why the node cannot run as it is set up, or 0. */
static int8_t setup_fault(const seqfuse_setup *setup)
{
    const uint32_t *table = setup->table;
    uint8_t sensors;

    if (table == NULL || (word_at(table + AT_MAGIC) != MAGIC && !is_monitor(table))) return SEQFUSE_BAD_TABLE;
    sensors = (uint8_t)word_at(table + AT_SENSORS);
    if (setup->kept == NULL || setup->kept_bytes >> 1 < (size_t)SEQFUSE_KEPT_LENGTH(sensors)) return SEQFUSE_TRUNCATED;
    for (uint8_t sensor = 0; setup->fallbacks != NULL && sensor < sensors; sensor++) {
        const uint32_t *fallback = setup->fallbacks[sensor].table;
        if (fallback != NULL && word_at(fallback + AT_FINGERPRINT) != word_at(table + AT_FINGERPRINT))
            return SEQFUSE_OTHER_SENSORS;
    }
    return 0;
}

static int resume(seqfuse_node *node)
{
    const uint32_t *table = seqfuse_health_table(&node->health, node->usual);
    seqfuse_snapshot snapshot;

    if (table == NULL) return node->state.action = SEQFUSE_NO_TABLE;
    for (uint8_t at = 0; at < SNAPSHOT_WORDS; at++) snapshot.words[at] = kept_word(node->kept + KEPT_SNAPSHOT + 2 * at);
    return (is_monitor(table) ? seqfuse_monitor_resume : seqfuse_resume)(&node->state, table, &snapshot);
}

int seqfuse_node_wake(seqfuse_node *node, const seqfuse_setup *setup)
{
    uint8_t sensors;

    seqfuse_start(&node->state, NULL);
    seqfuse_health_resume(&node->health, NULL, NULL, 0);
    node->usual = NULL;
    node->why = setup_fault(setup);
    if (node->why != 0) return node->state.action = (int8_t)node->why;

    sensors = (uint8_t)word_at(setup->table + AT_SENSORS);
    node->usual = seqfuse_pick(setup->page, setup->page_bytes, setup->table, &node->why);
    node->kept = setup->kept;
    seqfuse_health_resume(&node->health, setup->fallbacks, node->kept + KEPT_MISSES, sensors);
    /* The fallbacks were made before any delivery, so the newest model of the sensors has a say under them too. */
    node->health.model = word_at(last_health_word(node->usual)) >= HEALTH_TAG ? node->usual : setup->table;

    if (kept_word(node->kept + KEPT_SEAL) != seal_of_kept(node)) {
        /* Volatile, or the compiler may turn the loop into a call to memset. */
        volatile uint16_t *kept = node->kept;
        for (int at = 0; at < SEQFUSE_KEPT_LENGTH(sensors); at++) kept[at] = 0;
    }
    return resume(node);
}

int seqfuse_node_start(seqfuse_node *node)
{
    const uint32_t *table;

    if (node->usual == NULL) return node->state.action;
    table = seqfuse_health_table(&node->health, node->usual);
    /* Neither no table nor one that decides before it has read anything gives a sensor to read. */
    if ((is_monitor(node->usual) ? seqfuse_monitor_start : seqfuse_start)(&node->state, table) < 0)
        node->state.action = SEQFUSE_NO_TABLE;
    return keep(node);
}

/* `reading` is NULL where none came back. */
static int feed(seqfuse_node *node, const int32_t *reading)
{
    seqfuse_health *health = &node->health;
    seqfuse_state *state = &node->state;
    const int sensor = state->action;

    if (sensor < 0) return sensor;
    if (reading == NULL) {
        seqfuse_health_skip(health, state);
    } else {
        seqfuse_health_repeats(health, state, health->misses + health->sensors, *reading);
        seqfuse_health_step(health, state, *reading);
    }
    if (is_monitor(state->table)) {
        make_move(state);
    } else if (state->action == SEQFUSE_SENSOR_DEAD && !seqfuse_health_blames(health, sensor)) {
        state->action = SEQFUSE_UNDECIDED;
    } else if (state->action >= 0 && state->samples >= SEQFUSE_LONGEST_TEST) {
        state->action = SEQFUSE_UNDECIDED;
    }
    for (uint8_t each = 0; state->action == SEQFUSE_H1 && each < health->sensors; each++)
        health->misses[health->sensors + SEQFUSE_RUNS_LENGTH(each) + RUN_LENGTH] = 0;
    return keep(node);
}

int seqfuse_node_step(seqfuse_node *node, int32_t reading)
{
    return feed(node, &reading);
}

int seqfuse_node_skip(seqfuse_node *node)
{
    return feed(node, NULL);
}

uint32_t seqfuse_node_wait(const seqfuse_node *node)
{
    return node->state.action >= 0 && is_monitor(node->state.table) ? seqfuse_monitor_wait(&node->state) : 0;
}

int seqfuse_node_forgive(seqfuse_node *node)
{
    int forgiven = 0;
    /* Each run of equal codes stays, so a sensor that is still stuck is blamed again before it adds any evidence. */
    for (uint8_t sensor = 0; sensor < node->health.sensors; sensor++) {
        if (!seqfuse_health_blames(&node->health, sensor)) continue;
        node->health.misses[sensor] = 0;
        forgiven = 1;
    }
    return forgiven ? seqfuse_node_start(node) : node->state.action;
}
