/* The messages that frames carry. docs/protocol.md specifies them.
 *
 * A reader ignores a message of a type that it does not know, and any bytes after the fields that it knows.
 */
#ifndef ES_WIRE_H
#define ES_WIRE_H

#include "es_frame.h"
#include "es_sample.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_WIRE_VERSION 1
#define ES_BROADCAST 0 /* as a node id: every node on the line */

/* Types. A node's report is ES_HELLO, ES_SAMPLE or both together. */
#define ES_HELLO 1
#define ES_SAMPLE 2
#define ES_ACK 4
#define ES_ASK 5

/* Where each field starts in a body. Every message has the first five. */
enum {
    ES_AT_VERSION = 0,
    ES_AT_TYPE = 1,
    ES_AT_NODE = 2,
    ES_AT_BOOT = 6,
    ES_AT_SEQUENCE = 8,
    ES_HEADER_BYTES = 10,

    ES_REPORT_SLOT = 10,
    ES_REPORT_PLAN = 14,
    ES_REPORT_BYTES = 18, /* then the hello, then the sample, each if the type has it */
    ES_HELLO_BYTES = 14,

    ES_AT_RECEIVER = 10, /* in an acknowledgement and in an ask */
    ES_ACK_SLOT = 12,
    ES_ACK_AGE = 16,
    ES_ACK_FREE_BOOT = 18,
    ES_ACK_BYTES = 20,

    ES_ASK_FLAGS = 12,
    ES_ASK_BYTES = 13
};

#define ES_AGE_REFUSED UINT16_C(0xFFFF) /* as an acknowledgement's age: the report was not taken */

#define ES_ASK_HELLO 1  /* describe yourself */
#define ES_ASK_FORGET 2 /* the receiver holds nothing of yours: describe yourself and send again */

typedef struct {
    uint32_t node;
    uint16_t boot;
    uint16_t sequence;
} es_header;

/* What a receiver needs to turn a node's counts and slots into values and times. */
typedef struct {
    uint32_t period_ms;
    int32_t origin;
    int8_t exponent;
    uint8_t mode;
    uint16_t tolerance;
    uint16_t max_silence;
} es_hello;

typedef struct {
    es_header header;
    uint8_t type;
    uint32_t slot;
    uint32_t plan_id;
    es_hello hello;                  /* if type has ES_HELLO, else zeros */
    uint8_t sample[ES_SAMPLE_BYTES]; /* if type has ES_SAMPLE, else zeros */
} es_report;

/* Starts a message in `frame`, which has room for ES_FRAME_MAX bytes. Returns the place for its fields. */
uint8_t *es_wire_begin(uint8_t *frame, uint8_t type, const es_header *header);

/* Seals the message whose fields stop at `end`. Returns the size of the frame. */
uint8_t es_wire_end(uint8_t *frame, const uint8_t *end);

/* Is this body of our version, of this type, and at least `least` bytes long? */
bool es_wire_is(const uint8_t *body, uint8_t length, uint8_t type, uint8_t least);

/* Returns false, and leaves `report` undefined, unless the body is a well-formed report. */
bool es_report_read(es_report *report, const uint8_t *body, uint8_t length);

/* These write a whole frame and return its size. `receiver` is a non-zero number that the receiver draws
 * afresh each time it starts. An ask with no flags moves only the nodes that have not yet heard that number.
 */
uint8_t es_ack_write(uint8_t *frame, const es_header *report, uint16_t receiver, uint32_t slot, uint16_t age,
                     uint16_t free_boot);
uint8_t es_ask_write(uint8_t *frame, uint32_t node, uint16_t receiver, uint8_t flags);

#ifdef __cplusplus
}
#endif
#endif
