#include "es_peer.h"

#define MILLION UINT32_C(1000000)

void es_peer_init(es_peer *peer, uint16_t receiver, uint32_t drift_ppm) {
    *peer = (es_peer){.receiver = receiver, .drift_ppm = drift_ppm};
}

static uint16_t slots_between(const es_peer *peer, int64_t from_ms, int64_t to_ms) {
    int64_t slots = to_ms > from_ms ? (to_ms - from_ms) / peer->hello.period_ms : 0;
    return slots < UINT16_MAX ? (uint16_t)slots : UINT16_MAX;
}

uint16_t es_peer_age(const es_peer *peer, int64_t now_ms) {
    return slots_between(peer, peer->born_ms, now_ms);
}

int64_t es_peer_expires_ms(const es_peer *peer) {
    return peer->born_ms + (int64_t)peer->held.lease * peer->hello.period_ms;
}

static bool boot_was_seen(const es_peer *peer, uint16_t boot) {
    bool seen = boot == peer->latest.header.boot;
    for (uint8_t i = 0; i < ES_PAST_BOOTS; i++)
        seen = seen || boot == peer->past_boots[i];
    return peer->known && seen;
}

static uint16_t free_boot(const es_peer *peer) {
    uint16_t boot = peer->latest.header.boot;
    while (boot_was_seen(peer, boot))
        boot++;
    return boot;
}

static bool same_report(const es_report *a, const es_report *b) {
    bool same = a->type == b->type && a->header.sequence == b->header.sequence && a->plan_id == b->plan_id;
    for (uint8_t i = 0; i < ES_SAMPLE_BYTES; i++)
        same = same && a->sample[i] == b->sample[i];
    return same;
}

/* When a slot `slots` after the latest report's began: now, unless the node's count proves it earlier. */
static int64_t slot_began_ms(const es_peer *peer, uint32_t slots, int64_t now_ms) {
    uint64_t span = (uint64_t)slots * peer->hello.period_ms;
    uint64_t drift =
        span / MILLION * peer->drift_ppm + (span % MILLION * peer->drift_ppm + MILLION - 1) / MILLION;
    if (now_ms <= peer->latest_ms || (uint64_t)(now_ms - peer->latest_ms) <= span + drift)
        return now_ms;
    return peer->latest_ms + (int64_t)(span + drift);
}

static void begin_boot(es_peer *peer, const es_report *report) {
    for (uint8_t i = ES_PAST_BOOTS; i-- > 0;) {
        uint16_t newer = i ? peer->past_boots[i - 1] : peer->latest.header.boot;
        peer->past_boots[i] = peer->known ? newer : report->header.boot;
    }
    peer->rebooted = peer->known;
    peer->known = true;
}

static es_verdict take(es_peer *peer, const es_report *report, int64_t began_ms) {
    if (report->type & ES_HELLO) {
        if (report->plan_id != peer->latest.plan_id || report->hello.period_ms != peer->hello.period_ms)
            peer->holding = false;
        peer->hello = report->hello;
    }
    peer->latest = *report;
    peer->latest_ms = began_ms;
    if (!(report->type & ES_SAMPLE))
        return ES_TOOK_HELLO;
    es_sample_unpack(&peer->held, report->sample);
    peer->born_ms = began_ms;
    peer->holding = true;
    return ES_TOOK_SAMPLE;
}

static es_verdict judge(es_peer *peer, const es_report *report, int64_t now_ms) {
    const es_report *latest = &peer->latest;
    if (!boot_was_seen(peer, report->header.boot)) {
        if (!(report->type & ES_HELLO))
            return ES_UNKNOWN;
        begin_boot(peer, report);
        return take(peer, report, now_ms);
    }

    uint32_t ahead = report->slot - latest->slot;
    /* A plan changes only with the boot id, so another plan under this id is a boot that has reused it. */
    if (report->header.boot != latest->header.boot || ahead > INT32_MAX || report->plan_id != latest->plan_id)
        return ES_STALE;
    if (ahead == 0)
        return same_report(report, latest) ? ES_DUPLICATE : ES_STALE;
    uint16_t missed = (uint16_t)(report->header.sequence - latest->header.sequence - 1);
    peer->missed = missed < ahead ? missed : 0;
    return take(peer, report, slot_began_ms(peer, ahead, now_ms));
}

es_verdict es_peer_receive(es_peer *peer, const es_report *report, int64_t now_ms, uint8_t *reply,
                           uint8_t *reply_size) {
    peer->rebooted = false;
    peer->missed = 0;
    es_verdict verdict = judge(peer, report, now_ms);
    if (verdict == ES_UNKNOWN) {
        *reply_size = es_ask_write(reply, report->header.node, peer->receiver, ES_ASK_FORGET);
    } else {
        uint16_t age = verdict == ES_STALE ? ES_AGE_REFUSED : slots_between(peer, peer->latest_ms, now_ms);
        *reply_size =
            es_ack_write(reply, &report->header, peer->receiver, report->slot, age, free_boot(peer));
    }
    return verdict;
}
