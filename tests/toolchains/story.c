/* Runs the table of story.h on made-up readings, and prints each step. Every compiler must print the same.
 *
 * With KERNEL_ONLY it leaves out the node, for parts that have no room for it. It has no variable in static
 * memory but the node's, so it needs no start-up code then. Only the node runs a table with a baseline.
 */
#ifdef KERNEL_ONLY
#include "story.h"
#else
#include "story_fallbacks.h"
#endif

#ifdef STORY_PERIOD_SECONDS
#define start seqfuse_monitor_start
#define step seqfuse_monitor_step
#define skip seqfuse_monitor_skip
#define count seqfuse_monitor_wait
#else
#define start seqfuse_start
#define step seqfuse_step
#define skip seqfuse_skip
#define count seqfuse_samples
#endif

#define STEPS 250
#define HAS_BASELINE (STORY_KEPT_LENGTH > SEQFUSE_KEPT_LENGTH(STORY_SENSORS))

/* Each target has these two in story_ports.c. */
void put(char letter);
void finish(void);

static void print(uint32_t value, char end)
{
    for (uint8_t digit = 0; digit < 8; digit++, value <<= 4) {
        const uint8_t nibble = (uint8_t)(value >> 28);
        put((char)(nibble + (nibble < 10 ? '0' : 'A' - 10)));
    }
    put(end);
}

static void print_step(int action, const seqfuse_state *state, uint32_t counted)
{
    print((uint32_t)(int32_t)action, ' ');
    print((uint32_t)seqfuse_llr(state), ' ');
    print(counted, '\n');
}

/* Marsaglia's xorshift. */
static uint32_t next(uint32_t random)
{
    random ^= random << 13;
    random ^= random >> 17;
    return random ^ random << 5;
}

/* Most readings are near the two means, and need more than 16 bits. One in 32 is any 32 bits at all. */
static int32_t reading_from(uint32_t random)
{
    if ((random & 0x1Fu) == 1) return (int32_t)(random >> 1) * ((random & 0x20u) ? -1 : 1);
    return (int32_t)(random >> 14) - 100000;
}

static int is_missing(uint32_t random) { return (random & 0xFu) == 0; }

#if !HAS_BASELINE
static void run_kernel(void)
{
    seqfuse_state state;
    uint32_t random = 1;
    int action = -1;

    for (int at = 0; at < STEPS; at++) {
        random = next(random);
        if (action < 0) action = start(&state, story_table);
        else if (is_missing(random)) action = skip(&state);
        else action = step(&state, reading_from(random));
        print_step(action, &state, action < 0 ? 0 : count(&state));
    }
}
#endif

#ifndef KERNEL_ONLY
static uint16_t kept[STORY_KEPT_LENGTH];
static uint32_t ring[SEQFUSE_RING_LENGTH(4)];
static seqfuse_node node;

#if HAS_BASELINE
/* The table stands for its own all-clear. */
static int take_over_from_a_copy(void)
{
    static uint16_t copy[STORY_KEPT_LENGTH];
    static const seqfuse_setup setup = {story_table, story_fallbacks, copy, sizeof copy, NULL, 0};
    static seqfuse_node alarmed;

    for (int at = 0; at < STORY_KEPT_LENGTH; at++) ((volatile uint16_t *)copy)[at] = kept[at];
    seqfuse_node_wake(&alarmed, &setup);
    return seqfuse_node_take_over(&node, &alarmed);
}
#endif

/* The table is also its own delivered page, so that it is checked. Sensor 0 sticks half-way. */
static void run_node(void)
{
    static const seqfuse_setup setup = {story_table, story_fallbacks, kept, sizeof kept, story_table, sizeof story_table};
    static uint32_t random; /* On an 8051, a node with a baseline takes nearly all the stack. */
    static int32_t reading;
    int action = -1;

    random = 2;
    for (int at = 0; at < STEPS; at++) {
        random = next(random);
        reading = action == 0 && at > STEPS / 2 ? 30000 : reading_from(random);
        if (at % 50 == 0) {
            action = seqfuse_node_wake(&node, &setup);
            print((uint32_t)(int32_t)node.why, '\n');
#if HAS_BASELINE
        } else if (at == 90) {
            action = seqfuse_node_rezero(&node);
        } else if (action == SEQFUSE_H1 && (random & 0x100u)) {
            action = take_over_from_a_copy();
#endif
        } else if (action < 0) {
            action = seqfuse_node_start(&node);
        } else {
            const volatile int sensor = action; /* Otherwise SDCC 4.2 passes the new action below, on the 8051. */
            action = is_missing(random) ? seqfuse_node_skip(&node) : seqfuse_node_step(&node, reading);
            seqfuse_ring_add(ring, sizeof ring, sensor, is_missing(random) ? NULL : &reading, &node.state);
        }
        print_step(action, &node.state, seqfuse_node_wait(&node));
#if HAS_BASELINE
        print((uint32_t)node.levels[3] << 16 | node.levels[2], '\n'); /* The LLR hides the low bits of a level. */
#endif
    }
    print((uint32_t)seqfuse_ring_seal(ring, sizeof ring), '\n');
    for (uint8_t at = 0; at < SEQFUSE_RING_LENGTH(4); at++) print(ring[at], '\n');
}
#endif

int main(void)
{
#if !HAS_BASELINE
    run_kernel();
#endif
#ifndef KERNEL_ONLY
    run_node();
#endif
    finish();
    return 0;
}
