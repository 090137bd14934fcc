/* A single test, run again and again: wakes, samples until it can decide, reports, and sleeps. */
#include "board.h"
#include "leak_fallbacks.h"
#include "sensors.h"

#ifndef TESTS
#define TESTS 20 /* A real node would go on for ever. */
#endif

static void say(const char *text)
{
    while (*text) board_send((uint8_t)*text++);
}

/* Returns SEQFUSE_H0 or SEQFUSE_H1; or SEQFUSE_UNDECIDED, if no sensor answers. */
static int run_test(seqfuse_node *node)
{
    int action = seqfuse_node_start(node);
    while (action >= 0) {
        int32_t raw;
        action = sensors_read(action, &raw) ? seqfuse_node_step(node, raw) : seqfuse_node_skip(node);
        if (action == SEQFUSE_SENSOR_DEAD) {
            say("sensor dead\n");
            action = seqfuse_node_start(node);
        }
    }
    return action;
}

int main(void)
{
    static uint16_t kept[LEAK_KEPT_LENGTH];
    static seqfuse_setup setup = {
        .table = leak_table, .fallbacks = leak_fallbacks, .kept = kept, .kept_bytes = sizeof kept};
    seqfuse_node node;

    board_start();
    setup.page = board_page(&setup.page_bytes);
    seqfuse_node_wake(&node, &setup);
    say(node.why == 0 ? "delivered table\n" : "built-in table\n");
    for (uint32_t test = 0; test < TESTS; test++) {
        int result;

        sensors_wake(test);
        result = run_test(&node);
        say(result == SEQFUSE_H1 ? "leak\n" : result == SEQFUSE_H0 ? "dry\n" : "needs service\n");
        board_sleep();
    }
    say("done\n");
    return 0;
}
