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

/* Updates Q for one transition. Returns its reward, and its temporal difference in `surprise`. */
static double learn(es_reference *learner, es_timers state, bool sent, bool delivered, es_timer next_arrival,
                    double *surprise) {
    double *q = actions(learner, state) + sent;
    double reward = (es_end_slot(&state, delivered) ? learner->reward : 0) - (sent ? learner->cost : 0);
    es_arrive(&state, next_arrival);
    const double *next = actions(learner, state);
    *surprise = reward - learner->gain + (next[1] > next[0] ? next[1] : next[0]) - *q;
    *q += learner->alpha * *surprise;
    return reward;
}

void es_q_update(es_reference *learner, es_timers state, bool sent, bool delivered, es_timer next_arrival) {
    double surprise;
    learn(learner, state, sent, delivered, next_arrival, &surprise);
    learner->gain += learner->beta * surprise;
}

void es_saq_paper_update(es_reference *learner, es_timer lifetime, bool lands, es_timer next_arrival) {
    double total = 0, surprise;
    /* Downwards, so that a silent row reads the row below as it was before this iteration. */
    for (unsigned r = learner->length + 1u; r-- > 0;) {
        es_timers state = {(es_timer)r, lifetime};
        bool sent = r <= lifetime && es_reference_explore(learner, state);
        total += learn(learner, state, sent, sent && lands, next_arrival, &surprise);
    }
    learner->gain += learner->beta * (total / (learner->length + 1u) - learner->gain);
}
