/* Checks an image before the kernel trusts it: the CRC, then every offset, count and range. */
#include "seqfuse_internal.h"

#define FEWEST_WORDS 8u /* the head, one sensor with no map, a row of one region, the CRC */

/* A test goes on only within this of zero, in the form of a region's word: an LLR of 32767. */
#define REACH (UINT32_C(0x7FFF) << 8)

/* Whether times * size <= room. It doubles and subtracts, since the product could need 64 bits. */
ONE_COPY int fits(uint32_t times, uint32_t size, uint32_t room)
{
    for (; times > 0; times >>= 1) {
        if (times & 1u) {
            if (size > room) return 0;
            room -= size;
        }
        if (times > 1 && size > room >> 1) return 0;
        size <<= 1;
    }
    return 1;
}

static int segment_is_valid(const uint32_t *segment, uint32_t last_code)
{
    const uint32_t start = word_at(segment + SEGMENT_START);
    const uint32_t base = word_at(segment + SEGMENT_BASE);
    const uint32_t slope = word_at(segment + SEGMENT_SLOPE);
    const uint32_t along = (last_code - start) >> (base & SHIFT_MASK);

    if (last_code < start) return 0;
    if (base & NO_READING) return slope == 0 && base == (BIAS | NO_READING);
    /* The line must not wrap round between the segment's ends. */
    return slope < BIAS ? fits(along, slope, ~base) : fits(along, 0u - slope, base);
}

static int map_is_valid(const uint32_t *map, unsigned segments)
{
    const uint32_t *segment = map + 1;
    for (; segments > 1; segments--, segment += SEGMENT_WORDS) {
        const uint32_t next = word_at(segment + SEGMENT_WORDS + SEGMENT_START);
        if (next == 0 || !segment_is_valid(segment, next - 1)) return 0;
    }
    return segment_is_valid(segment, word_at(map));
}

/* The maps, each sensor's after any baseline, must fill the words from the directory to `end`, in order. */
static int maps_are_valid(const uint32_t *image, unsigned sensors, unsigned end)
{
    const int is_for_a_node = word_at(image + AT_MAGIC) >> 24 == SEQFUSE_NODE_FORMAT;
    const unsigned maps = sensors + (is_for_a_node ? lane_maps(image) : 0u);
    uint32_t at = (uint32_t)AT_DIRECTORY + maps;

    if (at > end) return 0;
    for (unsigned map = 0; map < maps; map++) {
        const uint32_t entry = word_at(image + AT_DIRECTORY + map);
        if (map < sensors) {
            if (entry == 0) continue;
            if (is_for_a_node) at += BASELINE_WORDS;
        }
        if (low_half(entry) != at || high_half(entry) == 0) return 0;
        at += 1 + (uint32_t)high_half(entry) * SEGMENT_WORDS;
        if (at > end || !map_is_valid(image + low_half(entry), high_half(entry))) return 0;
    }
    return at == end;
}

/* The order of the move that a region of a monitor's `row` names. */
static uint32_t order_of(const uint32_t *row, int8_t named)
{
    return word_at(row + (named - MOVE_ORIGIN) * MOVE_WORDS + MOVE_ORDER);
}

/* A monitor's region has its action in its move. */
static int regions_are_valid(const uint32_t *image, unsigned sensors, const uint32_t *row, unsigned count,
                             int has_moves)
{
    uint32_t below = 0; /* the highest level of the region before */
    for (unsigned at = 0; at < count; at++) {
        const uint32_t word = word_at(row + 1 + at);
        const uint32_t highest = word | 0xFFu;
        const uint32_t order = has_moves ? order_of(row, action_in(word)) : word & 0xFFu;
        const int action = (order & REST) ? SEQFUSE_H0 : (uint8_t)order - ACTION_BIAS;

        if (highest <= below || action >= (int)sensors) return 0;
        if (action >= 0) {
            if (word_at(image + AT_DIRECTORY + action) == 0) return 0;
            if (below < BIAS - REACH - 1 || highest > BIAS + REACH + 0xFFu) return 0;
        }
        below = highest;
    }
    return below == UINT32_MAX;
}

/* The rows must fill the words from `at` to `end`, and take over at rising sample counts. */
static int rows_are_valid(const uint32_t *image, unsigned sensors, unsigned at, unsigned end)
{
    unsigned from = 0;
    for (;;) {
        const uint32_t head = word_at(image + at);
        const unsigned left = end - at;
        const unsigned words = head == 0 ? left : low_half(head);

        if (head != 0 && (words == 0 || words >= left || high_half(head) <= from)) return 0;
        if (!regions_are_valid(image, sensors, image + at, words - 1, 0)) return 0;
        if (head == 0) return 1;
        from = high_half(head);
        at += words;
    }
}

static int test_is_valid(const uint32_t *image, unsigned sensors, unsigned first_row, unsigned end)
{
    return maps_are_valid(image, sensors, first_row) && rows_are_valid(image, sensors, first_row, end);
}

/* A move raises the alarm, or reads a sensor after a wait. `first` is the order at LLR 0, where a rest leads. */
static int move_is_valid(const uint32_t *move, uint32_t first)
{
    const uint32_t order = word_at(move + MOVE_ORDER);
    if (order == SEQFUSE_H1 + ACTION_BIAS) return 1;
    if (word_at(move + MOVE_WAIT) == 0) return 0;
    return order == (first | REST) || (order >= ACTION_BIAS && order <= 0xFFu);
}

/* The maps, a move for each region, and one row must fill the words up to `end`. */
static int monitor_is_valid(const uint32_t *image, unsigned sensors, unsigned row, unsigned end)
{
    const unsigned regions = end - row - 1;
    unsigned count = regions; /* of the moves: the health words share that of the last region */
    const uint32_t *moves;
    uint32_t first;

    while (count > 1 && word_at(image + row + count - 1) >= HEALTH_TAG) count--;
    if (word_at(image + row) != 0 || count > MOST_MOVES || count * MOVE_WORDS > row) return 0;
    moves = image + row - count * MOVE_WORDS;
    if (!maps_are_valid(image, sensors, (unsigned)(moves - image))) return 0;
    for (unsigned at = 0; at < regions; at++)
        if (action_in(word_at(image + row + 1 + at)) != MOVE_ORIGIN - (at < count ? (int)(count - at) : 1)) return 0;
    if (!regions_are_valid(image, sensors, image + row, regions, 1)) return 0;

    first = order_of(image + row, action_at(image + row, BIAS));
    if (first < ACTION_BIAS || (first & REST)) return 0;
    for (unsigned at = 0; at < count; at++)
        if (!move_is_valid(moves + at * MOVE_WORDS, first)) return 0;
    return 1;
}

int seqfuse_check(const uint32_t *image, size_t bytes)
{
    const size_t room = bytes >> 2;
    uint32_t magic;
    unsigned words, first_row, sensors;
    int valid;

    if (image == NULL) return SEQFUSE_BAD_TABLE;
    if (bytes < sizeof(uint32_t)) return SEQFUSE_TRUNCATED;
    magic = word_at(image + AT_MAGIC);
    if (magic != MAGIC && magic != MONITOR_MAGIC && magic != NODE_MAGIC) {
        const int newer = (magic & UINT32_C(0xFFFFFF)) == MAGIC_LETTERS && magic > NODE_MAGIC;
        return newer ? SEQFUSE_NEWER_FORMAT : SEQFUSE_BAD_TABLE;
    }
    if (room < FEWEST_WORDS) return SEQFUSE_TRUNCATED;
    words = low_half(word_at(image + AT_SIZE));
    if (words > room) return SEQFUSE_TRUNCATED;
    if (words < FEWEST_WORDS) return SEQFUSE_BAD_STRUCTURE;
    if (image_crc(image, words) != word_at(image + words - 1)) return SEQFUSE_BAD_CRC;

    words--; /* from here on, without the CRC */
    first_row = high_half(word_at(image + AT_SIZE));
    sensors = (uint8_t)word_at(image + AT_SENSORS);
    if (sensors == 0 || sensors > MOST_SENSORS || word_at(image + AT_SENSORS) >> 8 == 0 || first_row >= words)
        return SEQFUSE_BAD_STRUCTURE;
    valid = magic == MAGIC ? test_is_valid(image, sensors, first_row, words)
                           : monitor_is_valid(image, sensors, first_row, words);
    return valid ? 0 : SEQFUSE_BAD_STRUCTURE;
}
