/* Resumes a monitor after a reset. seqfuse_save has saved its wait in place of a test's samples. */
#include "seqfuse_internal.h"

int seqfuse_monitor_resume(seqfuse_state *state, const uint32_t *table, const seqfuse_snapshot *snapshot)
{
    int reason;

    if (seqfuse_monitor_start(state, table) == SEQFUSE_BAD_TABLE) return SEQFUSE_BAD_TABLE;
    reason = snapshot_fault(snapshot, table);
    if (reason != 0) return state->action = (int8_t)reason;

    /* A skip finds the action again. Not so the wait: after a rest, the LLR no longer says which rest it was. */
    state->level = snapshot->words[SAVED_LEVEL] & ~UINT32_C(0xFF);
    seqfuse_monitor_skip(state);
    state->samples = snapshot->words[SAVED_SAMPLES];
    return state->action;
}
