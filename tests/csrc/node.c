/* A node with the header's own setup, and any all-clear's, behind plain functions for nodes.py. */
#include <string.h>

#include "watch_fallbacks.h"

WATCH_SETUP(setup);
#if __has_include("watch_clear_fallbacks.h")
#include "watch_clear_fallbacks.h"
WATCH_CLEAR_SETUP(clear_setup);
#else
WATCH_SETUP(clear_setup);
#endif

static seqfuse_node alarm, clear, *node;

/* All is lost but the kept memory, and whose turn it is. */
int reset(void)
{
    memset(&alarm, 0xA5, sizeof alarm);
    memset(&clear, 0x5A, sizeof clear);
    seqfuse_node_wake(&alarm, &setup);
    seqfuse_node_wake(&clear, &clear_setup);
    return node->asked;
}

int power_up(void)
{
    memset(setup_kept, 0x33, sizeof setup_kept);
    memset(clear_setup_kept, 0x33, sizeof clear_setup_kept);
    node = &alarm;
    reset();
    return seqfuse_node_start(node);
}

int take_turns(void)
{
    node = node == &alarm ? &clear : &alarm;
    return node == &clear ? seqfuse_node_take_over(&clear, &alarm) : seqfuse_node_start(&alarm);
}

int wake_short_of(int entries)
{
    seqfuse_setup shorter = setup;
    shorter.kept_bytes -= (size_t)entries * sizeof setup_kept[0];
    return seqfuse_node_wake(node, &shorter);
}

/* With `reset`, these let a test go back to an earlier moment. */
void *kept(void) { return setup_kept; }
int kept_bytes(void) { return (int)sizeof setup_kept; }

int fault(void) { return seqfuse_node_fault(node); }
int start(void) { return seqfuse_node_start(node); }
int step(int32_t code) { return seqfuse_node_step(node, code); }
int rezero(void) { return seqfuse_node_rezero(node); }
int forgive(void) { return seqfuse_node_forgive(node); }
int status(void) { return seqfuse_node_status(node); }
int llr(void) { return seqfuse_llr(&node->state); }
int periods(void) { return (int)seqfuse_node_wait(node); }
