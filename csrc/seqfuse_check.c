/* Checks an image before the kernel trusts it: the CRC, then every offset, count and range. */
#define SEQFUSE_INTERNAL
#include "seqfuse.h"

#define MOST_SENSORS 64u
#define FEWEST_WORDS 8u /* the head, one sensor with no map, a row of one region, the CRC */

/* A test goes on only within this of zero, in the form of a region's word: an LLR of 32767. */
#define REACH (UINT32_C(0x7FFF) << 8)

static int segment_is_valid(const uint32_t *segment, uint32_t last_code)
{
    const uint32_t start = word_at(segment + SEGMENT_START);
    const uint32_t base = word_at(segment + SEGMENT_BASE);
    const uint32_t slope = word_at(segment + SEGMENT_SLOPE);
    const uint64_t along = (last_code - start) >> (base & SHIFT_MASK);

    if (last_code < start) return 0;
    if (base & NO_READING) return slope == 0 && base == (BIAS | NO_READING);
    /* The line must not wrap round between the segment's ends. */
    return slope < BIAS ? along * slope <= (uint32_t)~base : along * (uint32_t)(0u - slope) <= base;
}

static int map_is_valid(const uint32_t *map, uint16_t segments)
{
    const uint32_t *segment = map + 1;
    for (; segments > 1; segments--, segment += SEGMENT_WORDS) {
        const uint32_t next = word_at(segment + SEGMENT_WORDS + SEGMENT_START);
        if (next == 0 || !segment_is_valid(segment, next - 1)) return 0;
    }
    return segment_is_valid(segment, word_at(map));
}

/* The maps must fill the words from the directory to the first row, in order. */
static int maps_are_valid(const uint32_t *image, uint8_t sensors, uint16_t first_row)
{
    uint32_t at = (uint32_t)AT_DIRECTORY + sensors;
    if (at > first_row) return 0;
    for (uint8_t sensor = 0; sensor < sensors; sensor++) {
        const uint32_t entry = word_at(image + AT_DIRECTORY + sensor);
        if (entry == 0) continue;
        if (low_half(entry) != at || high_half(entry) == 0) return 0;
        at += 1 + (uint32_t)high_half(entry) * SEGMENT_WORDS;
        if (at > first_row || !map_is_valid(image + low_half(entry), high_half(entry))) return 0;
    }
    return at == first_row;
}

static int regions_are_valid(const uint32_t *image, uint8_t sensors, const uint32_t *region, uint16_t count)
{
    uint32_t below = 0; /* the highest level of the region before */
    for (; count > 0; count--) {
        const uint32_t word = word_at(region++);
        const uint32_t highest = word | 0xFFu;
        const int action = (uint8_t)word - ACTION_BIAS;

        if (highest <= below || action >= sensors) return 0;
        if (action >= 0) {
            if (word_at(image + AT_DIRECTORY + action) == 0) return 0;
            if (below < BIAS - REACH - 1 || highest > BIAS + REACH + 0xFFu) return 0;
        }
        below = highest;
    }
    return below == UINT32_MAX;
}

/* The rows must fill the words from `at` to `end`, and take over at rising sample counts. */
static int rows_are_valid(const uint32_t *image, uint8_t sensors, uint16_t at, uint16_t end)
{
    uint16_t from = 0;
    for (;;) {
        const uint32_t head = word_at(image + at);
        const uint16_t left = (uint16_t)(end - at);
        const uint16_t words = head == 0 ? left : low_half(head);

        if (head != 0 && (words == 0 || words >= left || high_half(head) <= from)) return 0;
        if (!regions_are_valid(image, sensors, image + at + 1, (uint16_t)(words - 1))) return 0;
        if (head == 0) return 1;
        from = high_half(head);
        at = (uint16_t)(at + words);
    }
}

int seqfuse_check(const uint32_t *image, size_t bytes)
{
    const size_t room = bytes >> 2;
    uint32_t magic;
    uint16_t words, first_row;
    uint8_t sensors;

    if (image == NULL) return SEQFUSE_BAD_TABLE;
    if (room == 0) return SEQFUSE_TRUNCATED;
    magic = word_at(image + AT_MAGIC);
    if (magic != MAGIC) {
        const int newer = (magic & UINT32_C(0xFFFFFF)) == MAGIC_LETTERS && magic > MAGIC;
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
    if (sensors == 0 || sensors > MOST_SENSORS || word_at(image + AT_SENSORS) >> 8 == 0 ||
        first_row >= words || !maps_are_valid(image, sensors, first_row) ||
        !rows_are_valid(image, sensors, first_row, words))
        return SEQFUSE_BAD_STRUCTURE;
    return 0;
}
