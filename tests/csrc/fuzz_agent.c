/* Any bytes must be safe for the agent, and it must send only whole frames. */
#include <assert.h>
#include <string.h>

#include "four_n100.h"
#include "gas.h"
#include "seqfuse_internal.h"
#include "watch.h"

static uint8_t stream[1 << 14];
static size_t length, taken, sent;

static int receive(void) { return taken < length ? stream[taken++] : -1; }

static void send(uint8_t byte)
{
    assert((byte == 0) == (sent % 24 == 0 || sent % 24 == 23));
    sent++;
}

/* Appends seven bytes as a request with the right CRC, which a fuzzer would never guess. */
static void append_request(const uint8_t *body)
{
    uint8_t request[11];
    uint32_t crc = CRC_START;
    size_t code;

    for (int at = 0; at < 7; at++) crc = crc_add(crc, request[at] = body[at], 8);
    for (int at = 0; at < 4; at++) request[7 + at] = (uint8_t)(~crc >> 8 * at);
    stream[length++] = 0;
    code = length++;
    for (int at = 0; at <= 11; at++, length++) {
        stream[length] = at < 11 ? request[at] : 0;
        if (stream[length] != 0) continue;
        stream[code] = (uint8_t)(length - code);
        code = length;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    size_t requests = 0;
    length = taken = sent = 0;
    for (size_t at = 0; at < size && length < sizeof stream - 16; at++) {
        if (data[at] == 0xFF && at + 7 < size) {
            append_request(data + at + 1);
            requests++;
            at += 7;
        } else {
            stream[length++] = data[at];
        }
    }
    seqfuse_agent(four_n100_table, receive, send);
    assert(sent % 24 == 0 && sent >= 24 * requests);
    taken = sent = 0;
    (seqfuse_monitor_agent)(watch_table, receive, send);
    assert(sent % 24 == 0 && sent >= 24 * requests);
    taken = sent = 0;
    seqfuse_baseline_agent(gas_table, receive, send);
    assert(sent % 24 == 0 && sent >= 24 * requests);
    return 0;
}
