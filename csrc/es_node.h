/* A node: readings in, samples to send out. It knows nothing of frames or radios.
 *
 * Watch mode, every slot:
 *     if (es_watch_step(&node, &plan, reading) && radio_send(&node.offered)) es_node_acked(&node, &plan);
 *
 * Sleep mode, on every waking:
 *     if (es_sleep_step(&node, &plan, reading, 0) && radio_send(&node.offered)) es_node_acked(&node, &plan);
 *     slots = es_sleep_slots(&node, &plan);  es_node_skip(&node, &plan, slots);  sleep for slots + 1 periods;
 */
#ifndef ES_NODE_H
#define ES_NODE_H

#include "es_core.h"
#include "es_sample.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_MODE_WATCH 0
#define ES_MODE_SLEEP 1

/* Written by `edgesched plan`. Every member is a uint16_t, so that the struct travels as plain words. */
typedef struct {
    uint16_t mode;
    uint16_t tolerance;   /* counts */
    uint16_t max_silence; /* the longest lease, in slots */
} es_settings;

typedef struct {
    uint32_t id;        /* a hash of everything below */
    uint32_t period_ms; /* the length of a slot; 0 if the log had no times */
    int32_t origin;     /* value = (origin * 1000000 + counts) * 10^exponent */
    int8_t exponent;
    es_settings settings;
    es_table table;
} es_plan;

/* No pointers inside: keep it in retained memory, or copy it out and back, across deep sleep. */
typedef struct {
    es_sample offered; /* what to send when a step returns true */
    es_timers timers;  /* as they stood at the last decision */
    es_timer arrival;  /* the lifetime of the last reading, 1 to K, or 0 if it had none: a learner's input */
    /* The rest is private. */
    es_sample held;
    uint16_t held_age, offered_age;
    bool unanswered;
} es_node;

void es_node_init(es_node *node, const es_plan *plan);

/* One slot of watch mode. Returns true if node->offered should be sent now. */
bool es_watch_step(es_node *node, const es_plan *plan, int32_t reading);

/* One waking slot of sleep mode. `lifetime` is how many slots the reading stays good, from a source of your own
 * such as a predictor; 0 uses the plan's. Returns true if node->offered should be sent now. */
bool es_sleep_step(es_node *node, const es_plan *plan, int32_t reading, uint16_t lifetime);

/* How many slots after this one need no reading. Ask after any acknowledgement. Always 0 in watch mode. */
uint16_t es_sleep_slots(const es_node *node, const es_plan *plan);

/* The most recent send was acknowledged. It may come slots late or twice, but never report an earlier send's. */
void es_node_acked(es_node *node, const es_plan *plan);

/* The receiver has lost what it held, say by restarting. */
void es_node_forget(es_node *node);

/* `slots` whole slots pass with no step, in constant time. */
void es_node_skip(es_node *node, const es_plan *plan, uint32_t slots);

#ifdef __cplusplus
}
#endif
#endif
