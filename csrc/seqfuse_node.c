/* Joins new tables, dead and stuck sensors, and deep sleep, for a test or a monitor.
 *
 * The sensor that a node asks for is one of three kinds:
 *  - the one that its table names;
 *  - a stand-in for that, if it is blamed and no fallback does without it. Its evidence goes to the same sum;
 *  - a look at a sensor that has long gone unread. That tells whether it is well, and adds no evidence.
 */
#include "seqfuse_internal.h"

/* The kept memory: a seal over all the rest, the state, each sensor's clock, each one's misses, and any levels. */
enum { KEPT_SEAL = 0, KEPT_TABLE_CRC = 2, KEPT_PROGRESS = 4, KEPT_CLOCKS = 10 };

/* The bytes of a state that are kept: all its fields but the pointer. */
#define PROGRESS_AT offsetof(seqfuse_state, level)
#define PROGRESS_BYTES (offsetof(seqfuse_state, action) + 1 - PROGRESS_AT)

/* A sensor's clock: the table's readings since it last answered or was tried, its failed tries while blamed,
 * whether its last reading raised the sum, and its run of equal codes. */
enum { CLOCK_UNREAD = 0, CLOCK_TRIES = 2, CLOCK_RAISED, CLOCK_RUN, CLOCK_LENGTH = CLOCK_RUN + SEQFUSE_RUNS_LENGTH(1) };

/* A blind node has nothing to do but look. */
enum { FOR_EVIDENCE, FOR_A_LOOK, WHILE_BLIND };

#define FNV_PRIME UINT32_C(16777619)
#define TRUSTED_RANK UINT32_C(0x10000) /* above any count in a half word */
#define MOST_TRIES 31u                 /* that are counted */
#define USUAL_RETRY 256u               /* readings, for a sensor with no look word */
#define LONG_BURST 128u                /* readings; a look after each so many slows a burst by under 1% */

/* ---- The kept memory ---- */

/* Volatile, or the compiler may turn the loop into a call to memcpy. */
ONE_COPY void copy_bytes(volatile void *to, const void *from, size_t bytes)
{
    while (bytes-- > 0) ((volatile uint8_t *)to)[bytes] = ((const uint8_t *)from)[bytes];
}

/* How many readings the sensor's level rests on. At 0, it is learnt anew. */
static uint16_t *level_readings(const seqfuse_node *node, int sensor)
{
    return node->levels + SEQFUSE_LEVELS_LENGTH(sensor) + LEVEL_READINGS;
}

static uint16_t *clock_of(const seqfuse_node *node, int sensor)
{
    return node->kept + KEPT_CLOCKS + CLOCK_LENGTH * sensor;
}

/* It is made at every step, so it is a hash with one multiplication to a half word, and no CRC. Starting
 * from the fingerprint keeps out what other firmware has left, and what a node for another job has. Earlier
 * releases, whose layout is another, start from another value. */
static uint32_t seal_of_kept(const seqfuse_node *node)
{
    uint32_t hash = word_at(node->usual + AT_FINGERPRINT) * 2 + 1;
    for (const uint16_t *half = node->kept + KEPT_TABLE_CRC; half < node->kept_end; half++)
        hash = (hash ^ *half) * FNV_PRIME;
    return hash;
}

/* ---- Which table ---- */

ONE_COPY int blames(const seqfuse_node *node, int sensor)
{
    return seqfuse_health_blames(&node->health, sensor);
}

static int has_map(const uint32_t *table, int sensor)
{
    return word_at(table + AT_DIRECTORY + sensor) != 0;
}

/* The usual table is at 0, and the fallbacks follow it. */
ONE_COPY const uint32_t *table_at(const seqfuse_node *node, int place)
{
    if (place == 0) return node->usual;
    return node->health.fallbacks == NULL ? NULL : node->health.fallbacks[place - 1].table;
}

/* The first table that can make something of the sensor's readings, or NULL. */
static const uint32_t *table_with(const seqfuse_node *node, int sensor)
{
    for (int place = 0; place <= node->health.sensors; place++) {
        const uint32_t *table = table_at(node, place);
        if (table != NULL && has_map(table, sensor)) return table;
    }
    return NULL;
}

/* One that asks for no blamed sensor; or else one that has a stand-in; or else NULL, for a blind node. */
static const uint32_t *best_table(const seqfuse_node *node)
{
    const uint32_t *table = seqfuse_health_table(&node->health, node->usual);
    for (int sensor = 0; table == NULL && sensor < node->health.sensors; sensor++)
        if (!blames(node, sensor)) table = table_with(node, sensor);
    return table;
}

int seqfuse_node_status(const seqfuse_node *node)
{
    const uint32_t *certified = seqfuse_health_table(&node->health, node->usual);
    if (certified == NULL) return node->purpose == WHILE_BLIND ? SEQFUSE_BLIND : SEQFUSE_UNCERTIFIED;
    return certified == node->usual ? SEQFUSE_CERTIFIED : SEQFUSE_ON_FALLBACK;
}

int seqfuse_node_fault(const seqfuse_node *node)
{
    const uint16_t fault = (uint16_t)((node->state.level >> 8) - FIRST_FAULT);
    if (node->asked != SEQFUSE_H1) return SEQFUSE_NO_FAULT;
    return fault < SEQFUSE_MOST_FAULTS ? (int)fault : 0;
}

/* ---- Which sensor, and when ---- */

/* One of the counts in the running table's look word for the sensor; 0 if it has none. */
static uint32_t look_count(const seqfuse_node *node, int sensor, uint8_t shift)
{
    const int number = node->health.sensors + sensor;
    return number < NAME_NUMBER ? sqf_count(sqf_health_word(node->state.table, number) >> shift) : 0;
}

/* `wait`, or the sensor's least if that is longer. */
static uint32_t wait_for(const seqfuse_node *node, int sensor, uint32_t wait)
{
    const uint32_t least = look_count(node, sensor, LEAST_WAIT_SHIFT);
    return wait > least ? wait : least;
}

/* A blamed sensor is tried after 2 readings, then 4, and so on up to the table's own interval. A look may end in a
 * change of table, so it waits while there is evidence to lose; but not for ever, on a slow fallback. */
static int is_due_a_look(const seqfuse_node *node, int sensor, const uint16_t *clock)
{
    const seqfuse_state *state = &node->state;
    const uint32_t unread = kept_word(clock + CLOCK_UNREAD);
    const uint16_t tries = clock[CLOCK_TRIES];
    uint32_t interval = look_count(node, sensor, INTERVAL_SHIFT);

    if (tries != 0) {
        if (interval == 0) interval = USUAL_RETRY;
        if (unread >> tries != 0) interval = 1;
    }
    if (interval == 0 || unread < interval) return 0;
    if (!node->is_monitor) return state->samples == 0;
    return state->level <= BIAS || (tries != 0 && unread >= LONG_BURST);
}

/* It follows from what is kept alone, so a reset changes nothing. */
static int ask(seqfuse_node *node)
{
    const seqfuse_state *state = &node->state;
    int asked = state->action;
    int due = -1;
    int in_turn = -1; /* one that can stand in, or else one that is trusted; of those, the one unread for longest */
    uint32_t highest = 0;

    for (int sensor = 0; sensor < node->health.sensors; sensor++) {
        const uint16_t *clock = clock_of(node, sensor);
        uint32_t rank = clock[CLOCK_UNREAD];
        if (table_with(node, sensor) == NULL) continue;
        if (!blames(node, sensor)) rank += TRUSTED_RANK << has_map(state->table, sensor);
        if (rank >= highest) {
            highest = rank;
            in_turn = sensor;
        }
        if (sensor != asked && is_due_a_look(node, sensor, clock)) due = sensor;
    }
    node->purpose = highest < TRUSTED_RANK ? WHILE_BLIND : FOR_EVIDENCE;
    if (blames(node, asked)) asked = in_turn;
    if (asked >= 0 && due >= 0 && node->purpose == FOR_EVIDENCE) {
        asked = due;
        node->purpose = FOR_A_LOOK;
    }
    return node->asked = asked;
}

uint32_t seqfuse_node_wait(const seqfuse_node *node)
{
    uint32_t wait = node->state.samples;

    if (node->asked < 0 || !node->is_monitor) return 0;
    if (node->purpose == WHILE_BLIND) { /* It takes one look for each of the table's longest rests: that of the lowest LLR. */
        seqfuse_state rest;
        sqf_start(&rest, node->state.table);
        rest.level = 0;
        seqfuse_monitor_step(&rest, SEQFUSE_NO_READING);
        /* Up to 7/16 is cut off at random, or it could fall in step with outages that come by the clock. */
        wait = rest.samples - (rest.samples >> 4) * (node->kept[KEPT_SEAL + 1] >> 13);
    } else if (node->purpose == FOR_A_LOOK) {
        wait = 1;
    } else if (node->asked == node->state.action) {
        return wait;
    }
    return wait_for(node, node->asked, wait);
}

/* ---- The steps ---- */

/* Every call that changes the node ends here, so that a reset may come between any two. */
static int keep(seqfuse_node *node)
{
    /* A level that is not followed goes stale. But a blamed sensor keeps its own, or it would learn a fault that began
     * while it was out. */
    for (int sensor = 0; sensor < node->level_count; sensor++)
        if (!has_map(node->state.table, sensor) && !blames(node, sensor)) *level_readings(node, sensor) = 0;
    keep_word(node->kept + KEPT_TABLE_CRC, stored_crc(node->state.table));
    copy_bytes(node->kept + KEPT_PROGRESS, (const uint8_t *)&node->state + PROGRESS_AT, PROGRESS_BYTES);
    keep_word(node->kept + KEPT_SEAL, seal_of_kept(node));
    return ask(node);
}

/* It goes on if it is still to run the table with the kept CRC. A blind node stays on whichever that is. */
static void resume(seqfuse_node *node)
{
    const uint32_t *best = best_table(node);
    seqfuse_state *state = &node->state;

    copy_bytes((uint8_t *)state + PROGRESS_AT, node->kept + KEPT_PROGRESS, PROGRESS_BYTES);
    for (int place = node->health.sensors; place >= 0; place--) {
        state->table = best;
        if (best == NULL) state->table = table_at(node, place);
        if (state->table != NULL && stored_crc(state->table) == kept_word(node->kept + KEPT_TABLE_CRC)) return;
    }
    /* A result stands, whichever table gave it. So does an alarm's LLR, which names its fault. */
    if (state->action != SEQFUSE_H1) state->level = BIAS;
    if (state->action >= 0) state->action = SEQFUSE_OTHER_TABLE;
}

/* Why the node cannot run as it is set up, or 0. It also sets the format, and where each part of `kept` is. */
ONE_COPY int setup_fault(seqfuse_node *node, const seqfuse_setup *setup)
{
    const uint32_t *table = setup->table;
    const uint32_t magic = table == NULL ? 0 : word_at(table + AT_MAGIC);
    size_t length;
    int sensors, level_count;

    if (magic != MAGIC && magic != MONITOR_MAGIC && magic != NODE_MAGIC) return SEQFUSE_BAD_TABLE;
    sensors = (uint8_t)word_at(table + AT_SENSORS);
    node->is_monitor = magic != MAGIC;
    level_count = magic == NODE_MAGIC ? sensors : 0;
    length = (size_t)(SEQFUSE_KEPT_LENGTH(sensors) + SEQFUSE_LEVELS_LENGTH(level_count));
    if (setup->kept == NULL || setup->kept_bytes >> 1 < length) return SEQFUSE_TRUNCATED;
    node->kept = setup->kept;
    node->kept_end = setup->kept + length;
    node->levels = node->kept_end - SEQFUSE_LEVELS_LENGTH(level_count);
    while (setup->fallbacks != NULL && sensors-- > 0) {
        const uint32_t *fallback = setup->fallbacks[sensors].table;
        if (fallback != NULL && (word_at(fallback + AT_FINGERPRINT) != word_at(table + AT_FINGERPRINT) ||
                                 word_at(fallback + AT_MAGIC) != magic))
            return SEQFUSE_OTHER_SENSORS;
    }
    node->level_count = level_count;
    return 0;
}

int seqfuse_node_wake(seqfuse_node *node, const seqfuse_setup *setup)
{
    uint8_t sensors;

    node->health.sensors = 0;
    node->level_count = 0;
    node->usual = NULL;
    node->purpose = WHILE_BLIND;
    node->why = setup_fault(node, setup);
    if (node->why != 0) return node->asked = node->why;

    sensors = (uint8_t)word_at(setup->table + AT_SENSORS);
    node->usual = seqfuse_pick(setup->page, setup->page_bytes, setup->table, &node->why);
    node->health.fallbacks = setup->fallbacks;
    node->health.misses = node->levels - sensors;
    node->health.sensors = sensors;
    /* The fallbacks were made before any delivery, so the newest model of the sensors has a say under them too. */
    node->health.model = sqf_health_word(node->usual, 0) != 0 ? node->usual : setup->table;

    if (kept_word(node->kept + KEPT_SEAL) != seal_of_kept(node)) {
        /* Volatile, or the compiler may turn the loop into a call to memset. */
        for (volatile uint16_t *half = node->kept; half < node->kept_end; half++) *half = 0;
        ((volatile int8_t *)(node->kept + KEPT_PROGRESS))[PROGRESS_BYTES - 1] = SEQFUSE_BAD_SNAPSHOT; /* the action */
    }
    resume(node);
    return ask(node);
}

/* A monitor that stays on its table goes on from `level`, and one that was blind begins with the `reading` that
 * ended that. Otherwise short outages could keep it from ever raising the alarm. */
static int start_from(seqfuse_node *node, uint32_t level, int32_t reading)
{
    seqfuse_state *state = &node->state;
    const uint32_t *table = best_table(node);

    if (table != NULL && table != state->table) {
        state->table = table;
        level = BIAS;
    }
    if (sqf_start(state, state->table) < 0) {
        state->action = SEQFUSE_NO_TABLE; /* It decides before it has read anything. */
    } else if (node->is_monitor) {
        state->level = level;
        if (reading != SEQFUSE_NO_READING) {
            state->action = (int8_t)node->asked;
            sqf_follow(state, node->levels, reading);
        }
        seqfuse_monitor_step(state, reading);
    }
    return keep(node);
}

int seqfuse_node_start(seqfuse_node *node)
{
    if (node->usual == NULL) return node->asked;
    if (node->asked == SEQFUSE_H1 || node->asked == SEQFUSE_OTHER_TABLE) forget_levels(node->levels, node->level_count);
    return start_from(node, node->asked == SEQFUSE_SENSOR_DEAD ? node->state.level : BIAS, SEQFUSE_NO_READING);
}

/* Counts a reading of `sensor` on every clock. One that is trusted and gave nothing stays due for a look. */
static void wind_clocks(seqfuse_node *node, int sensor, int raised)
{
    for (int each = 0; each < node->health.sensors; each++) {
        uint16_t *clock = clock_of(node, each);
        /* Looks do not count towards one another, or they could crowd the table's own readings out. */
        uint32_t unread = kept_word(clock + CLOCK_UNREAD) + (node->purpose != FOR_A_LOOK);

        if (each == sensor) {
            if (node->health.misses[each] == BLAMED) {
                unread = 0;
                if (clock[CLOCK_TRIES] < MOST_TRIES) clock[CLOCK_TRIES]++;
            } else if (node->health.misses[each] == 0) {
                unread = clock[CLOCK_TRIES] = 0;
                clock[CLOCK_RAISED] = (uint16_t)raised;
            }
        }
        keep_word(clock + CLOCK_UNREAD, unread);
        /* Equal codes that raise the sum are believed after an alarm, and when no sensor is left to say no. */
        if (clock[CLOCK_RAISED] && (node->state.action == SEQFUSE_H1 || node->purpose == WHILE_BLIND))
            clock[CLOCK_RUN + RUN_LENGTH] = 0;
    }
}

static void go_on_watching(seqfuse_node *node)
{
    seqfuse_state *state = &node->state;

    if (node->purpose == FOR_EVIDENCE) {
        make_move(state);
    } else { /* The look was part of the wait. */
        const uint32_t waited = wait_for(node, node->asked, 1);
        state->samples = wait_for(node, state->action, state->samples > waited ? state->samples - waited : 1);
    }
}

/* A blind test ends once it has tried every sensor. */
static void go_on_testing(seqfuse_node *node)
{
    seqfuse_state *state = &node->state;
    uint32_t longest = SEQFUSE_LONGEST_TEST;

    if (node->purpose == WHILE_BLIND) {
        state->samples++;
        longest = node->health.sensors;
    }
    if (state->action == SEQFUSE_SENSOR_DEAD || (state->action >= 0 && state->samples >= longest))
        state->action = SEQFUSE_UNDECIDED;
}

/* Adds the reading's evidence, unless the sensor is blamed for it. Returns whether that raised the sum. */
static int take_reading(seqfuse_node *node, seqfuse_state *state, int32_t reading)
{
    const int sensor = state->action;
    const uint32_t level = state->level, samples = state->samples;
    uint16_t *run = clock_of(node, sensor) + CLOCK_RUN;
    const int is_long_run = sqf_ends_long_run(&node->health, state, run, reading);

    if (node->purpose == FOR_EVIDENCE) sqf_follow(state, node->levels, reading);
    /* The next start goes on from the level, so a sensor that is blamed must not have steered it to an alarm. */
    if (seqfuse_health_step(&node->health, state, reading) == SEQFUSE_SENSOR_DEAD) state->level = level;
    /* As in seqfuse_stuck.c, a code that is carrying the sum towards the alarm is not blamed. */
    if (is_long_run && (level == BIAS || state->level <= level)) {
        node->health.misses[sensor] = BLAMED;
        state->action = SEQFUSE_SENSOR_DEAD;
        state->level = level;
        state->samples = samples;
    }
    return state->level > level;
}

int seqfuse_node_step(seqfuse_node *node, int32_t reading)
{
    const int sensor = node->asked;
    seqfuse_state aside; /* A look's evidence goes here. */
    seqfuse_state *state = &node->state;
    const int was_blamed = blames(node, sensor);
    int raised;

    if (sensor < 0) return sensor;
    if (node->purpose != FOR_EVIDENCE) {
        state = &aside;
        sqf_start(state, table_with(node, sensor));
    }
    state->action = (int8_t)sensor;
    raised = take_reading(node, state, reading);
    if (node->is_monitor)
        go_on_watching(node);
    else
        go_on_testing(node);
    wind_clocks(node, sensor, raised);

    if (blames(node, sensor) != was_blamed) {
        if (was_blamed)
            return start_from(node, node->state.level, node->purpose == WHILE_BLIND ? reading : SEQFUSE_NO_READING);
        node->state.action = SEQFUSE_SENSOR_DEAD;
        /* A level that was learnt from a stuck code alone would make a fault of the sensor's return. */
        if (node->level_count != 0 && *level_readings(node, sensor) <= clock_of(node, sensor)[CLOCK_RUN + RUN_LENGTH])
            *level_readings(node, sensor) = 0;
    }
    return keep(node);
}

int seqfuse_node_skip(seqfuse_node *node)
{
    return seqfuse_node_step(node, SEQFUSE_NO_READING);
}

ONE_COPY int start_unless_alarmed(seqfuse_node *node)
{
    return node->asked == SEQFUSE_H1 ? keep(node) : seqfuse_node_start(node);
}

int seqfuse_node_forgive(seqfuse_node *node)
{
    int forgiven = 0;
    /* Each run of equal codes stays, so a sensor that is still stuck is blamed again at its first reading. */
    for (int sensor = 0; sensor < node->health.sensors; sensor++) {
        if (node->health.misses[sensor] != BLAMED) continue;
        node->health.misses[sensor] = 0;
        forgiven = 1;
    }
    return forgiven ? start_unless_alarmed(node) : node->asked;
}

int seqfuse_node_rezero(seqfuse_node *node)
{
    forget_levels(node->levels, node->level_count);
    return node->level_count != 0 ? start_unless_alarmed(node) : node->asked;
}

int seqfuse_node_take_over(seqfuse_node *node, const seqfuse_node *alarmed)
{
    if (node->level_count == 0 || alarmed->level_count != node->level_count) return seqfuse_node_start(node);
    /* It takes the clocks and the misses too, so that it does without the sensors that the other does without. */
    copy_bytes(clock_of(node, 0), clock_of(alarmed, 0), (size_t)(node->levels - clock_of(node, 0)) * 2);
    forget_levels(node->levels, node->level_count);
    seqfuse_node_start(node);
    sqf_take_over(&node->state, node->levels, alarmed->levels);
    return keep(node);
}
