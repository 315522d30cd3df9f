/* The learner for the smallest chips: tables solved beforehand, chosen by the running delivery rate. */
#include "es_learn_state.h"

void es_bank(const es_learner *learner, es_timer arrival) {
    es_timer length = learner->table.length;
    uint16_t rate = learner->state[ES_AT_RATE] >> 8;
    uint16_t number = 1; /* the starting table comes first */
    (void)arrival;
    while (number * number <= rate)
        number++;
    for (es_timer i = 0; i < length; i++)
        learner->state[ES_AT_LEARNT + i] = es_learn_stored(learner, (uint16_t)(number * length + i));
}
