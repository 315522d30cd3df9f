/* Lifetimes from a small trained network, in integers only. `edgesched train` makes the model.
 *
 * A model trained on a sensor log, on every waking of a sleep-mode node:
 *     lifetime = es_predict_reading(&model, &history, reading, elapsed, plan.settings.tolerance);
 *     if (es_sleep_step(&node, &plan, reading, lifetime) && radio_send(&node.offered)) ...
 *
 * A model trained on features of your own:
 *     lifetime = es_predict(&model, features);
 *
 * A prediction takes at most about 1,600 multiplications and no division. No input can overflow.
 */
#ifndef ES_PREDICT_H
#define ES_PREDICT_H

#include "es_core.h"
#include "es_sample.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_MODEL_MAX_INPUTS 32
#define ES_MODEL_WIDTH_1 32
#define ES_MODEL_WIDTH_2 16

/* Generated; do not fill one in by hand. On AVR both arrays must be ES_FLASH. */
typedef struct {
    const int32_t *scaling; /* for each input: centre, reach, gain */
    const int16_t *weights; /* for each neuron: shift, bias, then a weight for each of its inputs */
    uint16_t max_lifetime;  /* K */
    uint8_t inputs;
} es_model;

/* A lifetime of 1 to K slots. `features` has model->inputs entries, in the order and units that the model's
 * header lists. If any is ES_NO_READING, the lifetime is 1. */
uint16_t es_predict(const es_model *model, const int32_t *features);

#define ES_HISTORY_FEATURES 11

/* What a node recalls of the readings at which it woke. All zeros is the state before the first. No pointers
 * inside: keep it in retained memory across deep sleep. */
typedef struct {
    int32_t features[ES_HISTORY_FEATURES]; /* base-2 logarithms times 256: see es_predict.c */
    /* The rest is private. */
    int32_t last, above_mean;
    uint32_t since_last, since_jump;
    uint8_t seen;
} es_history;

/* Adds a reading in counts, taken `elapsed` slots after the previous call; `tolerance` is in counts too.
 * Returns true if history->features now describes it: false for the first, for ES_NO_READING and out of
 * range. */
bool es_history_add(es_history *history, int32_t reading, uint32_t elapsed, uint16_t tolerance);

/* es_history_add, then es_predict. The lifetime is 1 where there are no features, or if the model was not
 * trained on a sensor log. */
uint16_t es_predict_reading(const es_model *model, es_history *history, int32_t reading, uint32_t elapsed,
                            uint16_t tolerance);

#ifdef __cplusplus
}
#endif
#endif
