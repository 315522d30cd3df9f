from libc.stdint cimport uint8_t, uint16_t, uint32_t


# The source rather than the header, so that the compiler inlines the core into batch loops.
cdef extern from "es_core.c" nogil:
    enum:
        ES_MAX_LIFETIME

    ctypedef struct es_timers:
        uint16_t receiver_left
        uint16_t sender_left

    ctypedef struct es_table:
        const uint16_t *send_below
        uint16_t length
        bint in_flash

    bint es_arrive(es_timers *timers, uint16_t lifetime)
    bint es_should_send(const es_timers *timers, const es_table *table)
    bint es_end_slot(es_timers *timers, bint delivered)
    void es_advance(es_timers *timers, uint32_t slots)


# What happened in a slot, as bits.
cdef enum:
    SENT = 1
    DELIVERED = 2
    VALID = 4


cdef inline uint8_t end_slot(es_timers *timers, bint sent, bint lands) noexcept nogil:
    cdef bint delivered = sent & lands
    return sent * SENT | delivered * DELIVERED | es_end_slot(timers, delivered) * VALID
