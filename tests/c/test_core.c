/* The timers, against a model that keeps each sample's last good slot in place of countdowns. */
#include "check.h"
#include "es_core.h"

static es_timer entries[ES_MAX_LIFETIME];

static long left(long last_good, long slot) {
    return last_good < slot ? 0 : last_good - slot + 1;
}

static void matches_deadlines(es_timer rows) {
    const es_table table = {entries, rows, false};
    for (es_timer row = 0; row < rows; row++)
        entries[row] = (es_timer)draw(rows + 2u);
    es_timers timers = {0, 0};
    long held_until = -1, delivered_until = -1;

    for (long slot = 0; slot < 20000; slot++) {
        long lifetime = draw(3) ? 0 : (long)draw(rows + 1u);
        bool replaces = lifetime >= left(held_until, slot);
        CHECK(es_arrive(&timers, (es_timer)lifetime) == replaces);
        held_until = replaces ? slot + lifetime - 1 : held_until;

        long row = left(held_until, slot);
        bool send = row > 0 && left(delivered_until, slot - 1) < entries[row - 1];
        CHECK(es_should_send(&timers, &table) == send);
        bool delivered = send && draw(2);
        delivered_until = delivered ? held_until : delivered_until;
        CHECK(es_end_slot(&timers, delivered) == (delivered_until >= slot));

        if (draw(50) == 0) {
            uint32_t skipped = draw(2u * rows);
            es_advance(&timers, skipped);
            slot += (long)skipped;
        }
    }
}

static void a_long_sleep_does_not_wrap(void) {
    const uint32_t sleeps[] = {ES_MAX_LIFETIME, 0x10000, 0x10001, UINT32_MAX};
    for (int i = 0; i < 4; i++) {
        es_timers timers = {ES_MAX_LIFETIME, ES_MAX_LIFETIME};
        es_advance(&timers, sleeps[i]);
        CHECK(timers.receiver_left == 0 && timers.sender_left == 0);
    }
}

static void a_lifetime_past_the_table_uses_its_last_row(void) {
    const es_timer two[2] = {0, 3};
    const es_table table = {two, 2, false};
    es_timers timers = {2, ES_MAX_LIFETIME};
    CHECK(es_should_send(&timers, &table));
    timers.receiver_left = 3;
    CHECK(!es_should_send(&timers, &table));
}

int main(void) {
    matches_deadlines(1);
    matches_deadlines(20);
    matches_deadlines(ES_MAX_LIFETIME);
    a_long_sleep_does_not_wrap();
    a_lifetime_past_the_table_uses_its_last_row();
    return 0;
}
