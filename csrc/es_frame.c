#include "es_frame.h"

#define CRC_BYTES 4
#define CRC_POLYNOMIAL UINT32_C(0xEDB88320)
#define CRC_RESIDUE UINT32_C(0xDEBB20E3) /* what any body followed by its own CRC leaves */

enum { BETWEEN_FRAMES, AT_LENGTH, AT_FIRST_CODE, IN_BODY };

uint32_t es_crc(uint32_t crc, uint8_t byte) {
    crc ^= byte;
    for (uint8_t bit = 0; bit < 8; bit++) {
        uint8_t low = (uint8_t)(crc & 1);
        crc >>= 1;
        if (low)
            crc ^= CRC_POLYNOMIAL;
    }
    return crc;
}

uint8_t *es_put16(uint8_t *at, uint16_t value) {
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    return at + 2;
}

uint8_t *es_put32(uint8_t *at, uint32_t value) {
    return es_put16(es_put16(at, (uint16_t)value), (uint16_t)(value >> 16));
}

uint16_t es_get16(const uint8_t *at) {
    return (uint16_t)(at[0] | (uint16_t)at[1] << 8);
}

uint32_t es_get32(const uint8_t *at) {
    return es_get16(at) | (uint32_t)es_get16(at + 2) << 16;
}

uint8_t es_frame_seal(uint8_t *frame, uint8_t length) {
    uint8_t *at = frame + ES_FRAME_BODY;
    uint32_t crc = ES_CRC_START;
    for (uint8_t i = 0; i < length; i++)
        crc = es_crc(crc, *at++);
    at = es_put32(at, ~crc);

    /* Working backwards, each zero becomes the distance to the next one; frame[2] stands for a first zero. */
    frame[2] = 0;
    for (uint8_t run = 1; --at != frame + 1; run++) {
        if (*at == 0) {
            *at = run;
            run = 0;
        }
    }
    frame[0] = 0;
    frame[1] = (uint8_t)(length + CRC_BYTES + 1);
    return (uint8_t)(length + ES_FRAME_EXTRA);
}

int8_t es_frame_read(es_reader *reader, uint8_t byte, uint8_t *body, uint8_t capacity) {
    uint8_t stage = reader->stage;
    if (byte == 0) {
        reader->stage = AT_LENGTH;
        return stage > AT_LENGTH ? ES_READ_TRUNCATED : ES_READ_MORE;
    }
    if (stage == BETWEEN_FRAMES)
        return ES_READ_NOISE;
    if (stage == AT_LENGTH) {
        if (byte < CRC_BYTES + 2 || byte > ES_FRAME_MAX - 2) {
            reader->stage = BETWEEN_FRAMES;
            return ES_READ_LENGTH;
        }
        reader->left = (uint8_t)(byte - 1);
        reader->stage = AT_FIRST_CODE;
        return ES_READ_MORE;
    }
    if (stage == AT_FIRST_CODE) {
        reader->crc = ES_CRC_START;
        reader->count = 0;
        reader->run = byte;
        reader->stage = IN_BODY;
        return ES_READ_MORE;
    }

    if (--reader->run == 0) {
        reader->run = byte;
        byte = 0;
    }
    if (reader->left > CRC_BYTES && reader->count < capacity)
        body[reader->count++] = byte;
    reader->crc = es_crc(reader->crc, byte);
    if (--reader->left)
        return ES_READ_MORE;
    reader->stage = BETWEEN_FRAMES;
    /* The CRC does not cover the last COBS code, which must point just past the end. */
    return reader->run == 1 && reader->crc == CRC_RESIDUE ? (int8_t)reader->count : ES_READ_CHECKSUM;
}
