#include "es_lockstep.h"

uint8_t es_lockstep_read(es_order *order, const uint8_t *body, uint8_t length) {
    if (!es_wire_is(body, length, ES_LOCKSTEP_RESET, ES_HEADER_BYTES + 4) &&
        !es_wire_is(body, length, ES_LOCKSTEP_STEP, ES_HEADER_BYTES + 4))
        return 0;
    order->boot_id = es_get16(body + ES_AT_BOOT);
    order->number = es_get16(body + ES_AT_SEQUENCE);
    order->reading = (int32_t)es_get32(body + ES_HEADER_BYTES);
    return body[ES_AT_TYPE];
}

uint8_t es_lockstep_done(uint8_t *frame, const es_order *order, uint32_t node_id, uint32_t plan_id,
                         const es_node *node, bool sampled) {
    const es_header header = {node_id, order->boot_id, order->number};
    uint8_t *at = es_put32(es_wire_begin(frame, ES_LOCKSTEP_DONE, &header), plan_id);
    at = es_put16(es_put16(at, node->arrival), node->timers.receiver_left);
    *at++ = sampled;
    return es_wire_end(frame, at);
}
