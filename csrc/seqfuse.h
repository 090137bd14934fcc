/* seqfuse: runs a certified sequential test or monitor from a table that `seqfuse compile` made.
 *
 * C99, integers only: no heap, no libc, no global state, no division. The first section needs
 * seqfuse.c alone. Each later section needs the files that it names, and costs nothing otherwise.
 */
#ifndef SEQFUSE_H
#define SEQFUSE_H

#include <stddef.h>
#include <stdint.h>

/* The table formats that this kernel reads: that of tests, and that of monitors. */
#define SEQFUSE_FORMAT 1
#define SEQFUSE_MONITOR_FORMAT 2

/* SEQFUSE_FLASH marks an array of words that stays in flash. On AVR every table must be one. */
#if defined(__AVR__)
#include <avr/pgmspace.h>
#if defined(__AVR_HAVE_ELPM__)
/* A pointer reaches only the first 64 KB. The linker puts sections of this name there, before other PROGMEM data. */
#define SEQFUSE_FLASH __attribute__((section(".progmem.gcc_seqfuse")))
#else
#define SEQFUSE_FLASH PROGMEM
#endif
#else
#define SEQFUSE_FLASH
#endif

/* Lets a source file include a table's header for its macros alone. */
#if defined(__GNUC__)
#define SEQFUSE_MAYBE_UNUSED __attribute__((unused))
#else
#define SEQFUSE_MAYBE_UNUSED
#endif

#ifdef __cplusplus
extern "C" {
#endif

/* An action is a sensor's number (0 and up), a decision, or an error (-64 and below). */
#define SEQFUSE_H0 (-1)
#define SEQFUSE_H1 (-2)
#define SEQFUSE_BAD_TABLE (-64)     /* not a table of this format: blank flash, say */
#define SEQFUSE_NEWER_FORMAT (-65)  /* made by a later seqfuse than this kernel */
#define SEQFUSE_TRUNCATED (-66)     /* fewer bytes than the image says it has */
#define SEQFUSE_BAD_CRC (-67)       /* damaged */
#define SEQFUSE_BAD_STRUCTURE (-68) /* the CRC holds, but the contents are no valid table */
#define SEQFUSE_OTHER_SENSORS (-69) /* made for other sensors, or another order, scaling, period, `id` or name */
#define SEQFUSE_BAD_SNAPSHOT (-70)  /* not written by seqfuse_save, or damaged since */
#define SEQFUSE_OTHER_TABLE (-71)   /* the snapshot is of a test on another table */
#define SEQFUSE_OTHER_KIND (-73)    /* a monitor in place of a test, or a test in place of a monitor */

/* As a reading, it says that none came back: every step then does what its skip does. NAME_CODE_X gives it for NaN. */
#define SEQFUSE_NO_READING (-INT32_C(2147483647) - 1)

/* ---- The kernel: seqfuse.c ---- */

/* All the state of one test or monitor. Plain data; read it through the functions below. */
typedef struct {
    const uint32_t *table;
    uint32_t level;   /* the LLR, in the form that a row's words compare against */
    uint32_t samples; /* wraps, harmlessly, after 2^32; a monitor keeps its wait here */
    uint16_t row;     /* offset of the row in force, in words */
    int8_t action;    /* the last one returned */
} seqfuse_state;

/* Begins a test. Returns the first sensor to read, or SEQFUSE_BAD_TABLE for NULL, a monitor or an
 * image of another format. It looks at the first word only: see seqfuse_check for an image that may
 * be damaged. The image must not change until the test has ended. */
int seqfuse_start(seqfuse_state *state, const uint32_t *table);

/* Feeds one raw reading from the sensor last asked for. Returns the next sensor, or a decision.
 * Any reading is safe. After a decision or an error, further calls return it and change nothing. */
int seqfuse_step(seqfuse_state *state, int32_t reading);

/* Takes the place of seqfuse_step when no reading came back. Counts a sample, adds no evidence. */
int seqfuse_skip(seqfuse_state *state);

/* The evidence so far, positive for H1. The table's header gives its unit. */
int32_t seqfuse_llr(const seqfuse_state *state);

/* The samples that a test has taken so far, skipped ones included. A monitor keeps no count. */
uint32_t seqfuse_samples(const seqfuse_state *state);

/* ---- Monitors: seqfuse_monitor.c and seqfuse.c ----
 *
 *     int action = seqfuse_monitor_start(&state, leak_table);
 *     while (action >= 0) {
 *         sleep_periods(seqfuse_monitor_wait(&state));
 *         action = seqfuse_monitor_step(&state, read_sensor(action));
 *     }
 *
 * The loop ends with SEQFUSE_H1, the alarm, and never with SEQFUSE_H0. A monitor counts neither time
 * nor samples, so it can run for ever. seqfuse_llr works on it; seqfuse_step and seqfuse_skip do not,
 * and return an error. */

/* Begins to watch. Returns the first sensor to read, or SEQFUSE_BAD_TABLE for NULL, a test or an
 * image of another format. As seqfuse_start does, it looks at the first word only. */
int seqfuse_monitor_start(seqfuse_state *state, const uint32_t *table);

/* Feeds one raw reading from the sensor last asked for. Returns the next sensor, or SEQFUSE_H1.
 * Any reading is safe. After the alarm or an error, further calls return it and change nothing. */
int seqfuse_monitor_step(seqfuse_state *state, int32_t reading);

/* Takes the place of seqfuse_monitor_step when no reading came back. Adds no evidence. */
int seqfuse_monitor_skip(seqfuse_state *state);

/* The periods, 1 or more, from the last reading (or the start) to that of the sensor now asked for.
 * It means nothing after the alarm or an error. */
uint32_t seqfuse_monitor_wait(const seqfuse_state *state);

/* ---- Damaged flash: seqfuse_check.c ---- */

/* Returns 0 when `image` begins with a whole, valid test or monitor, and else the reason. It reads
 * at most `bytes` bytes, which may be more than the table has: the size of a flash page, say. On a
 * table that passes, the kernel stays within the image, returns valid actions and overflows nothing. */
int seqfuse_check(const uint32_t *image, size_t bytes);

/* ---- New tables: seqfuse_pick.c and seqfuse_check.c ---- */

/* Returns `stored` when it passes seqfuse_check, is of the same kind as `built_in` (a test or a
 * monitor), has the same `id` (or with none, the same name), and was made for the same sensors, in the same
 * order and with the same scaling (and for a monitor, the same period); else returns `built_in`. Sets *why,
 * unless it is NULL, to 0 or to the reason that `stored` was passed over. A CRC is no signature. */
const uint32_t *seqfuse_pick(const uint32_t *stored, size_t bytes, const uint32_t *built_in, int *why);

/* ---- Deep sleep: seqfuse_sleep.c ---- */

/* A test or monitor between two samples, with no pointer in it. Keep it wherever survives a reset. */
typedef struct {
    uint32_t words[4];
} seqfuse_snapshot;

/* Saves a test or monitor. That of a state in error is one that seqfuse_resume refuses. */
void seqfuse_save(const seqfuse_state *state, seqfuse_snapshot *snapshot);

/* Goes on with a saved test: returns the action that was due. Returns SEQFUSE_BAD_SNAPSHOT for
 * garbage and SEQFUSE_OTHER_TABLE for another table's test; call seqfuse_start then. */
int seqfuse_resume(seqfuse_state *state, const uint32_t *table, const seqfuse_snapshot *snapshot);

/* ---- A monitor's deep sleep: seqfuse_monitor_sleep.c, seqfuse_monitor.c and seqfuse_sleep.c ---- */

/* As seqfuse_resume, for a monitor; after an error, call seqfuse_monitor_start. seqfuse_monitor_wait
 * then gives the whole wait that was due when it was saved, however much of that has been slept. */
int seqfuse_monitor_resume(seqfuse_state *state, const uint32_t *table, const seqfuse_snapshot *snapshot);

/* ---- Dead sensors: seqfuse_health.c ---- */

/* What `compile --fallbacks` writes for each sensor, in NAME_fallbacks.h. */
typedef struct {
    const uint32_t *table; /* never asks for this sensor; NULL where no such table meets the limits */
    uint16_t patience;     /* this many missing readings in a row, and the sensor is blamed */
} seqfuse_fallback;

/* The patience where there are no fallbacks. Either is raised to what the running table's model needs. */
#define SEQFUSE_LEAST_PATIENCE 8u

typedef struct {
    const seqfuse_fallback *fallbacks;
    uint16_t *misses; /* for each sensor, its missing readings in a row, or UINT16_MAX once it is blamed */
    uint8_t sensors;
    const uint32_t *model; /* NULL, or a table whose model of the sensors counts beside the running table's */
} seqfuse_health;

/* Begins with every sensor healthy. `fallbacks` and `misses` have `sensors` entries each, and must
 * outlive `health`; `fallbacks` may be NULL. Call it again to give blamed sensors another chance. */
void seqfuse_health_start(seqfuse_health *health, const seqfuse_fallback *fallbacks, uint16_t *misses,
                          uint8_t sensors);

/* As seqfuse_health_start, but goes on from the counts in `misses`: for after deep sleep. A node that
 * started them again at each waking would never blame a sensor. */
void seqfuse_health_resume(seqfuse_health *health, const seqfuse_fallback *fallbacks, uint16_t *misses,
                           uint8_t sensors);

/* As seqfuse_step and seqfuse_skip, and they keep count of missing readings: skipped ones, and
 * those outside the sensor's `valid` window. They return SEQFUSE_SENSOR_DEAD, and so end the test
 * with no decision, when the sensor just read has run out of patience. They also return it, and blame
 * nobody yet, in place of a decision that a missing reading forces: if the test has had no reading at
 * all, or if that sensor has used up half its patience. Either way, start the next test. */
#define SEQFUSE_SENSOR_DEAD (-72)
int seqfuse_health_step(seqfuse_health *health, seqfuse_state *state, int32_t reading);
int seqfuse_health_skip(seqfuse_health *health, seqfuse_state *state);

/* Whether `sensor` is blamed. */
int seqfuse_health_blames(const seqfuse_health *health, int sensor);

/* The table for the next test or monitor: `usual`, or a fallback, whichever asks for no blamed sensor.
 * NULL when there is none: no certified table is left. A fallback that reads no sensor is none. */
const uint32_t *seqfuse_health_table(const seqfuse_health *health, const uint32_t *usual);

/* ---- A monitor's dead sensors: seqfuse_monitor_health.c, seqfuse_monitor.c and seqfuse_health.c ---- */

/* As seqfuse_health_step and seqfuse_health_skip, for a monitor. Misses count on through its rests.
 * After SEQFUSE_SENSOR_DEAD nothing is watching until you start the table of seqfuse_health_table. */
int seqfuse_monitor_health_step(seqfuse_health *health, seqfuse_state *state, int32_t reading);
int seqfuse_monitor_health_skip(seqfuse_health *health, seqfuse_state *state);

/* ---- Stuck sensors: seqfuse_stuck.c and seqfuse_health.c ---- */

/* Call it with each reading, before seqfuse_health_step or seqfuse_monitor_health_step. Once the same code
 * has come more times in a row than the table allows, it blames the sensor, and that step returns
 * SEQFUSE_SENSOR_DEAD; but not while that code is carrying the sum towards H1. `runs` has SEQFUSE_RUNS_LENGTH
 * entries: zero at first, and kept as `misses` is. */
#define SEQFUSE_RUNS_LENGTH(sensors) (3 * (sensors))
void seqfuse_health_repeats(seqfuse_health *health, seqfuse_state *state, uint16_t *runs, int32_t reading);

/* ---- All of the above in one: seqfuse_node.c, and every file that is named above ----
 *
 * It runs a test or a monitor, takes a delivered table, and goes on after a reset or deep sleep. It blames dead
 * and stuck sensors, does without them as well as it can, and takes them back once they are well:
 *
 *     LEAK_SETUP(setup);
 *     int action = seqfuse_node_wake(&node, &setup);
 *     for (;;) {
 *         if (action == SEQFUSE_H1) raise_alarm();
 *         if (action < 0) action = seqfuse_node_start(&node);
 *         sleep_periods(seqfuse_node_wait(&node));
 *         action = seqfuse_node_step(&node, read_sensor(action));
 *     }
 */

#define SEQFUSE_UNDECIDED (-74) /* the test ended with no decision, and no sensor is newly blamed */
#define SEQFUSE_NO_TABLE (-75)  /* the table decides with no reading at all, so a node has nothing to do */

/* A test is given up after this many samples: 100 times the longest mean that `seqfuse compile` allows. */
#ifndef SEQFUSE_LONGEST_TEST
#define SEQFUSE_LONGEST_TEST UINT32_C(1000000)
#endif

#define SEQFUSE_KEPT_LENGTH(sensors) (10 + 8 * (sensors))

typedef struct {
    const uint32_t *table;             /* NAME_table */
    const seqfuse_fallback *fallbacks; /* NAME_fallbacks, or NULL */
    uint16_t *kept;                    /* SEQFUSE_KEPT_LENGTH entries that survive a reset; at first, anything */
    size_t kept_bytes;
    const uint32_t *page;              /* where a new table may be delivered, or NULL */
    size_t page_bytes;
} seqfuse_setup;

/* It need not survive a reset. Read its fields, and change none. */
typedef struct {
    seqfuse_state state;   /* for seqfuse_llr and seqfuse_samples */
    seqfuse_health health; /* for seqfuse_health_blames */
    const uint32_t *usual; /* the delivered table, or else the built-in one */
    int why;               /* 0, or why the page was passed over */
    uint16_t *kept;
    int asked;   /* the action last returned */
    int purpose; /* of that reading */
    int is_monitor;
} seqfuse_node;

/* Call it first: after power-up, a reset or deep sleep, and again once the page has been written to. Returns
 * the action that was due, which may be a result that no start has followed, even on another table. Any other
 * negative result means that there is nothing to go on with. A wrong setup gives one that every later call
 * returns too: SEQFUSE_BAD_TABLE, SEQFUSE_TRUNCATED if `kept` is too short, or SEQFUSE_OTHER_SENSORS for the
 * fallbacks of another table. */
int seqfuse_node_wake(seqfuse_node *node, const seqfuse_setup *setup);

/* Begins a test or a monitor, on the best table for the sensors that it trusts. Returns the first sensor to read,
 * however many are blamed. */
int seqfuse_node_start(seqfuse_node *node);

/* Feed one raw reading from the sensor last asked for, or say that none came back. They return the next
 * sensor, a decision, SEQFUSE_SENSOR_DEAD as that sensor is blamed, or SEQFUSE_UNDECIDED. After a negative
 * result they return it and change nothing, until seqfuse_node_start. */
int seqfuse_node_step(seqfuse_node *node, int32_t reading);
int seqfuse_node_skip(seqfuse_node *node);

/* As seqfuse_monitor_wait. It is 0 for a test, and when no sensor is asked for. */
uint32_t seqfuse_node_wait(const seqfuse_node *node);

/* Whether the certificate is in force, from worst to best. */
#define SEQFUSE_BLIND 0       /* every sensor is blamed, and it tries them in turn */
#define SEQFUSE_UNCERTIFIED 1 /* no table does without the blamed sensors, so others stand in for them */
#define SEQFUSE_ON_FALLBACK 2 /* a fallback runs, and its own certificate holds */
#define SEQFUSE_CERTIFIED 3   /* the usual table runs, and its certificate holds */
int seqfuse_node_status(const seqfuse_node *node);

/* Trusts every sensor at once, as after a repair. If one was blamed, it starts again, unless an alarm stands.
 * Returns the action now due. */
int seqfuse_node_forgive(seqfuse_node *node);

/* ---- The last steps, for `seqfuse trace`: seqfuse_ring.c ---- */

/* The entries of a uint32_t array that holds so many steps, from 1 to 65,535. At first it may hold anything. */
#define SEQFUSE_RING_LENGTH(steps) (5 + 3 * (steps))

/* Call it after each step or skip of any kind, with the sensor that was read, its reading or NULL for none, and
 * the state as that call left it. The oldest step gives way. The steps of another table are all dropped. */
void seqfuse_ring_add(uint32_t *ring, size_t bytes, int sensor, const int32_t *reading, const seqfuse_state *state);

/* Puts a CRC on the ring, and returns how many of its bytes to send: 0 if no step has been added. */
size_t seqfuse_ring_seal(uint32_t *ring, size_t bytes);

/* ---- Tests from a host: seqfuse_agent.c ---- */

/* Serves `seqfuse hil` and the pytest fixture: runs the kernel on readings that the host sends.
 * `receive` waits for a byte and returns it; `send` sends one. Returns when `receive` gives a
 * negative value, which on a board it need never do. */
void seqfuse_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte));

/* ---- A monitor from a host: seqfuse_monitor_agent.c, seqfuse_monitor.c and seqfuse_agent.c ---- */

/* As seqfuse_agent, for a monitor. It reports each wait, and sleeps for none. */
void seqfuse_monitor_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte));

#ifdef __cplusplus
}
#endif

#endif /* SEQFUSE_H */

/* ---- The layout of an image, for the seqfuse_*.c files alone. It is no part of the API. ----
 *
 * Signed values are stored plus half their range, so that all arithmetic is unsigned and none is
 * undefined or left to the implementation. */
#if defined(SEQFUSE_INTERNAL) && !defined(SEQFUSE_INTERNAL_H)
#define SEQFUSE_INTERNAL_H

#define MAGIC_LETTERS UINT32_C(0x00465153) /* "SQF" */
#define MAGIC (MAGIC_LETTERS | (uint32_t)SEQFUSE_FORMAT << 24)
#define MONITOR_MAGIC (MAGIC_LETTERS | (uint32_t)SEQFUSE_MONITOR_FORMAT << 24)
#define BIAS UINT32_C(0x80000000)

enum {
    AT_MAGIC,       /* the letters, then the format */
    AT_SIZE,        /* low half: words in the image; high half: offset of the first row */
    AT_SENSORS,     /* low byte: how many; the rest: LLR units in a nat */
    AT_FINGERPRINT, /* of the sensors' names, order and scaling, a monitor's period, and the problem's id */
    AT_DIRECTORY    /* for each sensor, low half: offset of its map; high half: its segments */
};

/* A map is its highest code, then its segments. */
enum { SEGMENT_START, SEGMENT_BASE, SEGMENT_SLOPE, SEGMENT_WORDS };
#define SHIFT_MASK 0x1Fu /* in SEGMENT_BASE */
#define NO_READING 0x80u /* in SEGMENT_BASE: these codes are outside the `valid` window */

/* A row is one word (low half: words to the next row, 0 for the last; high half: the sample count
 * at which that row takes over), then its regions (low byte: action + 2; the rest: highest LLR). */
#define ACTION_BIAS 2

/* A monitor has a move for each region, in order, just before its one row. In place of an action, a
 * region holds MOVE_ORIGIN less how many moves back from the row its own is. So the kernel's scan finds
 * the move too; and these values are below every error, so the kernel never takes one for a sensor. */
enum { MOVE_ORDER, MOVE_WAIT, MOVE_WORDS };
#define MOVE_ORIGIN (-80)
#define MOST_MOVES 48             /* An action goes down to -128. */
#define REST UINT32_C(0x80000000) /* in MOVE_ORDER, whose low byte is an action + 2: the LLR goes back to 0 */

/* Just before its last region, the last row may have a health word for each sensor.
 * To the kernel each is a region that no LLR can reach. Its top byte is the tag and the sensor. */
#define HEALTH_TAG UINT32_C(0xC0000000)
#define SPARES_LOWEST (UINT32_C(1) << 23) /* the codes from the map's lowest down may repeat for ever */
#define SPARES_HIGHEST (UINT32_C(1) << 15)
#define COUNT_MASK 0x7Fu
#define RESTS_WITHIN_MAP 0x7Eu /* as the repeats: never, but for the codes beyond the map */
#define REPEATS_BEYOND_MAP 16u
enum { MISSES_SHIFT = 8, REPEATS_SHIFT = 16 }; /* where its two counts are */
#define BLAMED UINT16_MAX                      /* in place of a sensor's count of misses */

/* After those come words of the same form, under numbers that no sensor has: a look word for each, and last a name. */
#define NAME_NUMBER 63
enum { LEAST_WAIT_SHIFT = 8, INTERVAL_SHIFT = 16 }; /* where a look word's two counts are */

/* A sensor's entries in `runs`: its last valid code, and how many times in a row that came. */
enum { CODE_LOW, CODE_HIGH, RUN_LENGTH };

/* Makes the move that the kernel has just found. The kernel takes no reading until then, so the 0 is not used. */
#define make_move(state) seqfuse_monitor_step(state, 0)

/* Every read of an image goes through this. A macro, because avr-gcc would not inline a function.
 * On the smallest AVRs, the compiler gives PROGMEM the address at which flash is mapped among the data.
 * pgm_read_dword would add that offset a second time. */
#if defined(__AVR__) && !(defined(__AVR_TINY__) && defined(__AVR_PM_BASE_ADDRESS__))
#define word_at(address) ((uint32_t)pgm_read_dword(address))
#else
#define word_at(address) (*(address))
#endif

/* SDCC keeps a copy of every static function in each file, used or not. It always inlines, so it needs none. */
#if defined(__SDCC)
#define HELPER inline
#else
#define HELPER static inline
#endif

/* With this optimisation, the seqfuse_check that SDCC 4.2 makes for the 8051 refuses valid tables. */
#if defined(__SDCC_mcs51)
#pragma nogcse
#endif

HELPER uint16_t low_half(uint32_t word) { return (uint16_t)word; }
HELPER uint16_t high_half(uint32_t word) { return (uint16_t)(word >> 16); }

/* The action in a word's low byte, which wraps from 127 round to -128. */
HELPER int8_t action_in(uint32_t word)
{
    return (int8_t)(((uint8_t)(word - ACTION_BIAS) ^ 0x80) - 0x80);
}

/* The last region of a row has the highest LLR there is, so the scan always ends. */
HELPER int8_t action_at(const uint32_t *row, uint32_t level)
{
    uint32_t region;
    do {
        region = word_at(++row);
    } while (region < level);
    return action_in(region);
}

/* Caps *code at the map's highest, and returns its segment: the first, for a code below them all. */
HELPER const uint32_t *segment_of(const uint32_t *table, uint8_t sensor, uint32_t *code)
{
    const uint32_t entry = word_at(table + AT_DIRECTORY + sensor);
    const uint32_t *segment = table + low_half(entry);
    unsigned count = high_half(entry);
    const uint32_t highest = word_at(segment++);

    if (*code > highest) *code = highest;
    while (count > 1) {
        const unsigned half = count >> 1;
        const uint32_t *middle = segment + half * SEGMENT_WORDS;
        if (*code >= word_at(middle + SEGMENT_START)) segment = middle;
        count -= half;
    }
    return segment;
}

HELPER int is_decision(int action) { return action == SEQFUSE_H0 || action == SEQFUSE_H1; }

/* Where the last health word is, if the table has any: before the last region and the CRC. */
HELPER const uint32_t *last_health_word(const uint32_t *table)
{
    return table + low_half(word_at(table + AT_SIZE)) - 3;
}

/* These are in seqfuse_health.c, so that the files that need it anyway share one copy of each. */
uint32_t sqf_health_word(const uint32_t *table, int number); /* 0 for none, or no table */
uint32_t sqf_count(uint32_t bits); /* The low byte is a tiny float, with three bits of fraction. */
int sqf_is_reading(const seqfuse_state *state, int32_t reading); /* It came back, and is valid. */

/* CRC-32 as zlib has it, a bit at a time: begin with CRC_START, and invert the result. */
#define CRC_START UINT32_C(0xFFFFFFFF)
HELPER uint32_t crc_add(uint32_t crc, uint32_t value, uint8_t bits)
{
    crc ^= value;
    while (bits--) crc = (crc >> 1) ^ ((crc & 1u) ? UINT32_C(0xEDB88320) : 0u);
    return crc;
}

/* What the last word of an image of `words` words should be. */
HELPER uint32_t image_crc(const uint32_t *image, uint16_t words)
{
    uint32_t crc = CRC_START;
    for (; words > 1; words--) crc = crc_add(crc, word_at(image++), 32);
    return ~crc;
}

/* The words of a snapshot. */
enum { SAVED_TABLE_CRC, SAVED_LEVEL, SAVED_SAMPLES, SAVED_SEAL };

/* Starting from the magic word keeps all-zero and all-one memory from passing. */
HELPER uint32_t seal(const seqfuse_snapshot *snapshot)
{
    uint32_t crc = MAGIC;
    for (uint8_t at = 0; at < SAVED_SEAL; at++) crc = crc_add(crc, snapshot->words[at], 32);
    return crc;
}

HELPER uint32_t stored_crc(const uint32_t *table)
{
    return word_at(table + low_half(word_at(table + AT_SIZE)) - 1);
}

/* Why `snapshot` cannot be resumed on `table`, or 0. */
HELPER int snapshot_fault(const seqfuse_snapshot *snapshot, const uint32_t *table)
{
    if (snapshot->words[SAVED_SEAL] != seal(snapshot)) return SEQFUSE_BAD_SNAPSHOT;
    return snapshot->words[SAVED_TABLE_CRC] == stored_crc(table) ? 0 : SEQFUSE_OTHER_TABLE;
}

/* The agent runs a test or a monitor through these, so that it links without the one that it does not run. */
typedef struct {
    int (*start)(seqfuse_state *state, const uint32_t *table);
    int (*step)(seqfuse_state *state, int32_t reading);
    int (*skip)(seqfuse_state *state);
    uint32_t (*count)(const seqfuse_state *state); /* a test's samples, or a monitor's wait */
} agent_calls;

void sqf_serve(const agent_calls *calls, const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte));

#endif /* SEQFUSE_INTERNAL */
