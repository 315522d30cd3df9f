/* The learner for the smallest chips: tables solved beforehand, chosen by the running delivery rate. */
#include "es_learn_state.h"

void es_bank(const es_learner *learner, es_timer arrival) {
    uint16_t rate = learner->state[ES_AT_RATE] >> 8;
    uint16_t number = 1; /* the starting table comes first */
    (void)arrival;
    while (number * number <= rate)
        number++;
    es_learn_load(learner, number);
}
