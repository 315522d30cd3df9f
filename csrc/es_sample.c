#include "es_sample.h"

int32_t es_estimate(const es_sample *sample, uint16_t age) {
    (void)age;
    return (int32_t)((uint32_t)sample->reading + (uint32_t)sample->lead);
}

static void put16(uint8_t *bytes, uint16_t word) {
    bytes[0] = (uint8_t)word;
    bytes[1] = (uint8_t)(word >> 8);
}

static uint16_t get16(const uint8_t *bytes) {
    return (uint16_t)(bytes[0] | (uint16_t)bytes[1] << 8);
}

void es_sample_pack(const es_sample *sample, uint8_t *bytes) {
    put16(bytes, (uint16_t)sample->reading);
    put16(bytes + 2, (uint16_t)((uint32_t)sample->reading >> 16));
    put16(bytes + 4, (uint16_t)sample->lead);
    put16(bytes + 6, (uint16_t)sample->slope);
    put16(bytes + 8, sample->lease);
    bytes[10] = sample->shape;
}

void es_sample_unpack(es_sample *sample, const uint8_t *bytes) {
    sample->reading = (int32_t)(get16(bytes) | (uint32_t)get16(bytes + 2) << 16);
    sample->lead = (int16_t)get16(bytes + 4);
    sample->slope = (int16_t)get16(bytes + 6);
    sample->lease = get16(bytes + 8);
    sample->shape = bytes[10];
}
