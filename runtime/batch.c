/* Loops over the kernel for the host, so that Python pays for one call and not for each sample. */
#include <math.h>

#include "seqfuse_internal.h"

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

static int feed_watcher(watcher *monitor, int64_t reading)
{
    return step_watcher(monitor, reading == MISSING ? SEQFUSE_NO_READING : (int32_t)reading);
}

/* The level that a sensor's last reading was measured from, or -1 if it has none. */
static int64_t level_in(const watcher *monitor, int sensor)
{
    const uint16_t *kept = monitor->levels + SEQFUSE_LEVELS_LENGTH(sensor);
    return kept[LEVEL_READINGS] == 0 ? -1 : (int64_t)kept_word(kept + LEVEL_NOW);
}

/* A queue of readings for each sensor: readings[sensor][length], of which taken[sensor] are used up. */
typedef struct {
    const int64_t *readings;
    int64_t length;
    int64_t *taken;
} queues;

/* Each sensor's readings are moved by a level that goes up to its swing and back to 0, at its pace in codes a period.
 * That began `since` periods ago. A copy that has had no alarm `longest` periods after its onset has missed it. */
typedef struct {
    const double *paces, *swings;
    int64_t since, longest;
} drifts;

typedef struct {
    int64_t periods, alarms, onsets;
} watch_totals;

static int has_reading(queues from, const watcher *monitor)
{
    return from.taken[monitor->state.action] < from.length;
}

static int feed_monitor(queues from, drifts drift, int64_t now, watcher *monitor)
{
    const int sensor = monitor->state.action;
    const double swing = drift.swings[sensor];
    int64_t reading = from.readings[sensor * from.length + from.taken[sensor]++];

    if (reading != MISSING && swing > 0)
        reading += llround(swing - fabs(fmod((double)(drift.since + now) * drift.paces[sensor], 2 * swing) - swing));
    return feed_watcher(monitor, reading);
}

/* The periods from the onset until a copy of a monitor raises the alarm; one more than the longest if it misses it;
 * or 0 if the readings run out first. `now` is the time of its last reading. The alarm's LLR goes in *llr. */
static int64_t periods_to_alarm(queues from, drifts drift, int64_t now, int64_t onset, watcher copy, int64_t *llr)
{
    while (has_reading(from, &copy)) {
        now += seqfuse_monitor_wait(&copy.state);
        if (now - onset > drift.longest) return drift.longest + 1;
        if (feed_monitor(from, drift, now, &copy) == SEQFUSE_H1) {
            *llr = seqfuse_llr(&copy.state);
            return now - onset;
        }
    }
    return 0;
}

/* From the period starts[n] on, the quiet readings are those that lie offsets[n] further on in memory. */
typedef struct {
    const int64_t *starts, *offsets;
    int64_t count;
} spells;

/* Runs a monitor, which must be asking for a sensor, until the readings `before` run out. It starts
 * again after each alarm, whose time goes in alarms[], which has room for one after every reading.
 *
 * At each of onsets[onset_count], in order, a copy of it takes the readings `after`, for as long as they
 * last. The periods from that onset to the copy's alarm go in delays[onset_count], and its LLR in llrs[]. */
static watch_totals run_watch(watcher *monitor, queues before, queues after, drifts drift, spells spell,
                              const int64_t *onsets, int64_t onset_count, int64_t *alarms, int64_t *delays, int64_t *llrs)
{
    const int64_t *const calm = before.readings;
    watch_totals done = {0, 0, 0};
    while (has_reading(before, monitor)) {
        const int64_t next_reading = done.periods + seqfuse_monitor_wait(&monitor->state);
        while (done.onsets < onset_count && onsets[done.onsets] < next_reading) {
            const int64_t periods =
                periods_to_alarm(after, drift, done.periods, onsets[done.onsets], *monitor, llrs + done.onsets);
            if (periods == 0)
                onset_count = done.onsets;
            else
                delays[done.onsets++] = periods;
        }
        done.periods = next_reading;
        for (; spell.count > 0 && *spell.starts <= done.periods; spell.starts++, spell.count--)
            before.readings = calm + *spell.offsets++;
        if (feed_monitor(before, drift, done.periods, monitor) == SEQFUSE_H1) {
            alarms[done.alarms++] = done.periods;
            start_watcher(monitor, monitor->state.table);
        }
    }
    return done;
}

/* The rows of logs: readings[sensor][rows]. Row r is the one read up to period ends[r] of its stretch, whose first
 * period is 1. alarms[rows] are zeroed counts, and llrs[rows] get the LLR of each row's last alarm. */
typedef struct {
    const int64_t *readings, *ends;
    int64_t rows;
    int64_t *alarms, *llrs;
} log_rows;

/* `slept` is the periods since the last reading. `alarm_at` is the period of the last alarm, or 0. */
typedef struct {
    int64_t slept, alarm_at, alarms, rereads;
} follow_totals;

/* Runs a monitor, which must be asking for a sensor, by the clock through the stretch from `row` to before `end`.
 *
 * The monitor has already slept for `slept` periods of its wait. It starts again after each alarm; or if `to_alarm`,
 * it stops there, and the alarm stands. uses[sensors] are zeroed counts. */
static follow_totals run_follow(watcher *monitor, log_rows log, int64_t row, int64_t end, int64_t slept, int to_alarm,
                                int64_t *uses)
{
    follow_totals done = {0, 0, 0, 0};
    int64_t rows_read[64] = {0}; /* for each sensor, the row after the last that it read */
    int64_t now = -slept;
    while (now + seqfuse_monitor_wait(&monitor->state) <= log.ends[end - 1]) {
        const int sensor = monitor->state.action;
        now += seqfuse_monitor_wait(&monitor->state);
        while (log.ends[row] < now) row++;
        uses[sensor]++;
        done.rereads += rows_read[sensor] > row;
        rows_read[sensor] = row + 1;
        if (feed_watcher(monitor, log.readings[sensor * log.rows + row]) == SEQFUSE_H1) {
            log.alarms[row]++;
            log.llrs[row] = seqfuse_llr(&monitor->state);
            done.alarms++;
            done.alarm_at = now;
            if (to_alarm) return done;
            start_watcher(monitor, monitor->state.table);
        }
    }
    done.slept = log.ends[end - 1] - now;
    return done;
}

/* A row of `legs` in `Course`, in kernel.py. */
typedef struct {
    int64_t end, starts, to_alarm, late;
} leg;

/* Runs a monitor through stretches, one after another. done[count]; uses[count][sensors], zeroed. */
static void run_course(watcher *monitor, log_rows log, const leg *legs, int64_t count, follow_totals *done,
                       int64_t *uses)
{
    const uint32_t *table = monitor->state.table;
    int64_t row = 0, slept = 0;
    for (int64_t at = 0; at < count; row = legs[at++].end, uses += (uint8_t)table[AT_SENSORS]) {
        if (legs[at].starts || monitor->state.action == SEQFUSE_H1) {
            start_watcher(monitor, table);
            slept = -legs[at].late;
        }
        done[at] = run_follow(monitor, log, row, legs[at].end, slept, (int)legs[at].to_alarm, uses);
        slept = done[at].slept;
    }
}
