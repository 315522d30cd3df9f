/* Frames on a byte stream:  0, length, COBS(body, CRC-32).
 *
 * The first byte is the only zero, so a reader finds the next frame after any noise. The length ends a frame
 * at its last byte, and shows any truncation.
 */
#ifndef ES_FRAME_H
#define ES_FRAME_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ES_FRAME_MAX 64  /* bytes on the wire */
#define ES_FRAME_BODY 3  /* where the body starts in a frame that is being built */
#define ES_FRAME_EXTRA 7 /* what framing adds to a body */
#define ES_BODY_MAX (ES_FRAME_MAX - ES_FRAME_EXTRA)

/* Turns the `length` bytes (1 to ES_BODY_MAX) at frame + ES_FRAME_BODY into a frame, in place. Returns the
 * frame's size, length + ES_FRAME_EXTRA. */
uint8_t es_frame_seal(uint8_t *frame, uint8_t length);

/* All zeros is a reader that waits for a frame. The members are private. */
typedef struct {
    uint32_t crc;
    uint8_t left, run, count, stage;
} es_reader;

#define ES_READ_MORE 0         /* the byte was taken; no frame has ended */
#define ES_READ_NOISE (-1)     /* the byte belongs to no frame */
#define ES_READ_TRUNCATED (-2) /* a new frame began inside this one */
#define ES_READ_LENGTH (-3)    /* no frame has such a length */
#define ES_READ_CHECKSUM (-4)  /* the frame is damaged */

/* Takes one byte. Returns the length of the body if the byte completes a sound frame, else an ES_READ_ code.
 * Pass the same `body` each time. It keeps the first `capacity` bytes, and the length returned is at most
 * that, so a node needs room only for the fields that it reads. */
int8_t es_frame_read(es_reader *reader, uint8_t byte, uint8_t *body, uint8_t capacity);

/* One byte of the CRC-32 of zlib and Ethernet. Start from ES_CRC_START, and invert the result. */
#define ES_CRC_START UINT32_C(0xFFFFFFFF)
uint32_t es_crc(uint32_t crc, uint8_t byte);

/* Little-endian fields. The writers return the place after the field. */
uint8_t *es_put16(uint8_t *at, uint16_t value);
uint8_t *es_put32(uint8_t *at, uint32_t value);
uint16_t es_get16(const uint8_t *at);
uint32_t es_get32(const uint8_t *at);

#ifdef __cplusplus
}
#endif
#endif
