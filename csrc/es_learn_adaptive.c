/* Tracks the lifetime law, and keeps solving for D (see es_learn_state.h) a few rows a slot, in O(K) memory.
 *
 * A cycle has 2 K phases. The first K sweep up the rows of D from a guess of the margins, and leave the
 * guess's error. Taking that error whole would overshoot, since a higher margin on later deliveries lowers
 * the worth of this one. So the other K phases work out the error's value at the next delivery, and the guess
 * moves by the difference.
 */
#include "es_learn_state.h"

#define LAW_MEMORY 10 /* 2^10 arrivals */
#define PHASES_A_SLOT 2
#define NO_ERROR INT32_C(32768) /* errors are stored halved, around this */

/* Each array has K words; index i is for a sender's timer of i + 1. */
typedef struct {
    uint16_t *learnt;
    uint16_t *shorter; /* P(T <= i), in 65536ths */
    uint16_t *margin;  /* the guess */
    uint16_t *error;
    uint16_t *row;
    unsigned length;
    uint16_t one, price, rate;
} solver;

static uint16_t clamped(int32_t value, uint16_t most) {
    return value < 0 ? 0 : value < most ? (uint16_t)value : most;
}

static void track_law(const es_learner *learner, uint16_t *shorter, es_timer arrival) {
    uint8_t shift = es_learn_memory(learner, LAW_MEMORY);
    uint16_t dither = es_learn_dither(learner, shift);
    for (es_timer i = 1; i < learner->table.length; i++)
        shorter[i] = es_learn_blend(shorter[i], arrival <= i ? UINT16_MAX : 0, shift, dither);
}

/* From `first` up, row becomes `bonus` plus its mean at the sender's next timer: the larger of an arrival and
 * one less than now. */
static void expect(const solver *at, unsigned first, uint16_t bonus) {
    uint32_t longer = 0x8000, at_most = 0x10000;
    for (unsigned i = at->length; i-- > first;) {
        uint32_t shorter = at->shorter[i];
        longer += (at_most - shorter) * at->row[i];
        at->row[i] = (uint16_t)(bonus + ((longer + (i ? shorter * at->row[i - 1] : 0)) >> 16));
        at_most = shorter;
    }
}

/* Makes row r of D, and reads the decisions for a receiver's timer of r on the way. */
static void sweep_row(const solver *at, unsigned r, bool publishing) {
    for (unsigned i = r > 1 ? r - 2 : 0; i < at->length; i++) {
        uint16_t value = r > 1 ? at->row[i] : 0;
        uint16_t margin = at->margin[i];
        bool sends = value < margin && i + 1 >= r;
        if (publishing && sends != (at->learnt[i] > r))
            at->learnt[i] = (uint16_t)(sends ? r + 1 : r);
        if (publishing && !margin)
            at->learnt[i] = 0;
        at->row[i] = es_learn_ahead(value, margin, at->rate);
    }
    expect(at, r - 1, at->one);
    int32_t error = ((int32_t)at->row[r - 1] - at->price - at->margin[r - 1]) / 2 + NO_ERROR;
    at->error[r - 1] = clamped(error, UINT16_MAX);
}

static uint16_t mix(uint16_t from, uint16_t to, uint16_t share) {
    return (uint16_t)((from * (UINT32_C(0x10000) - share) + (uint32_t)to * share + 0x8000) >> 16);
}

/* One more slot of waiting, at an empty receiver, for a delivery that brings its error. */
static void look_ahead(const solver *at, bool first) {
    for (unsigned i = 0; i < at->length; i++) {
        uint16_t value = first ? (uint16_t)NO_ERROR : at->row[i];
        at->row[i] = at->margin[i] || at->error[i] > NO_ERROR ? mix(value, at->error[i], at->rate) : value;
    }
    expect(at, 0, 0);
}

/* Takes half of the step. Later margins weigh on a sample in proportion to the silence that it buys. */
static void correct(const solver *at) {
    for (unsigned i = 0; i < at->length; i++) {
        uint32_t silence = at->learnt[i] <= i + 1 ? i + 2 - at->learnt[i] : 0;
        int32_t later = at->row[i] - NO_ERROR;
        later -= later * 256 / (int32_t)(256 + ((silence * at->rate) >> 8));
        at->margin[i] =
            clamped(at->margin[i] + (at->error[i] - NO_ERROR) - later, (uint16_t)((i + 1) * at->one));
    }
}

void es_adaptive(const es_learner *learner, es_timer arrival) {
    uint16_t *state = learner->state;
    uint8_t scale = es_learn_scale(learner);
    solver at;
    at.length = learner->table.length;
    at.learnt = state + ES_AT_LEARNT;
    at.shorter = at.learnt + at.length;
    at.margin = at.shorter + at.length;
    at.error = at.margin + at.length;
    at.row = at.error + at.length;
    at.one = (uint16_t)(1u << scale);
    at.price = es_learn_price(learner, scale);
    at.rate = state[ES_AT_RATE];
    if (state[ES_AT_ARRIVALS] == 1) {
        for (unsigned i = 0; i < at.length; i++)
            at.margin[i] = (uint16_t)((i + 1) << scale) > at.price ? at.one : 0;
    }
    track_law(learner, at.shorter, arrival);
    for (unsigned done = 0; done < PHASES_A_SLOT; done++) {
        unsigned phase = state[ES_AT_PHASE]++;
        if (phase < at.length) {
            sweep_row(&at, phase + 1, state[ES_AT_ARRIVALS] > learner->hold);
        } else if (phase < 2 * at.length) {
            look_ahead(&at, phase == at.length);
        } else {
            correct(&at);
            state[ES_AT_PHASE] = 0;
        }
    }
}
