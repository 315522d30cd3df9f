#include "es_learn_reference.h"

#include <stddef.h>

static double *actions(const es_reference *learner, es_timers state) {
    size_t row = (size_t)state.sender_left - 1;
    return learner->q + (row * (learner->length + 1u) + state.receiver_left) * 2;
}

static uint32_t xorshift(es_reference *learner) {
    uint32_t x = learner->random;
    x ^= x << 13;
    x ^= x >> 17;
    return learner->random = x ^ (x << 5);
}

bool es_reference_greedy(const es_reference *learner, es_timers state) {
    const double *q = actions(learner, state);
    return q[1] > q[0];
}

bool es_reference_explore(es_reference *learner, es_timers state) {
    if ((double)(xorshift(learner) >> 8) < learner->epsilon * 0x1p24)
        return xorshift(learner) >> 31 != 0;
    return es_reference_greedy(learner, state);
}

/* The temporal difference of one transition. Adds its reward to `earned`. */
static double surprise(const es_reference *learner, es_timers state, bool sent, bool delivered,
                       es_timer next_arrival, double *earned) {
    double before = actions(learner, state)[sent];
    double reward = (es_end_slot(&state, delivered) ? learner->reward : 0) - (sent ? learner->cost : 0);
    es_arrive(&state, next_arrival);
    const double *next = actions(learner, state);
    *earned += reward;
    return reward - learner->gain + (next[1] > next[0] ? next[1] : next[0]) - before;
}

static void update(es_reference *learner, es_timers state, bool sent, double delta) {
    actions(learner, state)[sent] += learner->alpha * delta;
}

void es_q_update(es_reference *learner, es_timers state, bool sent, bool delivered, es_timer next_arrival) {
    double earned = 0;
    double delta = surprise(learner, state, sent, delivered, next_arrival, &earned);
    update(learner, state, sent, delta);
    learner->gain += learner->beta * delta;
}

void es_saq_paper_update(es_reference *learner, es_timer lifetime, bool lands, es_timer next_arrival) {
    /* Every target must come from Q as it was before this iteration. A row reads the row below it or, on a
     * delivery, row `lifetime`; so go downwards, and write that one row last. */
    es_timers landing = {lifetime, lifetime};
    bool landing_sent = false;
    double earned = 0, landing_delta = 0;
    for (unsigned r = learner->length + 1u; r-- > 0;) {
        es_timers state = {(es_timer)r, lifetime};
        bool sent = r <= lifetime && es_reference_explore(learner, state);
        double delta = surprise(learner, state, sent, sent && lands, next_arrival, &earned);
        if (r == lifetime) {
            landing_sent = sent;
            landing_delta = delta;
        } else {
            update(learner, state, sent, delta);
        }
    }
    update(learner, landing, landing_sent, landing_delta);
    learner->gain += learner->beta * (earned / (learner->length + 1u) - learner->gain);
}
