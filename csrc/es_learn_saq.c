/* Structure-aware Q-learning on D (see es_learn_state.h). No action affects the sender's timer, so one
 * arrival is a true sample of the next state for every (r, s) at once, and nothing needs exploring. Obsolete
 * data is never sent, so column s holds only D(1, s) to D(s, s).
 */
#include "es_learn_state.h"

#define SLOWEST_STEP 5 /* 2^-5 */
#define HEAD_START 3   /* early steps are 2^3 times those of a plain average, since D builds on itself */

typedef struct {
    uint16_t one, price, rate, dither;
    uint8_t shift;
} step;

static uint16_t *column(uint16_t *values, unsigned s) {
    return values + s * (s - 1) / 2;
}

static inline uint16_t updated(step by, uint16_t value, uint16_t next, uint16_t margin) {
    uint16_t target = (uint16_t)(by.one + es_learn_ahead(next, margin, by.rate));
    return es_learn_blend(value, target, by.shift, by.dither);
}

/* Column s learns from column `next`, another one. */
static inline void update_column(step by, uint16_t *values, unsigned s, unsigned next) {
    uint16_t *restrict to = column(values, s);
    const uint16_t *restrict from = column(values, next);
    uint16_t margin = es_learn_margin(from[next - 1], by.price);
    for (size_t i = 1; i < s; i++)
        to[i] = updated(by, to[i], from[i - 1], margin);
}

/* Every target is read before it is updated: using one arrival twice would bias the values. */
static void update_all(step by, uint16_t *values, unsigned length, unsigned arrival) {
    uint16_t *own = column(values, arrival);
    uint16_t margin = es_learn_margin(own[arrival - 1], by.price);
    for (unsigned s = length; s > arrival; s--)
        update_column(by, values, s, s - 1);
    for (unsigned s = 2; s < arrival; s++)
        update_column(by, values, s, arrival);
    for (unsigned i = arrival - 1; i > 0; i--)
        own[i] = updated(by, own[i], own[i - 1], margin);
}

/* Moves each threshold one place toward where sending stops paying. */
static void read_table(uint16_t *learnt, uint16_t *values, unsigned length, uint16_t price) {
    for (unsigned s = 1; s <= length; s++) {
        const uint16_t *d = column(values, s);
        uint16_t margin = es_learn_margin(d[s - 1], price);
        unsigned r = learnt[s - 1] < 2 ? 1 : learnt[s - 1] <= s ? learnt[s - 1] - 1u : s;
        if (r > 1 && d[r - 2] >= margin)
            r--;
        else if (d[r - 1] < margin)
            r++;
        learnt[s - 1] = margin ? (uint16_t)(r + 1) : 0;
    }
}

void es_saq(const es_learner *learner, es_timer arrival) {
    unsigned length = learner->table.length;
    uint16_t *learnt = learner->state + ES_AT_LEARNT;
    uint16_t *values = learnt + length;
    uint8_t scale = es_learn_scale(learner);
    uint8_t memory = es_learn_memory(learner, SLOWEST_STEP + HEAD_START);
    step by;
    by.one = (uint16_t)(1u << scale);
    by.price = es_learn_price(learner, scale);
    by.rate = learner->state[ES_AT_RATE];
    by.shift = memory > HEAD_START ? (uint8_t)(memory - HEAD_START) : 0;
    by.dither = es_learn_dither(learner, by.shift);
    if (learner->state[ES_AT_ARRIVALS] == 1) {
        for (unsigned s = 1; s <= length; s++)
            for (unsigned r = 1; r <= s; r++)
                column(values, s)[r - 1] = (uint16_t)(r << scale);
    }
    update_all(by, values, length, arrival);
    if (learner->state[ES_AT_ARRIVALS] > learner->hold)
        read_table(learnt, values, length, by.price);
}
