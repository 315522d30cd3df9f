/* One part of a node, as probe.c drives it. */
#ifndef PARTS_H
#define PARTS_H

#include <stdbool.h>
#include <stdint.h>

void part_start(void);

/* `lands`: a send in this slot would be acknowledged. */
void part_slot(int32_t reading, bool lands);

#endif
