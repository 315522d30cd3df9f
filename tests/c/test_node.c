/* What a firmware may rely on in either mode, through the calls that an export gives it. test_c.py writes the
 * two plans.
 */
#include <string.h>

#include "check.h"
#include "sleeper_plan.h"
#include "watcher_plan.h"

static int32_t wander(int32_t reading) {
    return reading + (int32_t)draw(101) - 50 + (draw(100) ? 0 : (int32_t)draw(4001) - 2000);
}

static void a_steady_value_is_renewed_before_it_expires(void) {
    watcher_state state;
    watcher_init(&state);
    int32_t expires = 0, sends = 0;
    for (int32_t slot = 0; slot < 5000; slot++) {
        if (watcher_step(&state, 2000)) {
            CHECK(state.node.offered.lease <= watcher_plan.settings.max_silence);
            expires = slot + state.node.offered.lease;
            sends++;
            watcher_acked(&state);
        }
        CHECK(slot < expires);
    }
    CHECK(sends < 500);
}

static void a_forgetful_receiver_is_served_again(void) {
    watcher_state watcher;
    sleeper_state sleeper;
    watcher_init(&watcher);
    sleeper_init(&sleeper);
    CHECK(sleeper_sleep_slots(&sleeper) == 0);
    for (int slot = 0; slot < 50; slot++) {
        if (watcher_step(&watcher, 2000))
            watcher_acked(&watcher);
        if (sleeper_step(&sleeper, 2000))
            sleeper_acked(&sleeper);
    }
    watcher_forget(&watcher);
    sleeper_forget(&sleeper);
    CHECK(sleeper_sleep_slots(&sleeper) == 0);
    CHECK(watcher_step(&watcher, 2000) && sleeper_step(&sleeper, 2000));
}

static void nothing_is_believed_after_a_sleep_of_any_length(void) {
    const uint32_t sleeps[] = {0x10000, 0x7FFFFFFF, UINT32_MAX};
    for (int i = 0; i < 3; i++) {
        watcher_state watcher;
        sleeper_state sleeper;
        watcher_init(&watcher);
        sleeper_init(&sleeper);
        CHECK(watcher_step(&watcher, 2000) && sleeper_step(&sleeper, 2000));
        watcher_acked(&watcher);
        sleeper_acked(&sleeper);
        for (int twice = 0; twice < 2; twice++) {
            watcher_skip(&watcher, sleeps[i]);
            sleeper_skip(&sleeper, sleeps[i]);
        }
        CHECK(watcher_step(&watcher, 2000) && sleeper_step(&sleeper, 2000));
    }
}

/* One node stays in RAM. The other is saved, wiped and restored at another address around every slot. */
static void state_survives_deep_sleep(void) {
    sleeper_state steady, places[2];
    sleeper_init(&steady);
    sleeper_init(&places[0]);
    int32_t reading = 2000, sends = 0;
    for (int waking = 0; waking < 5000; waking++) {
        sleeper_state *from = &places[waking % 2], *moved = &places[1 - waking % 2];
        memcpy(moved, from, sizeof *moved);
        memset(from, 0xEE, sizeof *from);
        reading = wander(reading);
        bool send = sleeper_step(&steady, reading);
        CHECK(sleeper_step(moved, reading) == send);
        if (send && draw(3)) {
            CHECK(moved->node.offered.lease == steady.node.offered.lease);
            sleeper_acked(&steady);
            sleeper_acked(moved);
            sends++;
        }
        uint16_t slots = sleeper_sleep_slots(&steady);
        CHECK(sleeper_sleep_slots(moved) == slots && slots <= sleeper_plan.settings.max_silence);
        sleeper_skip(&steady, slots);
        sleeper_skip(moved, slots);
    }
    CHECK(sends > 100);
}

/* The sanitizers watch for overflow here. */
static void wild_readings_are_never_sent_as_valid(void) {
    const int32_t wild[] = {ES_NO_READING,        INT32_MAX,         -INT32_MAX,           ES_READING_LIMIT,
                            ES_READING_LIMIT - 1, -ES_READING_LIMIT, 1 - ES_READING_LIMIT, 0};
    watcher_state watcher;
    sleeper_state sleeper;
    watcher_init(&watcher);
    sleeper_init(&sleeper);
    int32_t reading = 0;
    for (int slot = 0; slot < 50000; slot++) {
        reading = draw(4) ? reading : wild[draw(8)];
        bool in_range = reading > -ES_READING_LIMIT && reading < ES_READING_LIMIT;
        if (watcher_step(&watcher, reading)) {
            CHECK(in_range || watcher.node.offered.lease == 0);
            if (draw(2))
                watcher_acked(&watcher);
        }
        if (sleeper_step(&sleeper, reading)) {
            const es_sample *sample = &sleeper.node.offered;
            CHECK(sample->lease == 0 ||
                  (sample->reading > -ES_READING_LIMIT && sample->reading < ES_READING_LIMIT));
            if (draw(2))
                sleeper_acked(&sleeper);
        }
    }
}

int main(void) {
    a_steady_value_is_renewed_before_it_expires();
    a_forgetful_receiver_is_served_again();
    nothing_is_believed_after_a_sleep_of_any_length();
    state_survives_deep_sleep();
    wild_readings_are_never_sent_as_valid();
    return 0;
}
