/* Learners: they watch a node's arrivals and acknowledgements, and keep a threshold table up to date in RAM.
 * The arithmetic is integer, so every target learns the same table. `edgesched export --learner` writes the
 * declarations; point the plan at the table with  plan.table = learner.table;  and then, every slot:
 *
 *     sent = es_watch_step(&node, &plan, reading);
 *     es_learn_step(&learner, node.arrival, sent);
 *     if (sent && radio_send(&node.offered)) { es_node_acked(&node, &plan); es_learn_acked(&learner); }
 *
 * Link es_learn.c and the file of the method that you name.
 */
#ifndef ES_LEARN_H
#define ES_LEARN_H

#include "es_core.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_LEARN_MAX_LIFETIME 254
#define ES_LEARN_VERSION 1 /* of the state's layout */
#define ES_BANK_TABLES 16  /* table i serves delivery rates from (i / 16)^2 to ((i + 1) / 16)^2 */

/* The length of `state` for each method, for a table of k entries. */
#define ES_BANK_WORDS(k) (10u + (k))
#define ES_ADAPTIVE_WORDS(k) (ES_BANK_WORDS(k) + 4u * (k))
#define ES_SAQ_WORDS(k) (ES_BANK_WORDS(k) + (k) * ((k) + 1u) / 2u)

typedef struct es_learner es_learner;

/* Never changes, so it can be const. All that is learnt is in `state`, which holds no pointers. */
struct es_learner {
    void (*method)(const es_learner *learner, es_timer arrival); /* es_saq, es_adaptive or es_bank */
    uint16_t *state;
    uint16_t words;        /* the length of `state`: the method's ES_..._WORDS(K) */
    es_timer *entries;     /* K of them, in RAM */
    es_table table;        /* {entries, K, false}: monotone, and changed only by init, step and resume */
    const es_timer *start; /* K entries to start from, declared ES_FLASH; for es_bank, then its tables */
    uint32_t cost;         /* of a send, in 65536ths of a valid slot's reward */
    uint16_t delivery;     /* the delivery rate to start from, in 65536ths */
    uint16_t hold;         /* es_saq and es_adaptive keep the starting table for this many arrivals */
};

/* The methods, with the work that each adds to a step. Name one in es_learner; do not call them. */
void es_saq(const es_learner *learner, es_timer arrival);      /* K^2 / 2 multiplications */
void es_adaptive(const es_learner *learner, es_timer arrival); /* at most 8 K multiplications */
void es_bank(const es_learner *learner, es_timer arrival);     /* K bytes read from flash */

/* Forgets everything and goes back to the starting table. */
void es_learn_init(const es_learner *learner);

/* Call once after each decision. `arrival` is the lifetime of this slot's reading (above K counts as K), or 0
 * if there was none. A send counts as lost unless es_learn_acked is called before the next send.
 *
 * After K + 32 * cost slots with no send, the table opens for any sample that would pay on a perfect link,
 * until one is lost. So silence is never final, and lost probes cost less than 1/32 of a slot's reward a
 * slot. */
void es_learn_step(const es_learner *learner, es_timer arrival, bool sent);

/* The most recent send was acknowledged. It may come slots late or twice. */
void es_learn_acked(const es_learner *learner);

/* `slots` whole slots pass with no step, in constant time. */
void es_learn_skip(const es_learner *learner, uint32_t slots);

/* To keep what was learnt across a power cut: seal, then store the `words` words of `state`. */
void es_learn_seal(const es_learner *learner);

/* Call in place of es_learn_init after copying stored words back into `state`. Returns false, and starts
 * afresh, if they are damaged or come from another layout version, method, K or cost. */
bool es_learn_resume(const es_learner *learner);

#ifdef __cplusplus
}
#endif
#endif
