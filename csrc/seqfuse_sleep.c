/* Saves a test between samples, and resumes it after a reset. */
#define SEQFUSE_INTERNAL
#include "seqfuse.h"

enum { SAVED_TABLE_CRC, SAVED_LEVEL, SAVED_SAMPLES, SAVED_SEAL };

/* Starting from the magic word keeps all-zero and all-one memory from passing. */
static uint32_t seal(const seqfuse_snapshot *snapshot)
{
    uint32_t crc = MAGIC;
    for (uint8_t at = 0; at < SAVED_SEAL; at++) crc = crc_add(crc, snapshot->words[at], 32);
    return crc;
}

static uint32_t stored_crc(const uint32_t *table)
{
    return word_at(table + low_half(word_at(table + AT_SIZE)) - 1);
}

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

    if (seqfuse_start(state, table) == SEQFUSE_BAD_TABLE) return SEQFUSE_BAD_TABLE;
    if (snapshot->words[SAVED_SEAL] != seal(snapshot)) return state->action = SEQFUSE_BAD_SNAPSHOT;
    if (snapshot->words[SAVED_TABLE_CRC] != stored_crc(table)) return state->action = SEQFUSE_OTHER_TABLE;

    /* The row and the action are found again, so that no offset is ever taken on trust. */
    state->level = snapshot->words[SAVED_LEVEL] & ~UINT32_C(0xFF);
    state->samples = snapshot->words[SAVED_SAMPLES];
    while ((head = word_at(table + state->row)) != 0 && state->samples >= high_half(head))
        state->row = (uint16_t)(state->row + low_half(head));
    return state->action = action_at(table + state->row, state->level);
}
