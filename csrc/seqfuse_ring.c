/* Keeps the last few steps, for `seqfuse trace` to explain. */
#include "seqfuse_internal.h"

#define RING_MAGIC UINT32_C(0x01525153) /* "SQR", then the format */
#define MOST_STEPS 0xFFFFu
#define MOST_COUNT UINT32_C(0xFFFFFF)
#define NONE_CAME_BACK 0x80u

enum {
    RING_AT_MAGIC,
    RING_AT_SEAL,      /* CRC-32 of the words after it, once it is sealed */
    RING_AT_TABLE_CRC, /* of the table that made all its steps */
    RING_AT_ROOM,      /* low half: the steps that it has room for; high half: the place of the next */
    RING_AT_HELD,      /* the steps that it holds */
    RING_AT_STEPS
};

enum {
    STEP_READING,
    STEP_RESULT, /* low byte: the action; the rest: the LLR, as the state has it */
    STEP_SENSOR, /* low byte: the sensor, and NONE_CAME_BACK; the rest: a test's samples or a monitor's wait */
    STEP_WORDS
};

/* It counts, since a division would need a library on a small core. */
static uint16_t room_in(size_t bytes)
{
    uint16_t room = 0;
    if (bytes < 4 * RING_AT_STEPS) return 0;
    for (bytes -= 4 * RING_AT_STEPS; bytes >= 4 * STEP_WORDS && room < MOST_STEPS; bytes -= 4 * STEP_WORDS) room++;
    return room;
}

/* Whether the head is that of a ring within `bytes`. After power-up it may be anything. */
static int is_ring(const uint32_t *ring, size_t bytes)
{
    uint32_t room;
    if (bytes < 4 * RING_AT_STEPS || ring[RING_AT_MAGIC] != RING_MAGIC) return 0;
    room = low_half(ring[RING_AT_ROOM]);
    return SEQFUSE_RING_LENGTH(room) <= bytes >> 2 && high_half(ring[RING_AT_ROOM]) < room && ring[RING_AT_HELD] <= room;
}

void seqfuse_ring_add(uint32_t *ring, size_t bytes, int sensor, const int32_t *reading, const seqfuse_state *state)
{
    uint16_t room, next;
    uint32_t *step;

    if (sensor < 0 || bytes >> 2 < SEQFUSE_RING_LENGTH(1)) return;
    if (!is_ring(ring, bytes) || ring[RING_AT_TABLE_CRC] != stored_crc(state->table)) {
        ring[RING_AT_TABLE_CRC] = stored_crc(state->table);
        ring[RING_AT_ROOM] = room_in(bytes);
        ring[RING_AT_HELD] = 0;
        ring[RING_AT_MAGIC] = RING_MAGIC;
    }
    room = low_half(ring[RING_AT_ROOM]);
    next = high_half(ring[RING_AT_ROOM]);

    step = ring + RING_AT_STEPS + (size_t)next * STEP_WORDS;
    step[STEP_READING] = reading == NULL ? 0 : (uint32_t)*reading;
    step[STEP_RESULT] = state->level | (uint8_t)state->action;
    step[STEP_SENSOR] = (state->samples < MOST_COUNT ? state->samples : MOST_COUNT) << 8 | (uint8_t)sensor;
    if (reading == NULL || *reading == SEQFUSE_NO_READING) step[STEP_SENSOR] |= NONE_CAME_BACK;

    if (++next == room) next = 0;
    ring[RING_AT_ROOM] = (uint32_t)next << 16 | room;
    if (ring[RING_AT_HELD] < room) ring[RING_AT_HELD]++;
    ring[RING_AT_SEAL] = 0;
}

size_t seqfuse_ring_seal(uint32_t *ring, size_t bytes)
{
    uint32_t crc = CRC_START;
    size_t words;

    if (!is_ring(ring, bytes)) return 0;
    words = SEQFUSE_RING_LENGTH((size_t)ring[RING_AT_HELD]);
    for (size_t at = RING_AT_SEAL + 1; at < words; at++) crc = crc_add(crc, ring[at], 32);
    ring[RING_AT_SEAL] = ~crc;
    return 4 * words;
}
