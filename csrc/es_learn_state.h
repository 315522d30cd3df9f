/* Private to the learners: the layout of `state`, and the arithmetic that they share.
 *
 * Both es_saq and es_adaptive estimate D(r, s), the worth of ending a slot with r slots left at the receiver
 * rather than none while the sender holds s. With s' the sender's next timer and p the delivery rate,
 *
 *     D(r, s) = 1 + E[ D(r - 1, s') - p * min(D(r - 1, s'), margin(s')) ],   margin(s) = D(s, s) - cost / p,
 *
 * and sending pays iff D(r - 1, s) < margin(s). No gain appears, and 0 <= D(r, s) <= r whatever is observed.
 */
#ifndef ES_LEARN_STATE_H
#define ES_LEARN_STATE_H

#include <stddef.h>

#include "es_learn.h"

enum {
    ES_AT_SEAL,     /* two words */
    ES_AT_RATE = 2, /* the delivery rate since the link last changed, in 65536ths */
    ES_AT_RECENT,   /* the same over the last few sends */
    ES_AT_SENDS,    /* how many sends the rate rests on */
    ES_AT_WAITING,  /* not 0 while the last send is unanswered */
    ES_AT_QUIET,    /* slots since the last send */
    ES_AT_ARRIVALS, /* seen so far; stops at its largest value */
    ES_AT_DITHER,   /* evenly spread fractions that make rounding unbiased */
    ES_AT_PHASE,    /* es_adaptive's place in its sweep */
    ES_AT_LEARNT    /* K entries of the table before probing; the method's own words follow */
};

/* Takes stored table `number`: 0 is the starting table, and a bank's follow. */
void es_learn_load(const es_learner *learner, uint16_t number);

/* A slot's reward is 1 << es_learn_scale(), the largest with which D fits 16 bits. */
uint8_t es_learn_scale(const es_learner *learner);

/* cost / p in that scale. */
uint16_t es_learn_price(const es_learner *learner, uint8_t scale);

/* log2 of the arrivals seen, at most `most`: a step of 2^-that averages them evenly, and later forgets. */
uint8_t es_learn_memory(const es_learner *learner, uint8_t most);

static inline uint16_t es_learn_margin(uint16_t worth, uint16_t price) {
    return worth > price ? (uint16_t)(worth - price) : 0;
}

/* The bracket in the recursion above. */
static inline uint16_t es_learn_ahead(uint16_t value, uint16_t margin, uint16_t rate) {
    uint16_t least = value < margin ? value : margin;
    return (uint16_t)(value - (uint16_t)(((uint32_t)least * rate) >> 16));
}

/* Moves `value` 2^-shift of the way to `target`. `dither` is below 2^shift. The result lies between the two.
 */
static inline uint16_t es_learn_blend(uint16_t value, uint16_t target, uint8_t shift, uint16_t dither) {
    return (uint16_t)((((uint32_t)value << shift) - value + target + dither) >> shift);
}

static inline uint16_t es_learn_dither(const es_learner *learner, uint8_t shift) {
    return (uint16_t)((uint32_t)learner->state[ES_AT_DITHER] >> (16 - shift));
}

#endif
