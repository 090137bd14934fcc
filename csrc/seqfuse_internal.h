/* The layout of an image, and what else the seqfuse*.c files share. It is no part of the API.
 *
 * Signed values are stored plus half their range, so that all arithmetic is unsigned and none is
 * undefined or left to the implementation. */
#ifndef SEQFUSE_INTERNAL_H
#define SEQFUSE_INTERNAL_H

#include "seqfuse.h"

#define MAGIC_LETTERS UINT32_C(0x00465153) /* "SQF" */
#define MAGIC (MAGIC_LETTERS | (uint32_t)SEQFUSE_FORMAT << 24)
#define MONITOR_MAGIC (MAGIC_LETTERS | (uint32_t)SEQFUSE_MONITOR_FORMAT << 24)
#define NODE_MAGIC (MAGIC_LETTERS | (uint32_t)SEQFUSE_NODE_FORMAT << 24)
#define BIAS UINT32_C(0x80000000)
#define MOST_SENSORS 64u

enum {
    AT_MAGIC,       /* the letters, then the format */
    AT_SIZE,        /* low half: words in the image; high half: offset of the first row */
    AT_SENSORS,     /* low byte: how many; the rest: LLR units in a nat, but for format 3's top byte: see lane_maps */
    AT_FINGERPRINT, /* of the sensors' names, order and scaling, a monitor's period, the id and any faults' names */
    AT_DIRECTORY    /* for each sensor, low half: offset of its map; high half: its segments */
};

/* A map is its highest code, then its segments. */
enum { SEGMENT_START, SEGMENT_BASE, SEGMENT_SLOPE, SEGMENT_WORDS };
#define SHIFT_MASK 0x1Fu /* in SEGMENT_BASE */
#define NO_READING 0x80u /* in SEGMENT_BASE: these codes are outside the `valid` window */

/* In format 3 these words come before each map. They are all 0 for a sensor with no baseline. A level is a count of
 * codes from the map's lowest, with fraction bits, in 31 bits, and turned so that the fault raises it. */
enum {
    BASELINE_GAIN,     /* the share of its distance from a reading by which the level moves, out of WHOLE_GAIN */
    BASELINE_LEARNING, /* so many readings only set the level, and add no evidence */
    BASELINE_FRACTION, /* bits */
    BASELINE_TURN,     /* 0, or TURNED where the fault lowers the codes */
    BASELINE_LEAST,    /* Evidence is measured from the level, or from the nearer of these if it is beyond them. */
    BASELINE_MOST,
    BASELINE_REACH,    /* A reading counts as no further under the level than this, and moves it as no further over. */
    BASELINE_SPAN,     /* As evidence, it counts as no further than this over the lowest that it can count as. */
    BASELINE_OFFSET,   /* That distance plus this, */
    BASELINE_SHIFT,    /* shifted right by this, is the evidence plus 128. */
                       /* With lanes, `offset` and `span` say which distances never count as far, and `shift` is 0. */
    BASELINE_HANDED,   /* An all-clear's level is no further than this under that which its alarm had, */
    BASELINE_PACE,     /* and by this much more after each rest, since the true one may have drifted. */
    BASELINE_WORDS
};
#define WHOLE_GAIN 4096u
#define TURNED UINT32_C(0x7FFFFFFF)

/* A sensor's entries in `levels`: the level that this burst is measured from, the one for the next, how many readings
 * they rest on, how many of those in a row were far off, and the least that an all-clear has been held to, or 0. */
enum { LEVEL_NOW = 0, LEVEL_NEXT = 2, LEVEL_READINGS = 4, LEVEL_FAR_RUN, LEVEL_HELD, LEVEL_LENGTH = 8 };

/* The numbers of the first two `lane_maps`. The others each give some lane's evidence. */
enum {
    LANE_CHOICES, /* from an LLR to its lane: the number of its map in the low byte, and its sensor above that */
    LANE_EXITS    /* from a sum to the next LLR */
};
#define PASSED_OVER UINT32_C(0x20000) /* is added for a reading of another sensor than the lane's */
#define FIRST_FAULT 32760             /* An alarm for fault n has this LLR plus n. */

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
enum { RUN_CODE = 0, RUN_LENGTH = 2 };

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

/* For a function that gcc would copy into its callers, though that takes more flash. */
#if defined(__GNUC__)
#define ONE_COPY __attribute__((noinline)) static
#else
#define ONE_COPY static
#endif

/* With this optimisation, the seqfuse_check that SDCC 4.2 makes for the 8051 refuses valid tables. */
#if defined(__SDCC_mcs51)
#pragma nogcse
#endif

HELPER uint16_t low_half(uint32_t word) { return (uint16_t)word; }
HELPER uint16_t high_half(uint32_t word) { return (uint16_t)(word >> 16); }

/* Memory that survives a reset is in half words, so that it need not be aligned for more. */
HELPER uint32_t kept_word(const uint16_t *halves) { return (uint32_t)halves[1] << 16 | halves[0]; }

HELPER void keep_word(uint16_t *halves, uint32_t word)
{
    halves[0] = low_half(word);
    halves[1] = high_half(word);
}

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
HELPER const uint32_t *segment_of(const uint32_t *table, unsigned map, uint32_t *code)
{
    const uint32_t entry = word_at(table + AT_DIRECTORY + map);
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

/* The segment's line at a code, with 16 fraction bits. Its high half is the map's value plus 32768.
 * SDCC 4.2 miscompiles it inline on the 8051, so there each file that USES_LINE_AT has a copy. */
#if defined(__SDCC_mcs51) && defined(USES_LINE_AT)
static uint32_t line_at(const uint32_t *segment, uint32_t code)
#else
HELPER uint32_t line_at(const uint32_t *segment, uint32_t code)
#endif
{
    const uint32_t start = word_at(segment + SEGMENT_START);
    uint32_t line = word_at(segment + SEGMENT_BASE);

    if (code > start) line += ((code - start) >> (line & SHIFT_MASK)) * word_at(segment + SEGMENT_SLOPE);
    return line;
}

/* How many maps follow the sensors' own in the directory. The table must be of format 3. */
HELPER uint8_t lane_maps(const uint32_t *table) { return (uint8_t)(word_at(table + AT_SENSORS) >> 24); }

HELPER int is_decision(int action) { return action == SEQFUSE_H0 || action == SEQFUSE_H1; }

/* Where the last health word is, if the table has any: before the last region and the CRC. */
HELPER const uint32_t *last_health_word(const uint32_t *table)
{
    return table + low_half(word_at(table + AT_SIZE)) - 3;
}

/* These are in seqfuse_health.c, so that the files that need it anyway share one copy of each. */
uint32_t sqf_health_word(const uint32_t *table, int number); /* 0 for none, or no table */
uint32_t sqf_count(uint32_t bits); /* The low byte is a tiny float, with three bits of fraction. */
uint32_t sqf_look_up(const uint32_t *table, unsigned map, uint32_t code); /* the line's high half, and NO_READING */
int sqf_is_reading(const seqfuse_state *state, int32_t reading); /* It came back, and is valid. */

/* In seqfuse_stuck.c. It counts a reading in its sensor's run, and says whether no healthy sensor's is so long. */
int sqf_ends_long_run(const seqfuse_health *health, const seqfuse_state *state, uint16_t *run, int32_t reading);

/* These are in seqfuse_baseline.c, and take a table of any of the three formats. `levels` has SEQFUSE_LEVELS_LENGTH
 * entries, which only format 3 uses. Each level is learnt anew once its LEVEL_READINGS is 0. */
int sqf_start(seqfuse_state *state, const uint32_t *table); /* as the start for its kind; the caller checks the magic */
void sqf_follow(seqfuse_state *state, uint16_t *levels, int32_t reading); /* before each step, with its reading */
void sqf_take_over(const seqfuse_state *state, uint16_t *levels, const uint16_t *others); /* after a start */

/* In seqfuse_lanes.c, for format 3. `code` is a reading plus BIAS, or 0 for none. */
void sqf_steer(seqfuse_state *state, uint32_t code);

/* A monitor of either format, as a node runs it while its sensors are well. The host and the agent run this. */
typedef struct {
    seqfuse_state state;
    uint16_t levels[SEQFUSE_LEVELS_LENGTH(MOST_SENSORS)];
} watcher;

/* Volatile, or the compiler may turn the loop into a call to memset. */
HELPER void forget_levels(volatile uint16_t *levels, int sensors)
{
    for (int at = 0; at < SEQFUSE_LEVELS_LENGTH(sensors); at++) levels[at] = 0;
}

HELPER int start_watcher(watcher *monitor, const uint32_t *table)
{
    forget_levels(monitor->levels, (uint8_t)word_at(table + AT_SENSORS));
    return sqf_start(&monitor->state, table);
}

HELPER int step_watcher(watcher *monitor, int32_t reading)
{
    sqf_follow(&monitor->state, monitor->levels, reading);
    return seqfuse_monitor_step(&monitor->state, reading);
}

/* CRC-32 as zlib has it, a bit at a time: begin with CRC_START, and invert the result. */
#define CRC_START UINT32_C(0xFFFFFFFF)
HELPER uint32_t crc_add(uint32_t crc, uint32_t value, unsigned bits)
{
    crc ^= value;
    while (bits--) crc = (crc >> 1) ^ ((crc & 1u) ? UINT32_C(0xEDB88320) : 0u);
    return crc;
}

/* What the last word of an image of `words` words should be. */
HELPER uint32_t image_crc(const uint32_t *image, unsigned words)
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
    seqfuse_state *state;
    int (*start)(seqfuse_state *state, const uint32_t *table);
    int (*step)(seqfuse_state *state, int32_t reading);
    int (*skip)(seqfuse_state *state);
    uint32_t (*count)(const seqfuse_state *state); /* a test's samples, or a monitor's wait */
} agent_calls;

void sqf_serve(const agent_calls *calls, const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte));

#endif /* SEQFUSE_INTERNAL_H */
