/* Saves a test between samples, and resumes it after a reset. */
#include "seqfuse_internal.h"

void seqfuse_save(const seqfuse_state *state, seqfuse_snapshot *snapshot)
{
    const int in_error = state->action < SEQFUSE_H1;
    snapshot->words[SAVED_TABLE_CRC] = in_error ? 0 : stored_crc(state->table);
    snapshot->words[SAVED_LEVEL] = state->level;
    snapshot->words[SAVED_SAMPLES] = state->samples;
    snapshot->words[SAVED_SEAL] = in_error ? ~seal(snapshot) : seal(snapshot);
}

int seqfuse_resume(seqfuse_state *state, const uint32_t *table, const seqfuse_snapshot *snapshot)
{
    uint32_t head;
    int reason;

    if (seqfuse_start(state, table) == SEQFUSE_BAD_TABLE) return SEQFUSE_BAD_TABLE;
    reason = snapshot_fault(snapshot, table);
    if (reason != 0) return state->action = (int8_t)reason;

    /* The row and the action are found again, so that no offset is ever taken on trust. */
    state->level = snapshot->words[SAVED_LEVEL] & ~UINT32_C(0xFF);
    state->samples = snapshot->words[SAVED_SAMPLES];
    while ((head = word_at(table + state->row)) != 0 && state->samples >= high_half(head))
        state->row = (uint16_t)(state->row + low_half(head));
    return state->action = action_at(table + state->row, state->level);
}
