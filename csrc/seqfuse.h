/* seqfuse: runs a certified sequential test or monitor from a table that `seqfuse compile` made.
 *
 * Choose one of two levels:
 *  - the node is what to ship. It goes on through failed sensors, resets and deep sleep, and takes new tables;
 *  - the bare kernel only runs a table, in a few hundred bytes.
 *
 * C99, integers only: no heap, no libc, no global state, no division.
 */
#ifndef SEQFUSE_H
#define SEQFUSE_H

#include <stddef.h>
#include <stdint.h>

/* The table formats that this kernel reads: that of tests, that of monitors, and that of monitors with a baseline
 * or with lanes, which the bare kernel refuses. */
#define SEQFUSE_FORMAT 1
#define SEQFUSE_MONITOR_FORMAT 2
#define SEQFUSE_NODE_FORMAT 3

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
#define SEQFUSE_SENSOR_DEAD (-72)   /* the sensor just read is blamed: taken to be dead or stuck */
#define SEQFUSE_OTHER_KIND (-73)    /* a table of one format, in place of one of another */
#define SEQFUSE_UNDECIDED (-74)     /* a node's test ended with no decision, and no sensor is newly blamed */
#define SEQFUSE_NO_TABLE (-75)      /* the table decides with no reading at all, so a node has nothing to do */

/* As a reading, it says that none came back: every step then does what its skip does. NAME_CODE_X gives it for NaN. */
#define SEQFUSE_NO_READING (-(int32_t)2147483647L - 1) /* C++98 has no INT32_C. */

/* All the state of one test or monitor. Plain data; read it through the functions below. */
typedef struct {
    const uint32_t *table;
    uint32_t level;   /* the LLR, in the form that a row's words compare against */
    uint32_t samples; /* wraps, harmlessly, after 2^32; a monitor keeps its wait here */
    uint16_t row;     /* offset of the row in force, in words */
    int8_t action;    /* the last one returned */
} seqfuse_state;

/* The evidence so far, positive for H1. The table's header gives its unit. */
int32_t seqfuse_llr(const seqfuse_state *state);

/* The samples that a test has taken so far, skipped ones included. A monitor keeps no count. */
uint32_t seqfuse_samples(const seqfuse_state *state);

/* What `seqfuse compile` writes for each sensor, in NAME_fallbacks.h. */
typedef struct {
    const uint32_t *table; /* never asks for this sensor; NULL where no such table meets the limits */
    uint16_t patience;     /* this many missing readings in a row, and the sensor is blamed */
} seqfuse_fallback;

/* What lies between the two levels. Firmware that uses only what is below need not read it. */
#include "seqfuse_parts.h"

/* ---- The node, for a test or a monitor: every seqfuse*.c ----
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

/* A test is given up after this many samples: 100 times the longest mean that `seqfuse compile` allows. */
#ifndef SEQFUSE_LONGEST_TEST
#define SEQFUSE_LONGEST_TEST UINT32_C(1000000)
#endif

/* A table of format 3 takes SEQFUSE_LEVELS_LENGTH entries more. A header's NAME_KEPT_LENGTH has the sum. */
#define SEQFUSE_KEPT_LENGTH(sensors) (10 + 8 * (sensors))
#define SEQFUSE_LEVELS_LENGTH(sensors) (8 * (sensors))

typedef struct {
    const uint32_t *table;             /* NAME_table */
    const seqfuse_fallback *fallbacks; /* NAME_fallbacks, or NULL */
    uint16_t *kept;                    /* NAME_KEPT_LENGTH entries that survive a reset; at first, anything */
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
    uint16_t *kept, *kept_end;
    int asked;   /* the action last returned */
    int purpose; /* of that reading */
    int is_monitor;
    uint16_t *levels; /* within `kept`, */
    int level_count;  /* for this many sensors: all, or with no baseline none */
} seqfuse_node;

/* Call it first: after power-up, a reset or deep sleep, and again once the page has been written to. Returns
 * the action that was due, which may be a result that no start has followed, even on another table. Any other
 * negative result means that there is nothing to go on with. A wrong setup gives one that every later call
 * returns too: SEQFUSE_BAD_TABLE, SEQFUSE_TRUNCATED if `kept` is too short, or SEQFUSE_OTHER_SENSORS for the
 * fallbacks of another table. */
int seqfuse_node_wake(seqfuse_node *node, const seqfuse_setup *setup);

/* Begins a test or a monitor, on the best table for the sensors that it trusts. Returns the first sensor to read,
 * however many are blamed. After an alarm, baselines are learnt anew, so that a lasting fault raises only one. */
int seqfuse_node_start(seqfuse_node *node);

/* Feed one raw reading from the sensor last asked for, or say that none came back. They return the next
 * sensor, a decision, SEQFUSE_SENSOR_DEAD as that sensor is blamed, or SEQFUSE_UNDECIDED. After a negative
 * result they return it and change nothing, until seqfuse_node_start. */
int seqfuse_node_step(seqfuse_node *node, int32_t reading);
int seqfuse_node_skip(seqfuse_node *node);

/* The periods from the last reading (or the start) to that of the sensor now asked for. It is 0 for a test, and
 * when no sensor is asked for. */
uint32_t seqfuse_node_wait(const seqfuse_node *node);

/* While an alarm stands, the number of its fault: the header's NAME_FAULT_X, or 0 in a problem with no [faults]. A reset
 * does not lose it, and seqfuse_node_start ends it. */
#define SEQFUSE_NO_FAULT (-1)
#define SEQFUSE_MOST_FAULTS 8
int seqfuse_node_fault(const seqfuse_node *node);

/* Whether the certificate is in force, from worst to best. */
#define SEQFUSE_BLIND 0       /* every sensor is blamed, and it tries them in turn */
#define SEQFUSE_UNCERTIFIED 1 /* no table does without the blamed sensors, so others stand in for them */
#define SEQFUSE_ON_FALLBACK 2 /* a fallback runs, and its own certificate holds */
#define SEQFUSE_CERTIFIED 3   /* the usual table runs, and its certificate holds */
int seqfuse_node_status(const seqfuse_node *node);

/* Trusts every sensor at once, as after a repair. If one was blamed, it starts again, unless an alarm stands.
 * Returns the action now due. */
int seqfuse_node_forgive(seqfuse_node *node);

/* Learns each baseline anew, as at power-up: for when a sensor has been moved or changed. It starts again, unless an
 * alarm stands or the table has no baseline. Returns the action now due. */
int seqfuse_node_rezero(seqfuse_node *node);

/* As seqfuse_node_start, for an all-clear, while the alarm of the node `alarmed` stands. With a baseline, it measures
 * from the level that the other had before the fault, and so it sees a fault that has ended already, and waits out one that
 * only eases. It blames the sensors that the other does. After a reset, wake both first. */
int seqfuse_node_take_over(seqfuse_node *node, const seqfuse_node *alarmed);

/* ---- The bare kernel, for a test: seqfuse.c ---- */

/* Begins a test. Returns the first sensor to read, or SEQFUSE_BAD_TABLE for NULL, a monitor or an
 * image of another format. It looks at the first word only: see seqfuse_check for an image that may
 * be damaged. The image must not change until the test has ended. */
int seqfuse_start(seqfuse_state *state, const uint32_t *table);

/* Feeds one raw reading from the sensor last asked for. Returns the next sensor, or a decision.
 * Any reading is safe. After a decision or an error, further calls return it and change nothing. */
int seqfuse_step(seqfuse_state *state, int32_t reading);

/* Takes the place of seqfuse_step when no reading came back. Counts a sample, adds no evidence. */
int seqfuse_skip(seqfuse_state *state);

/* ---- The bare kernel, for a monitor: seqfuse.c and seqfuse_monitor.c ----
 *
 *     int action = seqfuse_monitor_start(&state, leak_table);
 *     while (action >= 0) {
 *         sleep_periods(seqfuse_monitor_wait(&state));
 *         action = seqfuse_monitor_step(&state, read_sensor(action));
 *     }
 *
 * The loop ends with SEQFUSE_H1, the alarm, and never with SEQFUSE_H0. A monitor counts neither time
 * nor samples, so it can run for ever. seqfuse_step and seqfuse_skip return an error on it. */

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

#ifdef __cplusplus
}
#endif

#endif /* SEQFUSE_H */
