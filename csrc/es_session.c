#include "es_session.h"

static es_news start_over(es_session *session) {
    session->unanswered = 0;
    session->introduced = false;
    session->hello_owed = true;
    return ES_NEWS_FORGET;
}

void es_session_init(es_session *session, uint32_t node_id, uint16_t boot_id, uint32_t period_ms) {
    session->header.node = node_id;
    session->header.boot = boot_id;
    session->header.sequence = 0;
    session->period_ms = period_ms;
    session->slot = UINT32_MAX;
    session->receiver = 0;
    session->sent_slot = UINT32_MAX; /* as if a frame had just gone, so that rebooting cannot beat min_gap */
    start_over(session);
}

uint8_t es_session_report(const es_session *session, const es_plan *plan, uint8_t type,
                          const es_sample *sample, uint8_t *frame) {
    uint8_t *at = es_put32(es_put32(es_wire_begin(frame, type, &session->header), session->slot), plan->id);
    if (type & ES_HELLO) {
        at = es_put32(es_put32(at, session->period_ms), (uint32_t)plan->origin);
        *at++ = (uint8_t)plan->exponent;
        *at++ = (uint8_t)plan->settings.mode;
        at = es_put16(es_put16(at, plan->settings.tolerance), plan->settings.max_silence);
    }
    if (sample && (type & ES_SAMPLE)) {
        es_sample_pack(sample, at);
        at += ES_SAMPLE_BYTES;
    }
    return es_wire_end(frame, at);
}

uint8_t es_session_slot(es_session *session, const es_plan *plan, const es_sample *sample, uint8_t *frame) {
    uint32_t silence = ++session->slot - session->sent_slot;
    uint8_t type = ES_HELLO;
    if (sample)
        type = session->introduced && !session->hello_owed ? ES_SAMPLE : ES_HELLO | ES_SAMPLE;
    else if (silence / 2 < plan->settings.min_gap ||
             (!session->hello_owed && silence <= plan->settings.max_silence))
        return 0;

    session->header.sequence++;
    session->sent_slot = session->slot;
    session->unanswered = type;
    session->hello_owed = false;
    return es_session_report(session, plan, type, sample, frame);
}

static es_news take_ask(es_session *session, uint8_t flags, uint16_t receiver) {
    if (flags & ES_ASK_HELLO)
        session->hello_owed = true;
    if (receiver == session->receiver && !(flags & ES_ASK_FORGET))
        return ES_NEWS_NONE;
    session->receiver = receiver;
    return start_over(session);
}

static es_news take_ack(es_session *session, const uint8_t *body, uint16_t receiver) {
    uint16_t age = es_get16(body + ES_ACK_AGE);
    /* A late report from an earlier boot was taken, and may have displaced ours. */
    if (es_get16(body + ES_AT_BOOT) != session->header.boot)
        return age == ES_AGE_REFUSED ? ES_NEWS_NONE : start_over(session);

    uint8_t type = session->unanswered;
    if (!type || es_get32(body + ES_ACK_SLOT) != session->sent_slot)
        return ES_NEWS_NONE;
    /* If the receiver takes the report for older than it can be, it is going by the clock of another boot. */
    if (age == ES_AGE_REFUSED || age > session->slot - session->sent_slot) {
        session->header.boot = es_get16(body + ES_ACK_FREE_BOOT);
        return start_over(session);
    }

    bool same_receiver = receiver == session->receiver || session->receiver == 0;
    session->receiver = receiver;
    session->unanswered = 0;
    session->introduced = true;
    if (type & ES_SAMPLE)
        return ES_NEWS_ACKED;
    return same_receiver ? ES_NEWS_NONE : ES_NEWS_FORGET;
}

es_news es_session_receive(es_session *session, const uint8_t *body, uint8_t length) {
    bool is_ask = es_wire_is(body, length, ES_ASK, ES_ASK_BYTES);
    if (!is_ask && !es_wire_is(body, length, ES_ACK, ES_ACK_BYTES))
        return ES_NEWS_NONE;
    uint32_t node = es_get32(body + ES_AT_NODE);
    if (node != session->header.node && !(is_ask && node == ES_BROADCAST))
        return ES_NEWS_NONE;
    uint16_t receiver = es_get16(body + ES_AT_RECEIVER);
    return is_ask ? take_ask(session, body[ES_ASK_FLAGS], receiver) : take_ack(session, body, receiver);
}
