#include "es_predict.h"

#ifdef __AVR__
#include <avr/pgmspace.h>
#define READ_16(entry) ((int16_t)pgm_read_word(entry))
#define READ_32(entry) ((int32_t)pgm_read_dword(entry))
#else
#define READ_16(entry) (*(entry))
#define READ_32(entry) (*(entry))
#endif

/* Activations have 12 fraction bits, so they saturate at 8, as they do in the ONNX graph. */
#define ONE INT32_C(4096)
#define FULL INT32_C(32767)

static int32_t clamp(int32_t value, int32_t limit) {
    return value > limit ? limit : value < -limit ? -limit : value;
}

static uint32_t magnitude(int32_t value) {
    return (uint32_t)(value < 0 ? -value : value);
}

/* Rounds to the nearest, alike for both signs: C leaves the shift of a negative number to the compiler. */
static int32_t shift_down(int32_t value, uint8_t bits) {
    int32_t size = (int32_t)((magnitude(value) + (UINT32_C(1) << bits >> 1)) >> bits);
    return value < 0 ? -size : size;
}

static int32_t product(int16_t weight, int16_t activation) {
#ifdef __AVR__
    /* QEMU 7.2 runs libgcc's signed 16-bit multiplication wrongly, which would fail tests on an emulated Uno.
     */
    int32_t size = (int32_t)((uint32_t)(uint16_t)magnitude(weight) * (uint16_t)magnitude(activation));
    return (weight < 0) == (activation < 0) ? size : -size;
#else
    return (int32_t)weight * activation;
#endif
}

static int16_t standardise(int32_t feature, const int32_t *scaling) {
    int32_t offset = clamp(clamp(feature, ES_READING_LIMIT) - READ_32(scaling), READ_32(scaling + 1));
    return (int16_t)clamp(shift_down(offset * READ_32(scaling + 2), 15), FULL);
}

/* Returns where the next layer's weights start. The exporter keeps the magnitudes in a row below 2^16 in sum,
 * so `sum` fits whatever the input. */
static const int16_t *layer(const int16_t *row, const int16_t *in, uint8_t inputs, int16_t *out,
                            uint8_t outputs) {
    for (uint8_t neuron = 0; neuron < outputs; neuron++, row += 2 + inputs) {
        int32_t sum = READ_16(row + 1) * ONE;
        for (uint8_t i = 0; i < inputs; i++)
            sum += product(READ_16(row + 2 + i), in[i]);
        out[neuron] = (int16_t)(sum > 0 ? clamp(shift_down(sum, (uint8_t)READ_16(row)), FULL) : 0);
    }
    return row;
}

uint16_t es_predict(const es_model *model, const int32_t *features) {
    int16_t even[ES_MODEL_MAX_INPUTS] = {0}, odd[ES_MODEL_WIDTH_1];
    for (uint8_t i = 0; i < model->inputs; i++) {
        if (features[i] == ES_NO_READING)
            return 1;
        even[i] = standardise(features[i], model->scaling + 3 * i);
    }
    const int16_t *weights = layer(model->weights, even, model->inputs, odd, ES_MODEL_WIDTH_1);
    weights = layer(weights, odd, ES_MODEL_WIDTH_1, even, ES_MODEL_WIDTH_2);
    layer(weights, even, ES_MODEL_WIDTH_2, odd, 1);

    /* The network gives 8 sqrt(lifetime / (K + 1)), which resolves short lifetimes more finely than long. */
    uint32_t share = (uint32_t)odd[0] * (uint32_t)odd[0] >> 11;
    uint32_t lifetime = share * (model->max_lifetime + UINT32_C(1)) >> 19;
    return (uint16_t)(lifetime ? lifetime : 1);
}

/* Trained models depend on the meaning and order of these: new ones need a new function. */
enum {
    GAP,         /* slots since the last reading */
    STEP,        /* how far the reading moved, in sixteenths of the tolerance */
    RISE,        /* the same with its sign */
    LAST_GAP,    /* GAP at the last reading */
    LAST_RISE,   /* RISE at the last reading */
    RECENT_GAP,  /* GAP averaged over about 4 readings */
    RECENT_STEP, /* STEP likewise */
    USUAL_GAP,   /* GAP averaged over about 16 readings */
    USUAL_STEP,  /* STEP likewise */
    LEVEL,       /* the reading less the mean of about the last 8, like RISE */
    CALM         /* slots since a step beyond the tolerance, plus one */
};

#define FAR (INT32_C(1) << 29)

/* 256 log2(value), for a value of at least 1. Squaring the mantissa doubles its logarithm: one bit a round.
 */
static int32_t log2_fixed(uint32_t value) {
    int32_t result = 31;
    for (; !(value >> 31); value <<= 1)
        result--;
    value >>= 16;
    for (uint8_t bit = 0; bit < 8; bit++) {
        value = value * value >> 15;
        result = 2 * result + (int32_t)(value >> 16);
        value >>= value >> 16;
    }
    return result;
}

static int32_t signed_log(int32_t sixteenths, uint32_t tolerance) {
    int32_t size = log2_fixed(magnitude(sixteenths) + tolerance) - log2_fixed(tolerance);
    return sixteenths < 0 ? -size : size;
}

static uint32_t later(uint32_t slots, uint32_t elapsed) {
    return elapsed < (uint32_t)FAR - slots ? slots + elapsed : (uint32_t)FAR;
}

static void describe(es_history *history, int32_t reading, uint32_t tolerance) {
    int32_t *feature = history->features;
    int32_t moved = 16 * clamp(reading - history->last, FAR / 16);
    history->above_mean = clamp(history->above_mean + moved, FAR);
    history->above_mean -= shift_down(history->above_mean, 3);
    history->since_jump =
        magnitude(moved) > 16 * tolerance ? 0 : later(history->since_jump, history->since_last);

    feature[LAST_GAP] = feature[GAP];
    feature[LAST_RISE] = feature[RISE];
    feature[GAP] = log2_fixed(history->since_last);
    feature[RISE] = signed_log(moved, tolerance);
    feature[STEP] = (int32_t)magnitude(feature[RISE]);
    feature[LEVEL] = signed_log(history->above_mean, tolerance);
    feature[CALM] = log2_fixed(history->since_jump + 1);

    bool first_step = history->seen == 1;
    for (uint8_t i = GAP; i <= STEP; i++) {
        feature[RECENT_GAP + i] += shift_down(feature[i] - feature[RECENT_GAP + i], first_step ? 0 : 2);
        feature[USUAL_GAP + i] += shift_down(feature[i] - feature[USUAL_GAP + i], first_step ? 0 : 4);
    }
}

bool es_history_add(es_history *history, int32_t reading, uint32_t elapsed, uint16_t tolerance) {
    history->since_last = later(history->since_last, elapsed ? elapsed : 1);
    if (reading <= -ES_READING_LIMIT || reading >= ES_READING_LIMIT)
        return false;
    bool described = history->seen != 0;
    if (described)
        describe(history, reading, tolerance ? tolerance : 1);
    history->seen = described ? 2 : 1;
    history->last = reading;
    history->since_last = 0;
    return described;
}

uint16_t es_predict_reading(const es_model *model, es_history *history, int32_t reading, uint32_t elapsed,
                            uint16_t tolerance) {
    if (!es_history_add(history, reading, elapsed, tolerance) || model->inputs != ES_HISTORY_FEATURES)
        return 1;
    return es_predict(model, history->features);
}
