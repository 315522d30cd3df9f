/* The paper's two learners, for comparison on a host. They use floating point, and Algorithm 1 must be told
 * the channel's outcome even in silent slots, so neither is for a node.
 */
#ifndef ES_LEARN_REFERENCE_H
#define ES_LEARN_REFERENCE_H

#include "es_core.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    double *q;   /* Q(T_r, T_s, a) at ((T_s - 1) * (K + 1) + T_r) * 2 + a; starts at zero */
    double gain; /* the estimate of rho; starts at zero */
    double reward, cost;
    double alpha; /* the steps for Q and for the gain, and the chance of a random action: */
    double beta;  /* the caller lowers them over time */
    double epsilon;
    uint32_t random; /* any seed but 0 */
    es_timer length; /* K */
} es_reference;

/* The greedy action, with ties to silence. */
bool es_reference_greedy(const es_reference *learner, es_timers state);

/* The greedy action, or with chance epsilon a random one. */
bool es_reference_explore(es_reference *learner, es_timers state);

/* Plain average-reward Q-learning: one update, of the state and action that really occurred. */
void es_q_update(es_reference *learner, es_timers state, bool sent, bool delivered, es_timer next_arrival);

/* One iteration of Algorithm 1: `lifetime` and `next_arrival` are draws from the law, `lands` of the channel.
 */
void es_saq_paper_update(es_reference *learner, es_timer lifetime, bool lands, es_timer next_arrival);

#ifdef __cplusplus
}
#endif
#endif
