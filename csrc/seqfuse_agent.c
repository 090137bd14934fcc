/* The test agent: runs the kernel on readings that a host sends over a byte stream.
 *
 * A frame is COBS-encoded, stands between zero bytes, and ends with the CRC-32 of its other bytes.
 * A damaged frame gets no reply; the host sends it again. */
#include "seqfuse_internal.h"

#define PROTOCOL 1u

enum { HELLO = 1, START, STEP, SKIP };              /* a request's kind */
enum { DONE = 0x80, NO_TEST = 0x81, UNKNOWN = 0x82 }; /* a reply's kind */

/* Offsets in a frame. Integers are little-endian. */
enum { KIND = 0, SEQUENCE = 1 };
enum { READING = 3, REQUEST_CRC = 7, REQUEST_BYTES = 11 };
enum { VERSION = 3, ACTION = 4, LLR = 5, SAMPLES = 9, TABLE_CRC = 13, REPLY_CRC = 17, REPLY_BYTES = 21 };

typedef struct {
    const agent_calls *calls;
    const uint32_t *table;
    uint32_t table_crc;
    uint16_t sequence; /* of the last request that was carried out on the state */
    uint8_t running;   /* whether that was started */
} agent;

static uint32_t get32(const uint8_t *bytes)
{
    uint32_t value = 0;
    for (uint8_t at = 4; at > 0; at--) value = value << 8 | bytes[at - 1];
    return value;
}

static void put32(uint8_t *bytes, uint32_t value)
{
    for (uint8_t at = 0; at < 4; at++, value >>= 8) bytes[at] = (uint8_t)value;
}

static uint32_t frame_crc(const uint8_t *bytes, uint8_t count)
{
    uint32_t crc = CRC_START;
    while (count--) crc = crc_add(crc, *bytes++, 8);
    return ~crc;
}

/* Undoes COBS in place: frame[0] and the bytes that it leads to are distances to the next zero. */
static int decode(uint8_t *frame)
{
    unsigned at = frame[0];
    while (at <= REQUEST_BYTES) {
        const uint8_t distance = frame[at];
        frame[at] = 0;
        at += distance;
    }
    return at == REQUEST_BYTES + 1 && get32(frame + 1 + REQUEST_CRC) == frame_crc(frame + 1, REQUEST_CRC);
}

static void send_frame(const uint8_t *bytes, void (*send)(uint8_t))
{
    uint8_t from = 0;
    send(0);
    for (uint8_t at = 0; at <= REPLY_BYTES; at++) {
        if (at < REPLY_BYTES && bytes[at] != 0) continue;
        send((uint8_t)(at - from + 1));
        while (from < at) send(bytes[from++]);
        from++;
    }
    send(0);
}

/* Returns the kind of the reply. */
static uint8_t carry_out(agent *self, const uint8_t *request)
{
    const uint16_t sequence = (uint16_t)(request[SEQUENCE] | (unsigned)request[SEQUENCE + 1] << 8);
    const uint32_t reading = get32(request + READING);
    seqfuse_state *state = self->calls->state;

    if (request[KIND] == HELLO) {
        self->running = 0;
        return DONE;
    }
    if (request[KIND] != START && request[KIND] != STEP && request[KIND] != SKIP) return UNKNOWN;
    if (self->running && sequence == self->sequence) return DONE; /* a repeat: the reply was lost */
    if (request[KIND] == START) {
        self->calls->start(state, self->table);
        self->running = 1;
    } else if (!self->running || sequence != (uint16_t)(self->sequence + 1u)) {
        return NO_TEST;
    } else if (request[KIND] == SKIP) {
        self->calls->skip(state);
    } else {
        self->calls->step(state, reading < BIAS ? (int32_t)reading : -(int32_t)~reading - 1);
    }
    self->sequence = sequence;
    return DONE;
}

static void answer(agent *self, const uint8_t *request, void (*send)(uint8_t))
{
    const seqfuse_state *state = self->calls->state;
    uint8_t reply[REPLY_BYTES];

    reply[KIND] = carry_out(self, request);
    reply[SEQUENCE] = request[SEQUENCE];
    reply[SEQUENCE + 1] = request[SEQUENCE + 1];
    reply[VERSION] = PROTOCOL;
    reply[ACTION] = (uint8_t)state->action;
    put32(reply + LLR, (uint32_t)seqfuse_llr(state));
    put32(reply + SAMPLES, self->calls->count(state));
    put32(reply + TABLE_CRC, self->table_crc);
    put32(reply + REPLY_CRC, frame_crc(reply, REPLY_CRC));
    send_frame(reply, send);
}

void sqf_serve(const agent_calls *calls, const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte))
{
    agent self;
    uint8_t frame[REQUEST_BYTES + 1];
    uint8_t length = 0; /* one more than the frame holds, once a frame is too long */
    int byte;

    self.calls = calls;
    self.table = table;
    self.sequence = 0;
    self.running = 0;
    /* Computed, not read from the image's last word, so that the host sees damaged flash. */
    self.table_crc = calls->start(calls->state, table) == SEQFUSE_BAD_TABLE
                         ? 0
                         : image_crc(table, low_half(word_at(table + AT_SIZE)));

    while ((byte = receive()) >= 0) {
        if ((uint8_t)byte == 0) {
            if (length == sizeof frame && decode(frame)) answer(&self, frame + 1, send);
            length = 0;
        } else if (length < sizeof frame) {
            frame[length++] = (uint8_t)byte;
        } else {
            length = sizeof frame + 1;
        }
    }
}

void seqfuse_agent(const uint32_t *table, int (*receive)(void), void (*send)(uint8_t byte))
{
    seqfuse_state state;
    agent_calls calls; /* Set one by one, since an initialiser would take static RAM on AVR. */
    calls.state = &state;
    calls.start = seqfuse_start;
    calls.step = seqfuse_step;
    calls.skip = seqfuse_skip;
    calls.count = seqfuse_samples;
    sqf_serve(&calls, table, receive, send);
}
