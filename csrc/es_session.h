/* The node's side of the wire protocol: what to put on the line in each slot, and what the answers mean.
 *
 * Every slot:
 *     bool send = es_watch_step(&node, &plan, reading);
 *     uart_write(frame, es_session_slot(&session, &plan, send ? &node.offered : NULL, frame));
 *
 * Every byte that comes in:
 *     int8_t length = es_frame_read(&reader, byte, body, sizeof body);     with uint8_t body[ES_ACK_BYTES]
 *     if (length > 0) news = es_session_receive(&session, body, length);
 */
#ifndef ES_SESSION_H
#define ES_SESSION_H

#include "es_node.h"
#include "es_wire.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_DEFAULT_PERIOD_MS 1000 /* for a plan whose log had no times */

/* No pointers inside: it survives deep sleep as es_node does. */
typedef struct {
    es_header header;   /* of the latest report */
    uint32_t period_ms; /* the length of a slot, as the hello states it */
    uint32_t slot;      /* the current slot; it wraps */
    /* The rest is private. */
    uint16_t receiver;
    uint32_t sent_slot;
    uint8_t unanswered; /* the type of the latest report, until it is answered */
    bool introduced, hello_owed;
} es_session;

typedef enum {
    ES_NEWS_NONE,
    ES_NEWS_ACKED, /* the receiver holds the latest sample: call es_node_acked */
    ES_NEWS_FORGET /* the receiver may hold nothing: call es_node_forget */
} es_news;

/* `node_id` and `period_ms` are not 0. `boot_id` should differ from one boot to the next: take a random
 * number or a stored counter. A constant works too: the receiver refuses a report and names a free id.
 * After a change of plan, call this again with another boot id. */
void es_session_init(es_session *session, uint32_t node_id, uint16_t boot_id, uint32_t period_ms);

/* Call once after each step, with the sample to send or NULL. Writes at most ES_FRAME_MAX bytes to `frame`,
 * and returns how many to put on the line: 0 in most slots.
 *
 * A hello goes without a sample when one was asked for, or after more than max_silence silent slots. It waits
 * until twice min_gap after the last frame, so that frames average min_gap apart whenever the next sample
 * comes. */
uint8_t es_session_slot(es_session *session, const es_plan *plan, const es_sample *sample, uint8_t *frame);

/* The encoder behind es_session_slot, for tools that make up reports. It changes nothing in the session. */
uint8_t es_session_report(const es_session *session, const es_plan *plan, uint8_t type,
                          const es_sample *sample, uint8_t *frame);

/* Takes the body of a frame. Anything not meant for this node is no news. */
es_news es_session_receive(es_session *session, const uint8_t *body, uint8_t length);

/* Call beside es_node_skip. */
static inline void es_session_skip(es_session *session, uint32_t slots) {
    session->slot += slots;
}

#ifdef __cplusplus
}
#endif
#endif
