# distutils: sources = csrc/es_learn.c csrc/es_learn_saq.c csrc/es_learn_adaptive.c csrc/es_learn_bank.c csrc/es_learn_reference.c
# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""The learners of csrc/es_learn.h and csrc/es_learn_reference.h, a slot at a time or in batches without the GIL."""

from cpython.array cimport array
from libc.math cimport pow
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy

from edgesched._core.scheduler cimport DELIVERED, SENT, end_slot, es_arrive, es_should_send, es_table, es_timers

from itertools import accumulate


cdef extern from "es_learn_state.h" nogil:
    enum:
        ES_LEARN_MAX_LIFETIME
        ES_BANK_TABLES
        ES_AT_RATE
        ES_AT_LEARNT
    unsigned ES_BANK_WORDS(unsigned k)
    unsigned ES_ADAPTIVE_WORDS(unsigned k)
    unsigned ES_SAQ_WORDS(unsigned k)

    ctypedef struct es_learner:
        void (*method)(const es_learner *learner, uint16_t arrival) noexcept nogil
        uint16_t *state
        uint16_t words
        uint16_t *entries
        es_table table
        const uint16_t *start
        uint32_t cost
        uint16_t delivery
        uint16_t hold

    void es_saq(const es_learner *learner, uint16_t arrival)
    void es_adaptive(const es_learner *learner, uint16_t arrival)
    void es_bank(const es_learner *learner, uint16_t arrival)
    void es_learn_init(const es_learner *learner)
    void es_learn_step(const es_learner *learner, uint16_t arrival, bint sent)
    void es_learn_acked(const es_learner *learner)
    void es_learn_skip(const es_learner *learner, uint32_t slots)
    void es_learn_seal(const es_learner *learner)
    bint es_learn_resume(const es_learner *learner)


cdef extern from "es_learn_reference.h" nogil:
    ctypedef struct es_reference:
        double *q
        double gain, reward, cost, alpha, beta, epsilon
        uint32_t random
        uint16_t length

    bint es_reference_greedy(const es_reference *learner, es_timers state)
    bint es_reference_explore(es_reference *learner, es_timers state)
    void es_q_update(es_reference *learner, es_timers state, bint sent, bint delivered, uint16_t next_arrival)
    void es_saq_paper_update(es_reference *learner, uint16_t lifetime, bint lands, uint16_t next_arrival)


MAX_LIFETIME = ES_LEARN_MAX_LIFETIME
BANK_TABLES = ES_BANK_TABLES


def state_words(str kind, unsigned length):
    return {"saq": ES_SAQ_WORDS(length), "adaptive": ES_ADAPTIVE_WORDS(length), "bank": ES_BANK_WORDS(length)}[kind]


cdef array blank_events(const uint16_t[::1] arrivals, const uint8_t[::1] fates):
    if fates.shape[0] != arrivals.shape[0]:
        raise ValueError("give one fate for each arrival")
    return array("B", bytes(arrivals.shape[0]))


cdef class Deployed:
    """An es_learner with its memory. The arguments are that struct's members."""

    cdef es_learner c
    cdef es_timers timers
    cdef array words, entries, start

    def __cinit__(self, str kind, unsigned length, start, uint32_t cost, uint16_t delivery, uint16_t hold):
        if not 1 <= length <= ES_LEARN_MAX_LIFETIME or len(start) != length * (1 + (kind == "bank") * BANK_TABLES):
            raise ValueError("the starting tables have the wrong length")
        self.words = array("H", [0] * state_words(kind, length))
        self.entries, self.start = array("H", [0] * length), array("H", start)
        if kind == "saq":
            self.c.method = es_saq
        elif kind == "adaptive":
            self.c.method = es_adaptive
        else:
            self.c.method = es_bank
        self.c.state, self.c.words = self.words.data.as_ushorts, len(self.words)
        self.c.entries, self.c.start = self.entries.data.as_ushorts, self.start.data.as_ushorts
        self.c.table.send_below, self.c.table.length = self.c.entries, length
        self.c.cost, self.c.delivery, self.c.hold = cost, delivery, hold
        es_learn_init(&self.c)

    def step(self, uint16_t arrival, bint sent):
        cdef uint16_t[ES_LEARN_MAX_LIFETIME] before
        cdef size_t size = self.c.table.length * sizeof(uint16_t)
        memcpy(before, self.c.entries, size)
        es_learn_step(&self.c, arrival, sent)
        return memcmp(before, self.c.entries, size) != 0

    def acked(self):
        es_learn_acked(&self.c)

    def skip(self, uint32_t slots):
        es_learn_skip(&self.c, slots)

    def live(self):
        return self.entries.tolist()

    def learnt(self):
        return list(accumulate(self.words[ES_AT_LEARNT:ES_AT_LEARNT + self.c.table.length], max))

    def rate(self):
        return self.c.state[ES_AT_RATE] / 65535.0

    def sealed(self):
        es_learn_seal(&self.c)
        return self.words.tolist()

    def resume(self, words):
        """Takes `words` if they are sound; else returns False and changes nothing."""
        cdef array given = array("H", words)
        cdef es_learner trial = self.c
        cdef uint16_t[ES_LEARN_MAX_LIFETIME] entries
        trial.state, trial.entries = given.data.as_ushorts, entries
        if len(given) != self.c.words or not es_learn_resume(&trial):
            return False
        memcpy(self.c.state, trial.state, self.c.words * sizeof(uint16_t))
        return es_learn_resume(&self.c)

    def run(self, const uint16_t[::1] arrivals, const uint8_t[::1] fates):
        """Plays the paper's sender and learns. Returns the events of Scheduler.run."""
        cdef array events = blank_events(arrivals, fates)
        cdef Py_ssize_t slot
        cdef uint8_t event
        with nogil:
            for slot in range(arrivals.shape[0]):
                es_arrive(&self.timers, arrivals[slot])
                event = end_slot(&self.timers, es_should_send(&self.timers, &self.c.table), fates[slot] != 0)
                es_learn_step(&self.c, arrivals[slot], event & SENT)
                if event & DELIVERED:
                    es_learn_acked(&self.c)
                events.data.as_uchars[slot] = event
        return events


cdef class Reference:
    """Plain Q-learning, or Algorithm 1 if `sweeps`.

    With t = 1 + slot / patience, the steps are alpha / t^0.6 and beta / t, and a random action has chance epsilon / t.
    """

    cdef es_reference c
    cdef es_timers timers, decided
    cdef readonly array q
    cdef bint sweeps, lands
    cdef uint16_t arrival
    cdef uint8_t event
    cdef uint64_t slot
    cdef double alpha, beta, epsilon, patience

    def __cinit__(self, bint sweeps, uint16_t length, double reward, double cost, uint32_t seed,
                  double alpha, double beta, double epsilon, double patience):
        self.q = array("d", bytes(sizeof(double) * 2 * length * (length + 1)))
        self.c.q, self.c.length, self.c.reward, self.c.cost = self.q.data.as_doubles, length, reward, cost
        self.c.random = seed * 2654435761U | 1
        self.sweeps, self.alpha, self.beta, self.epsilon, self.patience = sweeps, alpha, beta, epsilon, patience

    def gain(self):
        return self.c.gain

    def run(self, const uint16_t[::1] arrivals, const uint8_t[::1] fates):
        """Plays the paper's sender and learns. Returns the events of Scheduler.run."""
        cdef array events = blank_events(arrivals, fates)
        cdef Py_ssize_t slot
        with nogil:
            for slot in range(arrivals.shape[0]):
                if not 1 <= arrivals[slot] <= self.c.length:
                    raise ValueError("an arrival is outside 1 to K")
                events.data.as_uchars[slot] = self.play(arrivals[slot], fates[slot] != 0)
        return events

    cdef uint8_t play(self, uint16_t arrival, bint lands) noexcept nogil:
        cdef double age = 1 + self.slot / self.patience
        cdef bint sent
        self.c.alpha, self.c.beta, self.c.epsilon = self.alpha / pow(age, 0.6), self.beta / age, self.epsilon / age
        if self.slot and self.sweeps:
            es_saq_paper_update(&self.c, self.arrival, self.lands, arrival)
        elif self.slot:
            es_q_update(&self.c, self.decided, self.event & SENT, self.event & DELIVERED, arrival)
        es_arrive(&self.timers, arrival)
        if self.sweeps:  # it explores only in its sweep, which costs nothing
            sent = self.timers.receiver_left <= self.timers.sender_left and es_reference_greedy(&self.c, self.timers)
        else:
            sent = es_reference_explore(&self.c, self.timers)
        self.decided, self.arrival, self.lands = self.timers, arrival, lands
        self.event = end_slot(&self.timers, sent, lands)
        self.slot += 1
        return self.event
