/* The parts, under the sanitizers. Buffers are allocated to size, so any stray read shows. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "four_n100.h"
#include "four_open.h"
#include "shapes.h"
#include "watch.h" /* of fixtures/format2: a reading up to 100 adds itself to the LLR, and 101 is none */

static int check_copy(const void *image, size_t bytes)
{
    uint32_t *copy = memcpy(malloc(bytes ? bytes : 1), image, bytes);
    const int reason = seqfuse_check(copy, bytes);
    free(copy);
    return reason;
}

static void every_flip_and_cut_is_refused(const uint32_t *table, size_t bytes)
{
    uint8_t *image = memcpy(malloc(bytes), table, bytes);
    assert(check_copy(image, bytes) == 0);
    for (size_t bit = 0; bit < 8 * bytes; bit++) {
        image[bit / 8] ^= (uint8_t)(1 << bit % 8);
        assert(check_copy(image, bytes) <= SEQFUSE_BAD_TABLE);
        image[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    for (size_t length = 0; length < bytes; length++) assert(check_copy(image, length) == SEQFUSE_TRUNCATED);
    image[3] = SEQFUSE_NODE_FORMAT + 1;
    assert(check_copy(image, bytes) == SEQFUSE_NEWER_FORMAT);
    free(image);
}

static void a_cut_write_leaves_a_whole_table(const uint32_t *old, size_t old_bytes, const uint32_t *new, size_t bytes)
{
    enum { ERASED, ZEROED, OLD, TORN_BYTE, NOISE, KINDS };
    static uint32_t built_in[sizeof four_n100_table / 4];
    uint32_t page[256];
    uint8_t *const raw = (uint8_t *)page;

    memcpy(built_in, four_n100_table, sizeof built_in);
    for (size_t cut = 0; cut <= bytes; cut++) {
        for (int rest = 0; rest < KINDS; rest++) {
            int why = 1;
            memset(page, rest == ZEROED ? 0 : 0xFF, sizeof page);
            if (rest == OLD) memcpy(page, old, old_bytes);
            for (size_t at = 0; rest == NOISE && at < sizeof page; at++) raw[at] = (uint8_t)rand();
            memcpy(page, new, cut);
            if (rest == TORN_BYTE && cut < bytes) raw[cut] = (uint8_t)(((const uint8_t *)new)[cut] | rand());

            const int whole = !memcmp(page, new, bytes) || !memcmp(page, old, old_bytes);
            assert(seqfuse_pick(page, sizeof page, built_in, &why) == (whole ? page : built_in));
            assert(whole ? why == 0 : why <= SEQFUSE_BAD_TABLE);
        }
    }
}

static void sleep_changes_nothing(void)
{
    for (int test = 0; test < 300; test++) {
        seqfuse_state awake, slept;
        seqfuse_snapshot saved, damaged;
        int action = seqfuse_start(&awake, four_n100_table);
        seqfuse_start(&slept, four_n100_table);
        while (action >= 0) {
            const int32_t reading = 120 + rand() % (test % 2 ? 40 : 200);
            seqfuse_save(&slept, &saved);
            assert(seqfuse_resume(&slept, four_open_table, &saved) == SEQFUSE_OTHER_TABLE);
            assert(seqfuse_step(&slept, 0) == SEQFUSE_OTHER_TABLE);
            damaged = saved;
            damaged.words[rand() % 4] ^= UINT32_C(1) << rand() % 32;
            assert(seqfuse_resume(&slept, four_n100_table, &damaged) == SEQFUSE_BAD_SNAPSHOT);
            memset(&slept, 0xA5, sizeof slept);
            assert(seqfuse_resume(&slept, four_n100_table, &saved) == action);
            action = seqfuse_step(&awake, reading);
            assert(seqfuse_step(&slept, reading) == action);
            assert(seqfuse_llr(&slept) == seqfuse_llr(&awake) && seqfuse_samples(&slept) == seqfuse_samples(&awake));
        }
        memset(&damaged, test % 2 ? 0 : 0xFF, sizeof damaged);
        assert(seqfuse_resume(&slept, four_n100_table, &damaged) == SEQFUSE_BAD_SNAPSHOT);
    }
}

static void a_sensor_is_blamed_only_for_misses_in_a_row(void)
{
    const seqfuse_fallback fallbacks[4] = {{NULL, 3}, {NULL, 3}, {NULL, 3}, {NULL, 3}};
    uint16_t misses[4];
    seqfuse_health health;
    seqfuse_state state;
    const int first = seqfuse_start(&state, four_open_table);

    seqfuse_health_start(&health, fallbacks, misses, 4);
    for (int round = 0; round < 2; round++) {
        seqfuse_start(&state, four_open_table);
        assert(seqfuse_health_skip(&health, &state) == first && seqfuse_health_skip(&health, &state) == first);
        assert(seqfuse_health_table(&health, four_open_table) == four_open_table);
        if (round == 0) seqfuse_health_step(&health, &state, 100);
    }
    assert(seqfuse_health_skip(&health, &state) == SEQFUSE_SENSOR_DEAD && seqfuse_health_blames(&health, first));
    assert(seqfuse_health_table(&health, four_open_table) == NULL);
}

static void a_monitor_and_a_test_never_stand_for_one_another(void)
{
    seqfuse_state state;
    int why;

    assert(seqfuse_pick(watch_table, sizeof watch_table, shapes_table, &why) == shapes_table);
    assert(why == SEQFUSE_OTHER_KIND);
    assert(seqfuse_pick(shapes_table, sizeof shapes_table, watch_table, &why) == watch_table);
    assert(why == SEQFUSE_OTHER_KIND);
    assert(seqfuse_pick(watch_table, sizeof watch_table, watch_table, &why) == watch_table && why == 0);
    assert(seqfuse_start(&state, watch_table) == SEQFUSE_BAD_TABLE);
    assert(seqfuse_monitor_start(&state, shapes_table) == SEQFUSE_BAD_TABLE);
    assert(seqfuse_monitor_step(&state, 1) == SEQFUSE_BAD_TABLE);
    assert(seqfuse_monitor_start(&state, NULL) == SEQFUSE_BAD_TABLE);
    assert(seqfuse_monitor_skip(&state) == SEQFUSE_BAD_TABLE);
    seqfuse_monitor_start(&state, watch_table);
    assert(seqfuse_step(&state, 1) < SEQFUSE_BAD_TABLE && seqfuse_skip(&state) < SEQFUSE_BAD_TABLE);
}

static void sleep_changes_no_wait(void)
{
    seqfuse_state awake, slept;
    seqfuse_snapshot saved, damaged;
    int action = SEQFUSE_H1;

    for (int step = 0; step < 3000; step++) {
        const int32_t reading = rand() % 180 - 80;
        if (action == SEQFUSE_H1) {
            seqfuse_monitor_start(&awake, watch_table);
            seqfuse_monitor_start(&slept, watch_table);
        }
        action = seqfuse_monitor_step(&awake, reading);
        seqfuse_monitor_step(&slept, reading);
        seqfuse_save(&slept, &saved);
        damaged = saved;
        damaged.words[rand() % 4] ^= UINT32_C(1) << rand() % 32;
        assert(seqfuse_monitor_resume(&slept, watch_table, &damaged) == SEQFUSE_BAD_SNAPSHOT);
        assert(seqfuse_monitor_step(&slept, 0) == SEQFUSE_BAD_SNAPSHOT);
        assert(seqfuse_resume(&slept, shapes_table, &saved) == SEQFUSE_OTHER_TABLE);
        memset(&slept, 0xA5, sizeof slept);
        assert(seqfuse_monitor_resume(&slept, watch_table, &saved) == action);
        assert(seqfuse_llr(&slept) == seqfuse_llr(&awake));
        assert(seqfuse_monitor_wait(&slept) == seqfuse_monitor_wait(&awake));
    }
    seqfuse_start(&slept, shapes_table);
    seqfuse_save(&slept, &saved);
    assert(seqfuse_monitor_resume(&slept, watch_table, &saved) == SEQFUSE_OTHER_TABLE);
}

static void a_monitor_that_sleeps_deeply_still_blames_a_dead_sensor(void)
{
    enum { PATIENCE = 5 };
    const seqfuse_fallback fallbacks[2] = {{NULL, PATIENCE}, {NULL, PATIENCE}};
    uint16_t misses[2];
    seqfuse_health health;
    seqfuse_snapshot saved;
    seqfuse_state state;

    seqfuse_health_start(&health, fallbacks, misses, 2);
    seqfuse_monitor_start(&state, watch_table);
    seqfuse_monitor_health_skip(&health, &state);
    assert(seqfuse_monitor_health_step(&health, &state, -30) == 0 && seqfuse_monitor_wait(&state) == 70000);
    for (int miss = 1; miss <= PATIENCE; miss++) {
        seqfuse_save(&state, &saved);
        memset(&health, 0xA5, sizeof health);
        seqfuse_health_resume(&health, fallbacks, misses, 2);
        assert(seqfuse_monitor_resume(&state, seqfuse_health_table(&health, watch_table), &saved) == 0);
        const int action = miss % 2 ? seqfuse_monitor_health_step(&health, &state, 101)
                                    : seqfuse_monitor_health_skip(&health, &state);
        assert(action == (miss < PATIENCE ? 0 : SEQFUSE_SENSOR_DEAD));
    }
    assert(seqfuse_monitor_step(&state, 0) == SEQFUSE_SENSOR_DEAD);
    assert(seqfuse_health_table(&health, watch_table) == NULL);
}

int main(void)
{
    static const uint32_t blank[16] = {0};
    seqfuse_state state;
    int why;

    every_flip_and_cut_is_refused(four_n100_table, sizeof four_n100_table);
    every_flip_and_cut_is_refused(shapes_table, sizeof shapes_table);
    a_cut_write_leaves_a_whole_table(four_n100_table, sizeof four_n100_table, four_open_table, sizeof four_open_table);
    a_cut_write_leaves_a_whole_table(four_open_table, sizeof four_open_table, four_n100_table, sizeof four_n100_table);
    assert(seqfuse_pick(shapes_table, sizeof shapes_table, four_open_table, &why) == four_open_table);
    assert(why == SEQFUSE_OTHER_SENSORS);
    every_flip_and_cut_is_refused(watch_table, sizeof watch_table);
    a_monitor_and_a_test_never_stand_for_one_another();
    sleep_changes_no_wait();
    a_monitor_that_sleeps_deeply_still_blames_a_dead_sensor();
    sleep_changes_nothing();
    a_sensor_is_blamed_only_for_misses_in_a_row();
    assert(seqfuse_start(&state, blank) == SEQFUSE_BAD_TABLE && seqfuse_step(&state, 1) == SEQFUSE_BAD_TABLE);
    assert(seqfuse_start(&state, NULL) == SEQFUSE_BAD_TABLE && seqfuse_skip(&state) == SEQFUSE_BAD_TABLE);
    return 0;
}
