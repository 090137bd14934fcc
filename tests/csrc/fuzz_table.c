/* Any image that seqfuse_check accepts must be safe to run. The CRC is mended, to get past it. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "seqfuse_internal.h"

/* Words of the image, less their bias, are the codes at which segments start. */
static int32_t reading_for(const uint32_t *image, uint16_t words, uint32_t seed)
{
    const uint32_t near_edge = (image[(seed >> 8) % words] ^ BIAS) + (seed >> 30) - 2;
    return (int32_t)(seed & 64 ? seed : near_edge);
}

static void run_monitor(const uint32_t *image, uint16_t words, uint32_t seed)
{
    seqfuse_state state, resumed;
    seqfuse_snapshot snapshot;
    int action = seqfuse_monitor_start(&state, image);

    assert(action >= 0 && seqfuse_start(&resumed, image) == SEQFUSE_BAD_TABLE);
    for (int step = 0; step < 80 && action != SEQFUSE_H1; step++) {
        assert(action >= 0 && action < (uint8_t)image[AT_SENSORS]);
        assert(abs(seqfuse_llr(&state)) <= 32767 && seqfuse_monitor_wait(&state) >= 1);
        seed = seed * 1664525u + 1013904223u;
        action = seed >> 28 == 0 ? seqfuse_monitor_skip(&state)
                                 : seqfuse_monitor_step(&state, reading_for(image, words, seed));
    }
    seqfuse_save(&state, &snapshot);
    assert(seqfuse_monitor_resume(&resumed, image, &snapshot) == action);
    assert(seqfuse_monitor_wait(&resumed) == seqfuse_monitor_wait(&state));
}

static void run_test(const uint32_t *image, uint16_t words, uint32_t seed)
{
    seqfuse_state state, resumed;
    seqfuse_snapshot snapshot;
    int action = seqfuse_start(&state, image);

    for (int step = 0; step < 80 && action >= 0; step++) {
        const int32_t before = seqfuse_llr(&state);
        assert(action < (uint8_t)image[AT_SENSORS] && abs(before) <= 32767);
        seed = seed * 1664525u + 1013904223u;
        action = seed >> 28 == 0 ? seqfuse_skip(&state) : seqfuse_step(&state, reading_for(image, words, seed));
        assert(action >= SEQFUSE_H1 && abs(seqfuse_llr(&state) - before) <= 32768);
    }
    seqfuse_save(&state, &snapshot);
    assert(seqfuse_resume(&resumed, image, &snapshot) == action && resumed.row == state.row);
}

/* The health functions read words of the image that the kernel never does. */
static void run_node(const uint32_t *image, uint16_t words, uint32_t seed)
{
    const int sensors = (uint8_t)image[AT_SENSORS];
    const int levels = image[AT_MAGIC] == NODE_MAGIC ? SEQFUSE_LEVELS_LENGTH(sensors) : 0;
    const size_t bytes = sizeof(uint16_t) * (size_t)(SEQFUSE_KEPT_LENGTH(sensors) + levels);
    const seqfuse_setup setups[2] = {{image, NULL, calloc(bytes, 1), bytes, NULL, 0},
                                     {image, NULL, calloc(bytes, 1), bytes, NULL, 0}};
    seqfuse_node nodes[2], *node = nodes; /* At each alarm, the other takes over. */
    int action = seqfuse_node_wake(node, setups);

    seqfuse_node_wake(nodes + 1, setups + 1);
    for (int step = 0; step < 120; step++) {
        if (step % 10 == 0 || step > 40) seed = seed * 1664525u + 1013904223u; /* At first, readings come in runs. */
        if (seed % 61 == 0) action = seqfuse_node_rezero(node);
        if (seed % 59 == 0) action = seqfuse_node_forgive(node);
        if (seed % 7 == 0) assert(seqfuse_node_wake(node, setups + (node - nodes)) == action);
        assert(((unsigned)seqfuse_node_fault(node) < SEQFUSE_MOST_FAULTS) == (action == SEQFUSE_H1));
        if (action == SEQFUSE_H1) {
            const seqfuse_node *alarmed = node;
            node = nodes + (node == nodes);
            action = seqfuse_node_take_over(node, alarmed);
        }
        if (action < 0) action = seqfuse_node_start(node);
        assert(action == SEQFUSE_NO_TABLE || (action >= 0 && image[AT_DIRECTORY + action] != 0));
        assert(action < sensors && seqfuse_node_status(node) <= SEQFUSE_CERTIFIED);
        assert(action < 0 || abs(seqfuse_llr(&node->state)) <= 32767);
        seqfuse_node_wait(node);
        action = seed >> 30 == 0 ? seqfuse_node_skip(node) : seqfuse_node_step(node, reading_for(image, words, seed));
    }
    free(setups[0].kept);
    free(setups[1].kept);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    uint32_t *image = memcpy(malloc(size ? size : 1), data, size);
    const uint16_t words = size >= 8 ? low_half(image[AT_SIZE]) : 0;

    if (words > 2 && words <= size / 4) image[words - 1] = image_crc(image, words);
    if (seqfuse_check(image, size) == 0) {
        void (*const run)(const uint32_t *, uint16_t, uint32_t) =
            image[AT_MAGIC] == MAGIC ? run_test : image[AT_MAGIC] == MONITOR_MAGIC ? run_monitor : run_node;
        image = realloc(image, 4u * words); /* so that a read past the table's own end shows */
        for (uint32_t test = 0; test < 6; test++) run(image, words, image[words - 1] + test);
        run_node(image, words, ~image[words - 1]);
    }
    free(image);
    return 0;
}
