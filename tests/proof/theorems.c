/* The claims of docs/design.md, as programs that use the API as firmware does. They are proved, and never run. */
#include "seqfuse.c"
#include "seqfuse_baseline.c"
#include "seqfuse_check.c"
#include "seqfuse_health.c"
#include "seqfuse_lanes.c"
#include "seqfuse_monitor.c"

/* What happens at one sample. */
typedef struct {
    int32_t reading;
    int8_t is_missing;
} sample;

/*@ requires any_words: image == IMAGE && in_memory(bytes / 4);
    requires any_state: \valid(state) && \separated(state, image + (0 .. bytes / 4 - 1));
    requires any_samples: \valid_read(samples + (0 .. count - 1));
    terminates \true;
    assigns *state;
*/
void run_any_test(const uint32_t *image, size_t bytes, seqfuse_state *state, const sample *samples, size_t count)
{
    if (seqfuse_check(image, bytes) != 0 || image[AT_MAGIC] != MAGIC) return;
    int action = seqfuse_start(state, image);

    /*@ loop invariant at <= count && action == state->action;
        loop invariant can_run(state);
        loop invariant on_a_row(state) && test_action(state);
        loop assigns at, action, PROGRESS(state);
        loop variant count - at;
    */
    for (size_t at = 0;; at++) {
        const int32_t llr = seqfuse_llr(state);
        /*@ assert valid_action: action == SEQFUSE_H0 || action == SEQFUSE_H1 ||
                (0 <= action < BYTE(image[AT_SENSORS]) && image[AT_DIRECTORY + action] != 0); */
        /*@ assert bounded_llr: action >= 0 ==> -32768 <= llr <= 32767; */
        if (at == count) return;
        action = samples[at].is_missing ? seqfuse_skip(state) : seqfuse_step(state, samples[at].reading);
    }
}

/*@ requires any_words: image == IMAGE && in_memory(bytes / 4);
    requires any_state: \valid(state) && \separated(state, image + (0 .. bytes / 4 - 1));
    requires any_samples: \valid_read(samples + (0 .. count - 1));
    terminates \true;
    assigns *state;
*/
void run_any_monitor(const uint32_t *image, size_t bytes, seqfuse_state *state, const sample *samples, size_t count)
{
    if (seqfuse_check(image, bytes) != 0 || image[AT_MAGIC] != MONITOR_MAGIC) return;
    int action = seqfuse_monitor_start(state, image);

    /*@ loop invariant at <= count && action == state->action;
        loop invariant can_run(state);
        loop invariant on_a_row(state) && monitor_action(state);
        loop assigns at, action, PROGRESS(state);
        loop variant count - at;
    */
    for (size_t at = 0;; at++) {
        const int32_t llr = seqfuse_llr(state);
        const uint32_t wait = seqfuse_monitor_wait(state);
        /*@ assert valid_action: action == SEQFUSE_H1 ||
                (0 <= action < BYTE(image[AT_SENSORS]) && image[AT_DIRECTORY + action] != 0 && wait >= 1); */
        /*@ assert bounded_llr: action >= 0 ==> -32768 <= llr <= 32767; */
        if (at == count) return;
        action = samples[at].is_missing ? seqfuse_monitor_skip(state) : seqfuse_monitor_step(state, samples[at].reading);
    }
}

/* A monitor of either format, with any baselines and lanes, as the node runs it. The levels, its own and those that it
 * takes over, hold anything. */
/*@ requires any_words: image == IMAGE && in_memory(bytes / 4);
    requires any_state: \valid(monitor) && \separated(monitor, image + (0 .. bytes / 4 - 1));
    requires any_levels: others == \null || \valid_read(others + (0 .. LEVEL_LENGTH * MOST_SENSORS - 1));
    requires any_readings: \valid_read(readings + (0 .. count - 1));
    terminates \true;
    assigns monitor->state, *ALL_LEVELS(&monitor->levels[0]);
*/
void run_any_baseline(const uint32_t *image, size_t bytes, watcher *monitor, const uint16_t *others,
                      const int32_t *readings, size_t count)
{
    seqfuse_state *const state = &monitor->state;

    if (seqfuse_check(image, bytes) != 0 || image[AT_MAGIC] == MAGIC) return;
    /*@ assert can_run(state) && IS_MONITOR; */
    int action = start_watcher(monitor, image);
    /*@ assert can_run(state); */
    if (others != NULL) sqf_take_over(state, monitor->levels, others);

    /*@ loop invariant at <= count && action == state->action;
        loop invariant can_run(state);
        loop invariant on_a_row(state) && monitor_action(state);
        loop assigns at, action, PROGRESS(state), *ALL_LEVELS(&monitor->levels[0]);
        loop variant count - at;
    */
    for (size_t at = 0;; at++) {
        const int32_t llr = seqfuse_llr(state);
        const uint32_t wait = seqfuse_monitor_wait(state);
        /*@ assert valid_action: action == SEQFUSE_H1 ||
                (0 <= action < BYTE(image[AT_SENSORS]) && image[AT_DIRECTORY + action] != 0 && wait > 0); */
        /*@ assert bounded_llr: action >= 0 ==> -32768 <= llr <= 32767; */
        if (at == count) return;
        action = step_watcher(monitor, readings[at]);
    }
}
