/* The parts that a node is made of, for firmware that wants only some of them beside the bare kernel; and the ring
 * and the test agent, which go with either. Each section needs the files that it names, and costs nothing otherwise.
 */
#ifndef SEQFUSE_PARTS_H
#define SEQFUSE_PARTS_H

#ifndef SEQFUSE_H
#error "include seqfuse.h, which includes this file"
#endif

/* ---- Damaged flash: seqfuse_check.c ---- */

/* Returns 0 when `image` begins with a whole, valid test or monitor, and else the reason. It reads
 * at most `bytes` bytes, which may be more than the table has: the size of a flash page, say. On a
 * table that passes, the kernel stays within the image, returns valid actions and overflows nothing. */
int seqfuse_check(const uint32_t *image, size_t bytes);

/* ---- New tables: seqfuse_pick.c and seqfuse_check.c ---- */

/* Returns `stored` when it passes seqfuse_check, is of the same kind as `built_in` (a test, a monitor, or one
 * with a baseline), has the same `id` (or with none, the same name), and was made for the same sensors, in the same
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

/* ---- Format 3 from a host: seqfuse_baseline_agent.c, seqfuse_baseline.c, seqfuse_lanes.c, seqfuse_health.c,
 * seqfuse_monitor.c and seqfuse_agent.c ---- */

/* As seqfuse_monitor_agent, for a monitor with lanes or with a baseline, which each start learns anew. The levels take
 * 1 KB of stack. */
void seqfuse_baseline_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte));

#endif /* SEQFUSE_PARTS_H */
