#include "es_node.h"

static uint16_t older(uint16_t age, uint32_t slots) {
    return slots < (uint32_t)(UINT16_MAX - age) ? (uint16_t)(age + slots) : UINT16_MAX;
}

void es_node_init(es_node *node, const es_plan *plan) {
    uint8_t *byte = (uint8_t *)node;
    (void)plan;
    for (unsigned i = 0; i < sizeof *node; i++)
        byte[i] = 0;
}

static bool step(es_node *node, const es_plan *plan, int32_t reading, uint16_t lease, bool watch) {
    es_timer k = plan->table.length;
    es_node_skip(node, plan, 1);
    node->arrival = 0;
    if (reading <= -ES_READING_LIMIT || reading >= ES_READING_LIMIT)
        return false;
    int32_t error = reading - es_estimate(&node->held, node->held_age);
    uint16_t left = node->held_age < node->held.lease ? (uint16_t)(node->held.lease - node->held_age + 1) : 0;
    if (node->unanswered || (watch && (error > plan->settings.tolerance || -error > plan->settings.tolerance)))
        left = 0;
    node->arrival = node->timers.sender_left = lease < k ? (es_timer)lease : k;
    node->timers.receiver_left = left < k ? (es_timer)left : k;
    if (!es_should_send(&node->timers, &plan->table))
        return false;
    node->offered.reading = reading;
    node->offered.lease = lease;
    node->offered_age = 0;
    return node->unanswered = true;
}

bool es_watch_step(es_node *node, const es_plan *plan, int32_t reading) {
    return step(node, plan, reading, plan->settings.max_silence, true);
}

bool es_sleep_step(es_node *node, const es_plan *plan, int32_t reading, uint16_t lifetime) {
    return step(node, plan, reading, lifetime ? lifetime : plan->table.length, false);
}

uint16_t es_sleep_slots(const es_node *node, const es_plan *plan) {
    if (plan->settings.mode == ES_MODE_WATCH || node->unanswered || node->held.lease <= node->held_age + 4)
        return 0;
    return (uint16_t)(node->held.lease - node->held_age - 4);
}

void es_node_acked(es_node *node, const es_plan *plan) {
    (void)plan;
    if (node->unanswered) {
        node->held = node->offered;
        node->held_age = node->offered_age;
        node->unanswered = false;
    }
}

void es_node_forget(es_node *node) {
    node->held.lease = 0;
}

void es_node_skip(es_node *node, const es_plan *plan, uint32_t slots) {
    (void)plan;
    node->held_age = older(node->held_age, slots);
    node->offered_age = older(node->offered_age, slots);
}
