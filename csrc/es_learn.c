/* What every learner does: track the delivery rate, probe, publish a monotone table, and seal its state. */
#include "es_learn_state.h"

#define PRIOR_SENDS 4     /* the weight of the starting rate */
#define RECENT_SENDS 16   /* the memory of the rate that detects a change */
#define MOST_SENDS 1024   /* the memory of the rate on a steady link */
#define PROBE_SLOTS 32    /* of silence for each slot's reward that a probe costs */
#define GOOD_RATE 57344u  /* 7/8: too high to be much of an underestimate */
#define GOLDEN_STEP 40503 /* 65536 / the golden ratio */

enum { ANSWERED, WAITING, WAITING_FOR_PROBE };

static uint32_t capped_cost(const es_learner *learner) {
    uint32_t most = (uint32_t)learner->table.length << 16;
    return learner->cost < most ? learner->cost : most;
}

uint8_t es_learn_scale(const es_learner *learner) {
    uint8_t scale = 16;
    for (es_timer rest = learner->table.length; rest; rest >>= 1)
        scale--;
    return scale;
}

uint16_t es_learn_price(const es_learner *learner, uint8_t scale) {
    uint32_t price = (capped_cost(learner) << scale) / ((uint32_t)learner->state[ES_AT_RATE] + 1);
    return price < UINT16_MAX ? (uint16_t)price : UINT16_MAX;
}

uint8_t es_learn_memory(const es_learner *learner, uint8_t most) {
    uint8_t bits = 0;
    for (uint16_t rest = learner->state[ES_AT_ARRIVALS]; rest > 1 && bits < most; rest >>= 1)
        bits++;
    return bits;
}

static uint16_t averaged(uint16_t mean, bool delivered, uint16_t count) {
    uint32_t sum = (uint32_t)mean * (uint16_t)(count - 1) + (delivered ? UINT16_MAX : 0);
    return (uint16_t)((sum + count / 2u) / count);
}

/* A long average is precise and a short one is quick. When they part by about four standard deviations of the
 * short one, the link has changed and the long one starts again from there. */
static void count_outcome(uint16_t *state, bool delivered) {
    uint16_t sends = state[ES_AT_SENDS] < MOST_SENDS ? (uint16_t)(state[ES_AT_SENDS] + 1) : MOST_SENDS;
    uint16_t rate = averaged(state[ES_AT_RATE], delivered, sends);
    uint16_t recent = averaged(state[ES_AT_RECENT], delivered, sends < RECENT_SENDS ? sends : RECENT_SENDS);
    uint32_t gap = (uint16_t)(rate > recent ? rate - recent : recent - rate);
    uint32_t variance = (uint32_t)rate * (uint16_t)(UINT16_MAX - rate);
    if (gap * gap > variance / 2 + (UINT32_C(1) << 25)) {
        rate = recent;
        sends = RECENT_SENDS / 2;
    }
    state[ES_AT_RATE] = rate;
    state[ES_AT_RECENT] = recent;
    state[ES_AT_SENDS] = sends;
}

static bool probe_is_due(const es_learner *learner) {
    return learner->state[ES_AT_QUIET] >=
           learner->table.length + ((capped_cost(learner) * PROBE_SLOTS) >> 16);
}

static void publish(const es_learner *learner) {
    const uint16_t *learnt = learner->state + ES_AT_LEARNT;
    es_timer length = learner->table.length;
    bool probing = probe_is_due(learner);
    es_timer first_to_pay = (es_timer)(capped_cost(learner) >> 16);
    uint16_t entry = 0;
    for (es_timer i = 0; i < length; i++) {
        if (entry < learnt[i])
            entry = learnt[i];
        if (probing && i >= first_to_pay && entry < 2)
            entry = 2;
        learner->entries[i] = (es_timer)(entry <= length ? entry : length + 1u);
    }
}

void es_learn_load(const es_learner *learner, uint16_t number) {
    es_timer length = learner->table.length;
    es_table stored = {learner->start + number * length, length, true};
    for (es_timer i = 0; i < length; i++)
        learner->state[ES_AT_LEARNT + i] = es_send_below(&stored, (es_timer)(i + 1));
}

void es_learn_init(const es_learner *learner) {
    uint16_t *state = learner->state;
    for (uint16_t i = 0; i < learner->words; i++)
        state[i] = 0;
    state[ES_AT_RATE] = state[ES_AT_RECENT] = learner->delivery;
    state[ES_AT_SENDS] = PRIOR_SENDS;
    es_learn_load(learner, 0);
    publish(learner);
}

void es_learn_step(const es_learner *learner, es_timer arrival, bool sent) {
    uint16_t *state = learner->state;
    if (sent) {
        if (state[ES_AT_WAITING] != ANSWERED)
            count_outcome(state, false);
        state[ES_AT_WAITING] = probe_is_due(learner) ? WAITING_FOR_PROBE : WAITING;
        /* After a long silence what was counted is old, and must not outweigh the few probes. */
        if (state[ES_AT_WAITING] == WAITING_FOR_PROBE && state[ES_AT_SENDS] > RECENT_SENDS)
            state[ES_AT_SENDS] = (uint16_t)(state[ES_AT_SENDS] - state[ES_AT_SENDS] / 8);
        state[ES_AT_QUIET] = 0;
    } else {
        es_learn_skip(learner, 1);
    }
    if (arrival) {
        if (state[ES_AT_ARRIVALS] < UINT16_MAX)
            state[ES_AT_ARRIVALS]++;
        state[ES_AT_DITHER] = (uint16_t)(state[ES_AT_DITHER] + GOLDEN_STEP);
        learner->method(learner, arrival < learner->table.length ? arrival : learner->table.length);
    }
    publish(learner);
}

void es_learn_acked(const es_learner *learner) {
    uint16_t *state = learner->state;
    if (state[ES_AT_WAITING] == ANSWERED)
        return;
    count_outcome(state, true);
    /* A delivered probe has paid for itself, so go on until one is lost. */
    if (state[ES_AT_WAITING] == WAITING_FOR_PROBE && state[ES_AT_RATE] < GOOD_RATE)
        state[ES_AT_QUIET] = UINT16_MAX;
    state[ES_AT_WAITING] = ANSWERED;
}

void es_learn_skip(const es_learner *learner, uint32_t slots) {
    uint16_t *quiet = &learner->state[ES_AT_QUIET];
    *quiet = slots < (uint16_t)(UINT16_MAX - *quiet) ? (uint16_t)(*quiet + slots) : UINT16_MAX;
}

static uint32_t mixed(uint32_t hash, uint32_t value) {
    return (hash ^ value) * UINT32_C(16777619);
}

/* FNV-1a over words. The number of words tells the methods apart. */
static uint32_t checksum(const es_learner *learner) {
    uint32_t hash = mixed(UINT32_C(2166136261), ES_LEARN_VERSION);
    hash = mixed(mixed(mixed(hash, learner->words), learner->table.length), learner->cost);
    for (uint16_t i = ES_AT_RATE; i < learner->words; i++)
        hash = mixed(hash, learner->state[i]);
    return hash;
}

void es_learn_seal(const es_learner *learner) {
    uint32_t hash = checksum(learner);
    learner->state[ES_AT_SEAL] = (uint16_t)hash;
    learner->state[ES_AT_SEAL + 1] = (uint16_t)(hash >> 16);
}

bool es_learn_resume(const es_learner *learner) {
    const uint16_t *seal = &learner->state[ES_AT_SEAL];
    bool sound = ((uint32_t)seal[1] << 16 | seal[0]) == checksum(learner);
    if (sound)
        publish(learner);
    else
        es_learn_init(learner);
    return sound;
}
