/* Plays the paper's sender with a learner. Each byte in is a slot: the arrival, plus 128 if a packet would
 * land. Each byte out holds eight decisions. A zero byte asks for the sealed state, which is then resumed. */
#include "es_learn.h"
#include "es_port.h"

extern const es_learner learner;

static void send_state(void) {
    es_learn_seal(&learner);
    for (uint16_t i = 0; i < learner.words; i++) {
        uint8_t bytes[2] = {(uint8_t)learner.state[i], (uint8_t)(learner.state[i] >> 8)};
        es_port_write(bytes, 2);
    }
    es_learn_resume(&learner);
}

int main(void) {
    es_timers timers = {0, 0};
    uint8_t decisions = 0, count = 0;
    es_port_start();
    es_learn_init(&learner);
    es_port_write(&count, 1);
    for (;;) {
        int slot = es_port_read();
        if (slot < 0) {
            es_port_idle(100);
        } else if (slot == 0) {
            send_state();
        } else {
            es_timer arrival = (es_timer)(slot & 127);
            es_arrive(&timers, arrival);
            bool sent = es_should_send(&timers, &learner.table);
            es_learn_step(&learner, arrival, sent);
            if (sent && slot > 127)
                es_learn_acked(&learner);
            es_end_slot(&timers, sent && slot > 127);
            decisions = (uint8_t)(decisions << 1 | sent);
            if (++count % 8 == 0)
                es_port_write(&decisions, 1);
        }
    }
}
