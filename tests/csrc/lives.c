/* Drives a node through a long random life, and holds it to what only the world outside it knows.
 *
 *     lives SEED STEPS WITHIN BUILT_IN WITHOUT_0 WITHOUT_1 WITHOUT_2 DELIVERED FOREIGN...
 *
 * Each table is a .bin file, and a fallback may be "-". DELIVERED is for the same job, and for sensors that lose
 * 35% of their readings; FOREIGN tables are for something else. All sensors read codes with an sd of 20 around
 * 980 under H0 and 1020 under H1, and have a `valid` window. A fault that one sensor shows must raise the alarm
 * WITHIN so many periods of a monitor, or samples of a test. It prints how often each thing happened.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "seqfuse_internal.h"

enum { SENSORS = 3, PAGE_WORDS = 256, MOST_TABLES = 16, NEUTRAL = 1000, RAIL = 4095, PERCENT_LOST = 35 };
enum { BUILT_IN, WITHOUT_0, DELIVERED = WITHOUT_0 + SENSORS, FOREIGN };
enum { LONGEST_UNNOTICED = 48 }; /* readings of a dead or stuck sensor; no table here is as patient */

#define NO_EVIDENCE BIAS /* as a state's level */

/* The last makes up readings that could be true, so nothing can tell that it is broken. */
typedef enum { HEALTHY, DEAD, AT_RAIL, STUCK, STUCK_LOW, STUCK_HIGH, HOVERING, CONDITIONS } condition;

#define EVENTS(X) \
    X(decisions) X(undecided) X(dead_blamed) X(stuck_blamed) X(on_fallback) X(on_delivered) X(blind) X(forgiven) \
    X(stand_ins) X(looks) X(taken_back) X(faults_caught) X(alarms_kept) X(resumed) X(memory_lost) X(cut_off) \
    X(foreign) X(rezeroed)
#define DECLARE(name) static unsigned long name;
#define PRINT(name) printf("%s %lu\n", #name, name);
EVENTS(DECLARE)

static uint32_t tables[MOST_TABLES][PAGE_WORDS], page[PAGE_WORDS];
static size_t table_bytes[MOST_TABLES];
static int table_count;
static uint16_t kept[SEQFUSE_KEPT_LENGTH(SENSORS) + SEQFUSE_LEVELS_LENGTH(SENSORS)];
static uint32_t kept_length; /* of the part that the node uses */
static seqfuse_fallback fallbacks[SENSORS];
static seqfuse_setup setup;
static seqfuse_node node;
static int action, is_monitor, has_baselines, truth;
static unsigned long now;
static unsigned long within, fault_lasted;
static int has_fault; /* Until its alarm, the truth is H1 and the sensors stay as they are. */

/* The bare kernel runs beside the node, on the same readings, and never loses its memory. */
static struct {
    seqfuse_state state;
    uint16_t levels[SEQFUSE_LEVELS_LENGTH(SENSORS)];
    uint32_t image[PAGE_WORDS];
    uint32_t samples, readings;
    uint32_t waited; /* for looks, since its last reading */
    int action;
} shadow = {.action = SEQFUSE_BAD_TABLE};

static struct {
    condition is;
    int32_t last_code;
    int may_be_blamed; /* It has had a fault, and no new healthy reading since. */
    int unnoticed;     /* It has been read this often while dead or stuck. */
} sensors[SENSORS];

static uint32_t noise;

static uint32_t below(uint32_t bound)
{
    noise ^= noise << 13;
    noise ^= noise >> 17;
    noise ^= noise << 5;
    return (noise >> 4) % bound;
}

static void require(int holds, const char *fault)
{
    if (holds) return;
    fprintf(stderr, "step %lu: %s\n", now, fault);
    exit(1);
}

static int page_is_good(void)
{
    return memcmp(page, tables[DELIVERED], table_bytes[DELIVERED]) == 0;
}

static int is_blamed(int sensor)
{
    return seqfuse_health_blames(&node.health, sensor);
}

static int any_is_blamed(void)
{
    return is_blamed(0) || is_blamed(1) || is_blamed(2);
}

static int has_map(const uint32_t *table, int sensor)
{
    return table != NULL && table[4 + sensor] != 0;
}

static const uint32_t *usual_table(void)
{
    return page_is_good() ? page : tables[BUILT_IN];
}

static int can_be_read(int sensor)
{
    int can = has_map(usual_table(), sensor);
    for (int each = 0; each < SENSORS; each++) can |= has_map(fallbacks[each].table, sensor);
    return can;
}

static void require_the_right_table(void)
{
    const uint32_t *table = node.state.table;
    int is_right = table == usual_table();
    int reads_a_blamed_one = 0;
    int has_a_trusted_one = 0;

    for (int sensor = 0; sensor < SENSORS; sensor++) {
        is_right |= table == fallbacks[sensor].table && any_is_blamed();
        reads_a_blamed_one |= has_map(table, sensor) && is_blamed(sensor);
        has_a_trusted_one |= can_be_read(sensor) && !is_blamed(sensor);
    }
    require(is_right, "a wrong table runs");
    require(reads_a_blamed_one == (seqfuse_node_status(&node) < SEQFUSE_ON_FALLBACK), "a wrong status");
    require(has_a_trusted_one == (seqfuse_node_status(&node) != SEQFUSE_BLIND), "blind for nothing");
}

static int feed_shadow(int sensor, int32_t code)
{
    if (code != SEQFUSE_NO_READING) shadow.state.action = (int8_t)sensor;
    sqf_follow(&shadow.state, shadow.levels, code);
    return (is_monitor ? seqfuse_monitor_step : seqfuse_step)(&shadow.state, code);
}

/* A start may forget a level, and after an alarm or a rezero it must. It changes none. */
static void forget_as_the_node_has(int must)
{
    for (int at = 0; has_baselines && at < SEQFUSE_LEVELS_LENGTH(SENSORS); at += LEVEL_LENGTH) {
        if (node.levels[at + LEVEL_READINGS] == 0)
            memcpy(shadow.levels + at, node.levels + at, 2 * LEVEL_LENGTH);
        else
            require(!must && !memcmp(node.levels + at, shadow.levels + at, 2 * LEVEL_LENGTH), "a wrong level");
    }
}

/* The node has just started. A monitor that was cut short does so with its evidence, and if it was blind, with
 * this sensor's reading too. */
static void begin_shadow(seqfuse_state before, int sensor, int32_t code)
{
    require_the_right_table();
    memcpy(shadow.image, node.state.table, sizeof shadow.image);
    shadow.samples = shadow.readings = shadow.waited = 0;
    shadow.action = sqf_start(&shadow.state, shadow.image);
    if (is_monitor) {
        if (before.table == node.state.table) shadow.state.level = before.level;
        shadow.action = feed_shadow(sensor, code);
    }
    forget_as_the_node_has(before.action == SEQFUSE_H1);
    require(shadow.action >= 0 ? action >= 0 : action == shadow.action, "a start gives no sensor");
    require(seqfuse_llr(&node.state) == seqfuse_llr(&shadow.state), "a start has the wrong evidence");
    if (!has_fault) truth = (int)below(2);
}

/* What a start goes on from: only a run that a blame has cut short has evidence left. */
static seqfuse_state state_before_start(void)
{
    seqfuse_state before = node.state;
    if (action != SEQFUSE_SENSOR_DEAD) before.level = NO_EVIDENCE;
    return before;
}

static void start(void)
{
    const seqfuse_state before = state_before_start();
    action = seqfuse_node_start(&node);
    begin_shadow(before, 0, SEQFUSE_NO_READING);
}

/* Returns whether a code came back. */
static int read_sensor(int sensor, int32_t *code)
{
    const int is_lost = page_is_good() && below(100) < PERCENT_LOST;
    int32_t sum = 0;

    switch (sensors[sensor].is) {
    case DEAD: return 0;
    case AT_RAIL: *code = RAIL; return 1;
    case STUCK: /* It loses some too. With its bias, a monitor counts NEUTRAL towards the alarm. */
        *code = is_monitor && !has_baselines ? NEUTRAL - 8 : NEUTRAL;
        return below(4) > 0;
    case STUCK_LOW: *code = NEUTRAL - 30; return 1;
    case STUCK_HIGH: *code = NEUTRAL + 6; return 1;
    case HOVERING: /* It never repeats itself, and always draws the evidence back to 0. */
        *code = NEUTRAL + (seqfuse_llr(&node.state) > 0 ? -1 : 1) * (sensors[sensor].last_code % 2 ? 4 : 5);
        return 1;
    default:
        for (int term = 0; term < 12; term++) sum += (int32_t)below(2001) - 1000;
        *code = (truth ? 1020 : 980) + (sum + 100050) / 100 - 1000;
        return !is_lost;
    }
}

static void note_reading(int sensor, int is_valid, int32_t code)
{
    const condition is = sensors[sensor].is;
    const int is_stuck = is == STUCK || is == STUCK_LOW;

    if (is != HEALTHY) sensors[sensor].may_be_blamed = 1;
    if (is == HEALTHY && is_valid && code != sensors[sensor].last_code) sensors[sensor].may_be_blamed = 0;
    if (is_valid) sensors[sensor].last_code = code;
    if (!is_blamed(sensor) && (is == DEAD || is == AT_RAIL || (is_stuck && is_valid))) sensors[sensor].unnoticed++;
    require(sensors[sensor].unnoticed <= LONGEST_UNNOTICED,
            is_stuck ? "a stuck sensor is never blamed" : "a dead sensor is never blamed");
}

/* Gives the bare kernel a reading that counts, as if it had asked for that sensor. */
static void step_shadow(int sensor, int32_t code, uint32_t wait)
{
    if (is_monitor) {
        const uint32_t due = seqfuse_monitor_wait(&shadow.state);
        const uint32_t least = sensor == 1 ? 3 : 1;
        const int is_as_asked = sensor == shadow.action && shadow.waited == 0;
        require(is_as_asked ? wait == due : wait >= least && shadow.waited + wait >= due, "a wait is too short");
        require(shadow.waited + wait <= due || wait <= 3, "a wait is too long");
    }
    require(is_monitor ? wait > 0 : wait == 0 && ++shadow.samples <= SEQFUSE_LONGEST_TEST, "a test does not end");
    shadow.waited = 0;
    shadow.readings += code != SEQFUSE_NO_READING && code != RAIL;
    shadow.action = feed_shadow(sensor, code);
}

static void take_sample(void)
{
    const int sensor = action;
    const int status = seqfuse_node_status(&node);
    const int was_blamed = is_blamed(sensor);
    const seqfuse_state before = node.state;
    const uint32_t wait = seqfuse_node_wait(&node);
    const int counts = node.purpose == 0;
    int32_t code = 0;
    const int came_back = read_sensor(sensor, &code);
    const int is_valid = came_back && code != RAIL;

    require(!counts || !was_blamed, "a blamed sensor gives evidence");
    require(!counts || sensor == shadow.action || is_blamed(shadow.action), "a stand-in for nothing");
    note_reading(sensor, is_valid, code);
    on_delivered += node.state.table == page;
    on_fallback += status == SEQFUSE_ON_FALLBACK;
    blind += status == SEQFUSE_BLIND;
    stand_ins += counts && sensor != shadow.action;
    looks += !counts && status != SEQFUSE_BLIND;
    fault_lasted += is_monitor ? wait : 1;

    action = came_back ? seqfuse_node_step(&node, code) : seqfuse_node_skip(&node);
    if (counts) {
        step_shadow(sensor, came_back ? code : SEQFUSE_NO_READING, wait);
    } else {
        require(!is_monitor || wait >= (sensor == 1 ? 3u : 1u), "a wait is too short");
        shadow.waited += wait;
    }

    require(!is_blamed(sensor) || sensors[sensor].may_be_blamed, "a healthy sensor is blamed");
    if (action == SEQFUSE_SENSOR_DEAD) {
        require(is_blamed(sensor) && !was_blamed, "a sensor is dead, and not newly blamed");
        require(!counts || !is_valid || code <= NEUTRAL || before.level == NO_EVIDENCE,
                "it is blamed on the way to the alarm");
        ++*(is_valid ? &stuck_blamed : &dead_blamed);
        sensors[sensor].unnoticed = 0;
    } else if (was_blamed && !is_blamed(sensor)) {
        require(is_valid, "a dead sensor is taken back");
        taken_back++;
        begin_shadow(before, sensor, status == SEQFUSE_BLIND ? code : SEQFUSE_NO_READING);
    } else if (action == SEQFUSE_UNDECIDED) {
        require(!is_valid || status == SEQFUSE_BLIND || shadow.samples == SEQFUSE_LONGEST_TEST, "a test is given up");
        undecided++;
    } else {
        require(is_blamed(sensor) == was_blamed, "a blame is not reported");
        require(action >= 0 ? shadow.action >= 0 : action == shadow.action, "the node and the kernel differ");
        require(seqfuse_llr(&node.state) == seqfuse_llr(&shadow.state), "the node and the kernel differ");
        require(action >= 0 || is_monitor || shadow.readings > 0, "a decision comes from no readings");
        decisions += action < 0;
    }
}

/* The node loses all but `kept`, which holds up unless `is_changed`. */
static void reset(int is_changed)
{
    const int before = action;
    /* Once its page has been written to, a node must be woken before any other call. */
    const uint32_t wait = is_changed ? 0 : seqfuse_node_wait(&node);

    memset(&node, (int)below(256), sizeof node);
    action = seqfuse_node_wake(&node, &setup);
    require(is_changed || (action == before && seqfuse_node_wait(&node) == wait), "a reset loses what was under way");
    if (action < 0) return;
    require_the_right_table();
    require(seqfuse_llr(&node.state) == seqfuse_llr(&shadow.state) &&
                !memcmp(shadow.image, node.state.table, 4 * (shadow.image[1] & 0xFFFF)),
            "it goes on with something else");
    resumed++;
}

static void lose_memory(void)
{
    const uint32_t how = below(3);
    if (how == 0) memset(kept, below(2) ? 0 : 0xFF, sizeof kept);
    if (how == 1) kept[below(kept_length)] ^= (uint16_t)(1u << below(16));
    for (uint32_t at = 0; how == 2 && at < kept_length; at++) kept[at] = (uint16_t)below(65536);
    reset(1);
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        require(!is_blamed(sensor) && action < SEQFUSE_H1, "damaged memory is believed");
        sensors[sensor].unnoticed = 0;
    }
    memory_lost++;
}

static void deliver(void)
{
    const int which = below(2) ? DELIVERED : FOREIGN + (int)below((uint32_t)(table_count - FOREIGN));
    const int is_cut = below(3) == 0;
    const int has_alarm = action == SEQFUSE_H1;
    if (below(2)) memset(page, 0xFF, sizeof page);
    memcpy(page, tables[which], is_cut ? below((uint32_t)table_bytes[which]) : table_bytes[which]);
    cut_off += (unsigned long)is_cut;
    foreign += !is_cut && which != DELIVERED;
    reset(1);
    require(!has_alarm || action == SEQFUSE_H1, "a delivery loses the alarm");
    alarms_kept += (unsigned long)has_alarm;
}

static void change_sensor(int sensor, condition to)
{
    sensors[sensor].is = to;
    sensors[sensor].unnoticed = 0;
}

/* Whatever has happened before: one sensor shows the fault, and the others may be broken in any way that shows. */
static void begin_fault(void)
{
    const int may_be_steady = is_monitor && !has_baselines; /* With no level yet, one code is just a stuck sensor. */
    int shows = (int)below(SENSORS);
    while (!can_be_read(shows)) shows = (shows + 1) % SENSORS;
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        const condition is = sensors[sensor].is;
        if (sensor == shows)
            change_sensor(sensor, may_be_steady && below(3) == 0 ? STUCK_HIGH : HEALTHY);
        else
            change_sensor(sensor, is != HOVERING && below(2) ? is : (condition)below(HOVERING));
    }
    has_fault = truth = 1;
    fault_lasted = 0;
}

static void forgive(void)
{
    const int restarts = any_is_blamed() && action != SEQFUSE_H1;
    const seqfuse_state before = state_before_start();
    const int due = seqfuse_node_forgive(&node);
    require(restarts || due == action, "forgiving loses what was due");
    require(!any_is_blamed(), "a sensor is not forgiven");
    action = due;
    if (restarts) begin_shadow(before, 0, SEQFUSE_NO_READING);
    forgiven += (unsigned long)restarts;
}

static void rezero(void)
{
    const int restarts = has_baselines && action != SEQFUSE_H1;
    const seqfuse_state before = state_before_start();
    const int due = seqfuse_node_rezero(&node);
    require(restarts || due == action, "a rezero loses what was due");
    action = due;
    forget_as_the_node_has(1);
    if (restarts) begin_shadow(before, 0, SEQFUSE_NO_READING);
    rezeroed += (unsigned long)restarts;
}

static void let_things_happen(void)
{
    if (now % 997 == 0) rezero();
    if (below(3000) == 0) lose_memory();
    if (below(action == SEQFUSE_H1 ? 50 : 1500) == 0) deliver();
    if (below(200) == 0) change_sensor((int)below(SENSORS), below(2) ? HEALTHY : (condition)below(CONDITIONS));
    if (below(1000) == 0) forgive();
    if (below(500) == 0 && action >= 0) begin_fault();
}

static void load_tables(int count, char **paths)
{
    for (table_count = 0; table_count < count; table_count++) {
        FILE *file = fopen(paths[table_count], "rb");
        if (file == NULL) continue;
        table_bytes[table_count] = fread(tables[table_count], 1, sizeof tables[0], file);
        fclose(file);
    }
    for (int sensor = 0; sensor < SENSORS; sensor++) {
        fallbacks[sensor].table = table_bytes[WITHOUT_0 + sensor] ? tables[WITHOUT_0 + sensor] : NULL;
        fallbacks[sensor].patience = SEQFUSE_LEAST_PATIENCE;
    }
    setup = (seqfuse_setup){tables[BUILT_IN], NULL, kept, sizeof kept, page, sizeof page};
    if (fallbacks[0].table != NULL) setup.fallbacks = fallbacks;
    is_monitor = tables[BUILT_IN][AT_MAGIC] != MAGIC;
    has_baselines = tables[BUILT_IN][AT_MAGIC] == NODE_MAGIC;
    kept_length = SEQFUSE_KEPT_LENGTH(SENSORS) + (has_baselines ? SEQFUSE_LEVELS_LENGTH(SENSORS) : 0);
}

int main(int count, char **arguments)
{
    const unsigned long steps = strtoul(arguments[2], NULL, 10);
    uint32_t resets_one_in = 1;

    noise = (uint32_t)strtoul(arguments[1], NULL, 10) * 2654435761u | 1u;
    within = strtoul(arguments[3], NULL, 10);
    load_tables(count - 4, arguments + 4);
    action = seqfuse_node_wake(&node, &setup);
    for (now = 0; now < steps; now++) {
        if (below(2000) == 0) resets_one_in = below(3) ? 50 : 1; /* At times it sleeps deeply at every step. */
        if (below(resets_one_in) == 0) reset(0);
        if (!has_fault) let_things_happen();
        if (action < 0) start();
        take_sample();
        require(!has_fault || fault_lasted <= within, "a fault raises no alarm in time");
        if (has_fault && action == SEQFUSE_H1) {
            has_fault = 0;
            faults_caught++;
        }
    }
    EVENTS(PRINT)
    return 0;
}
