/* The two-timer scheduler: how long the receiver's sample still lives, how long the sender's best one
 * would, and a table that says when to send. Every function takes constant time and touches only its
 * arguments.
 *
 * One slot:  es_arrive(&t, lifetime);  if (es_should_send(&t, &table)) ...;  es_end_slot(&t, delivered);
 */
#ifndef ES_CORE_H
#define ES_CORE_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Define ES_WIDE_TIMERS for every file of the program to allow lifetimes past 254 slots. */
#ifdef ES_WIDE_TIMERS
typedef uint16_t es_timer;
#define ES_MAX_LIFETIME 4096
#else
typedef uint8_t es_timer;
#define ES_MAX_LIFETIME 254
#endif

/* Put ES_FLASH after the name of a const array to keep it out of RAM on AVR. */
#ifdef __AVR__
#define ES_FLASH __attribute__((__progmem__))
#else
#define ES_FLASH
#endif

/* Send iff receiver_left < send_below[sender_left - 1]. An entry is the paper's threshold plus one, so 0 is
 * "never". A sender_left above `length` uses the last entry. */
typedef struct {
    const es_timer *send_below;
    es_timer length; /* K, at least 1 */
    bool in_flash;   /* the array was declared ES_FLASH */
} es_table;

/* All zeros is the state before the first slot. */
typedef struct {
    es_timer receiver_left; /* T_r: 0 means that the receiver holds nothing valid */
    es_timer sender_left;   /* T_s: 0 means that the sender holds nothing valid */
} es_timers;

/* A sample that lives `lifetime` slots arrives. Returns true if it replaces the sender's own, which it does
 * unless that one lives longer. */
bool es_arrive(es_timers *timers, es_timer lifetime);

/* The entry for `sender_left`, which is at least 1. */
es_timer es_send_below(const es_table *table, es_timer sender_left);

/* The table's decision. False when the sender holds nothing. */
bool es_should_send(const es_timers *timers, const es_table *table);

/* Ends the slot; `delivered` is true if a send was acknowledged. Returns true if the receiver was served in
 * this slot. A sample delivered with sender_left = T serves this slot and the next T - 1. */
bool es_end_slot(es_timers *timers, bool delivered);

/* Lets `slots` whole slots pass with no arrival and no send. */
void es_advance(es_timers *timers, uint32_t slots);

#ifdef __cplusplus
}
#endif
#endif
