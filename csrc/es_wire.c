#include "es_wire.h"

uint8_t *es_wire_begin(uint8_t *frame, uint8_t type, const es_header *header) {
    uint8_t *at = frame + ES_FRAME_BODY;
    *at++ = ES_WIRE_VERSION;
    *at++ = type;
    return es_put16(es_put16(es_put32(at, header->node), header->boot), header->sequence);
}

uint8_t es_wire_end(uint8_t *frame, const uint8_t *end) {
    return es_frame_seal(frame, (uint8_t)(end - frame - ES_FRAME_BODY));
}

bool es_wire_is(const uint8_t *body, uint8_t length, uint8_t type, uint8_t least) {
    return length >= least && body[ES_AT_VERSION] == ES_WIRE_VERSION && body[ES_AT_TYPE] == type;
}

static void read_hello(es_hello *hello, const uint8_t *at) {
    hello->period_ms = es_get32(at);
    hello->origin = (int32_t)es_get32(at + 4);
    hello->exponent = (int8_t)at[8];
    hello->mode = at[9];
    hello->tolerance = es_get16(at + 10);
    hello->max_silence = es_get16(at + 12);
}

bool es_report_read(es_report *report, const uint8_t *body, uint8_t length) {
    if (length < ES_REPORT_BYTES)
        return false;
    uint8_t type = body[ES_AT_TYPE];
    uint8_t sample_at = type & ES_HELLO ? ES_REPORT_BYTES + ES_HELLO_BYTES : ES_REPORT_BYTES;
    uint8_t least = (uint8_t)(sample_at + (type & ES_SAMPLE ? ES_SAMPLE_BYTES : 0));
    if (type == 0 || type > (ES_HELLO | ES_SAMPLE) || !es_wire_is(body, length, type, least))
        return false;

    *report = (es_report){.type = type};
    report->header.node = es_get32(body + ES_AT_NODE);
    report->header.boot = es_get16(body + ES_AT_BOOT);
    report->header.sequence = es_get16(body + ES_AT_SEQUENCE);
    report->slot = es_get32(body + ES_REPORT_SLOT);
    report->plan_id = es_get32(body + ES_REPORT_PLAN);
    if (type & ES_HELLO) {
        read_hello(&report->hello, body + ES_REPORT_BYTES);
        if (report->hello.period_ms == 0)
            return false;
    }
    if (type & ES_SAMPLE)
        for (uint8_t i = 0; i < ES_SAMPLE_BYTES; i++)
            report->sample[i] = body[sample_at + i];
    return report->header.node != ES_BROADCAST;
}

uint8_t es_ack_write(uint8_t *frame, const es_header *report, uint16_t receiver, uint32_t slot, uint16_t age,
                     uint16_t free_boot) {
    uint8_t *at = es_put16(es_wire_begin(frame, ES_ACK, report), receiver);
    return es_wire_end(frame, es_put16(es_put16(es_put32(at, slot), age), free_boot));
}

uint8_t es_ask_write(uint8_t *frame, uint32_t node, uint16_t receiver, uint8_t flags) {
    const es_header header = {node, 0, 0};
    uint8_t *at = es_put16(es_wire_begin(frame, ES_ASK, &header), receiver);
    *at++ = flags;
    return es_wire_end(frame, at);
}
