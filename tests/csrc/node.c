/* A node with the header's own setup, behind plain functions for test_node.py. */
#include "watch_fallbacks.h"

WATCH_SETUP(setup);
static seqfuse_node node;

int power_up(void)
{
    setup_kept[0] ^= 1;
    seqfuse_node_wake(&node, &setup);
    return seqfuse_node_start(&node);
}

int start(void) { return seqfuse_node_start(&node); }
int step(int32_t code) { return seqfuse_node_step(&node, code); }
int status(void) { return seqfuse_node_status(&node); }
int periods(void) { return (int)seqfuse_node_wait(&node); }
