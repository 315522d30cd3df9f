/* The receiver's side of the wire protocol: what it knows of one node, which reports it takes, and how it
 * answers. Times are milliseconds on any clock that never goes back.
 */
#ifndef ES_PEER_H
#define ES_PEER_H

#include "es_wire.h"

#ifdef __cplusplus
extern "C" {
#endif

#define ES_PAST_BOOTS 4

typedef enum {
    ES_TOOK_SAMPLE, /* `held` is new; it may have expired on the way */
    ES_TOOK_HELLO,  /* the node is alive, and sent no sample */
    ES_DUPLICATE,   /* a copy of the latest report; it renews nothing */
    ES_STALE,       /* overtaken by a later report, or from an earlier boot */
    ES_UNKNOWN      /* no hello has described this boot; the reply asks for one */
} es_verdict;

typedef struct {
    bool known;       /* a report has been taken, so `latest` and `hello` are set */
    bool holding;     /* `held` and `born_ms` are set */
    bool rebooted;    /* the last call replaced one boot with another */
    uint16_t missed;  /* the reports lost just before the one that the last call took */
    es_report latest; /* the latest report taken */
    es_hello hello;
    es_sample held;
    int64_t born_ms; /* when the slot of `held` began */
    /* The rest is private. */
    int64_t latest_ms;
    uint32_t drift_ppm;
    uint16_t receiver;
    uint16_t past_boots[ES_PAST_BOOTS];
} es_peer;

/* `receiver` is as in es_ask_write. `drift_ppm`, at most 1000000, is how slow the node's clock may run before
 * its reports are taken for late. */
void es_peer_init(es_peer *peer, uint16_t receiver, uint32_t drift_ppm);

/* Judges a report from es_report_read, and writes the frame to send back to `reply` (ES_FRAME_MAX bytes). */
es_verdict es_peer_receive(es_peer *peer, const es_report *report, int64_t now_ms, uint8_t *reply,
                           uint8_t *reply_size);

/* These two need `holding`. The value is es_estimate(&peer->held, es_peer_age(peer, now_ms)), and it is valid
 * while now_ms < es_peer_expires_ms(peer). */
uint16_t es_peer_age(const es_peer *peer, int64_t now_ms);
int64_t es_peer_expires_ms(const es_peer *peer);

#ifdef __cplusplus
}
#endif
#endif
