/* A session and a peer over a link that loses, repeats and delays frames both ways, while both counters wrap.
 * Whatever the link does, the node believes only what is so, and no sample lives past its own lease.
 */
#include <string.h>

#include "check.h"
#include "es_peer.h"
#include "es_session.h"

#define PERIOD_MS 1000
#define LEASE 12
#define SLOTS 150000
#define MOST_DELAY 8

typedef struct {
    uint8_t bodies[32][ES_BODY_MAX], lengths[32];
    int count;
} arrivals;

static arrivals up[MOST_DELAY], down[MOST_DELAY];
static const es_plan plan = {.id = 9, .settings = {.tolerance = 100, .max_silence = LEASE}};

/* The frames of slot 0 go on time, so that the receiver learns the node's clock. */
static void transmit(arrivals *line, int32_t slot, const uint8_t *frame, uint8_t size) {
    bool calm = slot == 0;
    for (uint32_t copies = calm ? 1 : draw(3); copies && size; copies--) {
        arrivals *due = &line[((uint32_t)slot + (calm || draw(4) ? 0 : draw(MOST_DELAY))) % MOST_DELAY];
        es_reader reader = {0};
        CHECK(due->count < 32);
        for (uint8_t i = 0; i < size; i++)
            due->lengths[due->count] =
                (uint8_t)es_frame_read(&reader, frame[i], due->bodies[due->count], ES_BODY_MAX);
        due->count++;
    }
}

int main(void) {
    es_session session;
    es_peer peer;
    es_session_init(&session, 5, 1, PERIOD_MS);
    es_session_skip(&session, UINT32_MAX - SLOTS / 2);
    es_peer_init(&peer, 77, 0);
    es_sample sent = {0};
    long reports = 0, acks = 0, verdicts[ES_UNKNOWN + 1] = {0};

    for (int32_t slot = 0; slot < SLOTS; slot++) {
        uint8_t frame[ES_FRAME_MAX], size;
        int64_t now_ms = (int64_t)slot * PERIOD_MS;
        bool sends = slot == 0 || draw(2);
        if (sends)
            sent = (es_sample){.reading = slot, .lease = LEASE};
        size = es_session_slot(&session, &plan, sends ? &sent : NULL, frame);
        reports += size != 0;
        transmit(up, slot, frame, size);

        arrivals *due = &up[slot % MOST_DELAY];
        for (int i = 0; i < due->count; i++) {
            es_report report;
            CHECK(es_report_read(&report, due->bodies[i], due->lengths[i]));
            verdicts[es_peer_receive(&peer, &report, now_ms, frame, &size)]++;
            CHECK(!peer.rebooted);
            CHECK(es_peer_expires_ms(&peer) == (peer.held.reading + LEASE) * (int64_t)PERIOD_MS);
            transmit(down, slot, frame, size);
        }
        due->count = 0;

        due = &down[slot % MOST_DELAY];
        for (int i = 0; i < due->count; i++) {
            es_news news = es_session_receive(&session, due->bodies[i], due->lengths[i]);
            CHECK(news != ES_NEWS_FORGET);
            CHECK(news != ES_NEWS_ACKED || peer.held.reading == sent.reading);
            acks += news == ES_NEWS_ACKED;
        }
        due->count = 0;
    }
    CHECK(reports > 65536 && session.slot < SLOTS); /* both counters did wrap */
    CHECK(acks > reports / 3 && verdicts[ES_DUPLICATE] > 1000 && verdicts[ES_STALE] > 1000);
    return 0;
}
