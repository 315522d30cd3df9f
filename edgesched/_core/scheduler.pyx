# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The two-timer core of csrc/es_core.h, a slot at a time or in batches without the GIL."""

from cpython.array cimport array
from libc.stdint cimport uint64_t

from edgesched.errors import EdgeschedError

EVENT_SENT, EVENT_DELIVERED, EVENT_VALID = SENT, DELIVERED, VALID

cdef double TWO_32 = 4294967296.0
cdef extern from *:
    const uint64_t STRIDE "0x9E3779B97F4A7C15ULL"


cdef inline uint64_t splitmix(uint64_t *state) noexcept nogil:
    state[0] += STRIDE
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


# One column of an alias table. Indexing by a comparison avoids a branch that random data would mispredict.
cdef struct Column:
    uint32_t cut
    uint16_t[2] lifetime  # at or above the cut, and below it


cdef struct Dice:
    uint64_t state
    uint64_t lands_below
    uint64_t size
    Column *columns


cdef inline uint16_t roll(Dice *dice, bint *lands) noexcept nogil:
    """One slot from one 64-bit number: the high half picks a lifetime, the low half the fate."""
    cdef uint64_t bits = splitmix(&dice.state)
    cdef uint64_t scaled = (bits >> 32) * dice.size
    cdef const Column *column = dice.columns + (scaled >> 32)
    lands[0] = <uint32_t>bits < dice.lands_below
    return column.lifetime[<uint32_t>scaled < column.cut]


cdef class World:
    """Seeded arrivals and packet fates. A seed gives the same stream on every machine, however it is cut up."""

    cdef Dice dice
    cdef array memory

    def __cinit__(self, lifetimes, double p_success, uint64_t seed):
        size, total = len(lifetimes), sum(lifetimes)
        if not 1 <= size <= ES_MAX_LIFETIME or not 0 <= p_success <= 1:
            raise ValueError("not a lifetime law and a probability")
        self.memory = array("B", bytes(size * sizeof(Column)))
        cdef Column *columns = <Column *>self.memory.data.as_voidptr
        for own in range(size):
            columns[own].lifetime[0] = columns[own].lifetime[1] = own + 1
        mass = [chance * size / total for chance in lifetimes]
        light = [i for i in range(size) if mass[i] < 1]
        heavy = [i for i in range(size) if mass[i] >= 1]
        while light and heavy:
            small, large = light.pop(), heavy.pop()
            columns[small].cut, columns[small].lifetime[0] = int(mass[small] * TWO_32), large + 1
            mass[large] -= 1 - mass[small]
            (light if mass[large] < 1 else heavy).append(large)
        self.dice.state = splitmix(&seed)  # so that neighbouring seeds do not share a stream
        self.dice.lands_below = <uint64_t>(p_success * TWO_32)
        self.dice.size, self.dice.columns = size, columns

    def draw(self, Py_ssize_t slots):
        """The next `slots` arrivals, and whether a packet would land in each."""
        cdef array arrivals = array("H", bytes(2 * slots)), fates = array("B", bytes(slots))
        cdef Py_ssize_t slot
        cdef bint lands
        with nogil:
            for slot in range(slots):
                arrivals.data.as_ushorts[slot] = roll(&self.dice, &lands)
                fates.data.as_uchars[slot] = lands
        return arrivals, fates


cdef class Scheduler:
    """The paper's sender, following a threshold table.

    One slot: `arrive(lifetime)`, then `should_send()`, then `end_slot(delivered)`.
    """

    cdef es_timers timers
    cdef es_table table
    cdef array entries

    def __cinit__(self, thresholds):
        try:
            self.entries = array("H", [threshold + 1 for threshold in thresholds])
        except (TypeError, OverflowError):
            raise EdgeschedError("thresholds must be whole numbers, -1 or more; pass a policy's thresholds") from None
        if not 1 <= len(self.entries) <= ES_MAX_LIFETIME:
            raise EdgeschedError(f"a table has 1 to {ES_MAX_LIFETIME} thresholds; pass a policy's thresholds")
        self.table.send_below = self.entries.data.as_ushorts
        self.table.length = len(self.entries)

    @property
    def receiver_left(self):
        """T_r"""
        return self.timers.receiver_left

    @property
    def sender_left(self):
        """T_s"""
        return self.timers.sender_left

    def arrive(self, long long lifetime):
        """A sample arrives; 0 is none. True if it replaces the sender's own."""
        if not 0 <= lifetime <= ES_MAX_LIFETIME:
            raise EdgeschedError(f"a lifetime is 0 to {ES_MAX_LIFETIME} slots, not {lifetime}")
        return es_arrive(&self.timers, <uint16_t>lifetime)

    def should_send(self):
        return es_should_send(&self.timers, &self.table)

    def end_slot(self, bint delivered):
        """True if the receiver was served in this slot."""
        return es_end_slot(&self.timers, delivered)

    def advance(self, slots):
        """Lets whole slots pass with no arrival and no send, in constant time."""
        if slots < 0:
            raise EdgeschedError(f"cannot advance by {slots} slots; time only runs forward")
        es_advance(&self.timers, min(slots, ES_MAX_LIFETIME))

    def run(self, const uint16_t[::1] arrivals, const uint8_t[::1] fates):
        """Whole slots from arrays. Returns a byte a slot: 1 if sent, plus 2 if delivered, plus 4 if valid."""
        if fates.shape[0] != arrivals.shape[0]:
            raise EdgeschedError("give one fate for each arrival")
        cdef array events = array("B", bytes(arrivals.shape[0]))
        cdef Py_ssize_t slot
        with nogil:
            for slot in range(arrivals.shape[0]):
                es_arrive(&self.timers, arrivals[slot])
                events.data.as_uchars[slot] = end_slot(
                    &self.timers, es_should_send(&self.timers, &self.table), fates[slot] != 0
                )
        return events


def count_events(Scheduler scheduler not None, World world not None, uint64_t slots):
    """Runs `slots` slots in constant memory. Returns how many were sent in, delivered in, and valid."""
    cdef uint64_t[3] counts
    with nogil:
        count(&scheduler.timers, scheduler.table, &world.dice, slots, counts)
    return counts[0], counts[1], counts[2]


cdef void count(es_timers *at, es_table table, Dice *source, uint64_t slots, uint64_t *counts) noexcept nogil:
    # Local copies stay in registers.
    cdef es_timers timers = at[0]
    cdef Dice dice = source[0]
    cdef uint64_t left = slots, sent = 0, delivered = 0, lapsed = 0
    cdef bint lands, next_lands
    # Drawing a slot ahead means that a mispredicted branch does not also wait for the generator.
    cdef uint16_t arrival = roll(&dice, &next_lands)
    while left:
        left -= 1
        es_arrive(&timers, arrival)
        lands = next_lands
        arrival = roll(&dice, &next_lands)
        if es_should_send(&timers, &table):
            sent += 1
            if lands:
                delivered += 1
                es_end_slot(&timers, True)
                continue
        if not es_end_slot(&timers, False):
            lapsed += 1
    dice.state -= STRIDE  # the last draw belongs to the next call
    at[0], source[0] = timers, dice
    counts[0], counts[1], counts[2] = sent, delivered, slots - lapsed
