# cython: boundscheck=False, wraparound=False, cdivision=True, initializedcheck=False
"""Exact policy iteration in O(K^2) time and O(K) memory. docs/solver.md derives the recursion.

D(r, s) is what it is worth to end a slot with r slots left at the receiver rather than none, while the sender holds s.
Row r of D needs only row r - 1 and the diagonal, worth[s] = D(s, s), so one sweep up the rows maps a guess of the
diagonal to a new one. For a fixed table that map is affine, and GMRES finds its fixed point. Arrays are indexed by s.
"""

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.float cimport DBL_EPSILON
from libc.math cimport fabs, fmax, hypot, sqrt

cdef enum:
    KRYLOV = 48         # directions kept before GMRES restarts
    RESTARTS = 40
    ROUGH_ROUNDS = 24   # rounds of policy iteration that may use a rough evaluation
    ROUNDS = 200
    VECTORS = 12        # arrays of doubles in a Model, beside the Krylov basis


cdef class Model:
    """One lifetime law and delivery rate, with the work space to solve for any reward and cost."""

    cdef int size
    cdef double p
    cdef double *memory
    cdef double *law         # P(T = s)
    cdef double *shorter     # P(T < s)
    cdef double *held        # the long-run law of the sender's timer, which no action affects
    cdef double *table       # thresholds
    cdef double *improved
    cdef double *worth
    cdef double *swept       # the diagonal that the last sweep produced
    cdef double *row
    cdef double *ahead
    cdef double *when_empty  # what the table gains by sending to an empty receiver
    cdef double *step
    cdef double *slope
    cdef double *basis

    def __cinit__(self, lifetimes, double p_success):
        cdef int s, n = len(lifetimes) + 2
        cdef double total = sum(lifetimes), tail = 0, at_most = 1
        self.size, self.p = n - 2, p_success
        self.memory = <double *>PyMem_Calloc((VECTORS + KRYLOV + 1) * n, sizeof(double))
        if not self.memory:
            raise MemoryError
        cdef double *m = self.memory
        self.law, self.shorter, self.held, self.table = m, m + n, m + 2 * n, m + 3 * n
        self.improved, self.worth, self.swept, self.row = m + 4 * n, m + 5 * n, m + 6 * n, m + 7 * n
        self.ahead, self.when_empty, self.step, self.slope = m + 8 * n, m + 9 * n, m + 10 * n, m + 11 * n
        self.basis = m + VECTORS * n
        for s in range(1, self.size + 1):
            # Subnormal numbers would slow every sweep a hundredfold and change no digit.
            self.law[s] = lifetimes[s - 1] / total if lifetimes[s - 1] > 1e-150 else 0
            self.shorter[s + 1] = self.shorter[s] + self.law[s]
        for s in range(self.size, 0, -1):
            tail += self.law[s]
            self.held[s] = at_most * tail
            at_most *= self.shorter[s]

    def __dealloc__(self):
        PyMem_Free(self.memory)

    def evaluate(self, thresholds, double reward, double cost):
        """The table's gain, and a bound on that figure's error."""
        cdef int s
        cdef double error
        if len(thresholds) != self.size:
            raise ValueError("the table needs one threshold for each lifetime")
        for s in range(1, self.size + 1):
            self.table[s], self.worth[s] = thresholds[s - 1], 0
        with nogil:
            error = self.settle(reward, cost, 0)
        return self.gain(), self.p * error

    def optimise(self, double cost, double tie):
        """The best table for a reward of 1, and a bound that no policy's gain exceeds.

        The table is silent where a delivery would win by no more than `tie`.
        """
        cdef int s, round
        cdef bint rough = True
        cdef double slack = 0
        with nogil:
            for s in range(1, self.size + 1):
                self.table[s], self.worth[s] = (1 if self.p * s > cost else -1), 0
            for round in range(ROUNDS):
                self.settle(1, cost, 0.03 if rough else 0)
                slack = self.improve(cost, 0)
                if not rough and slack <= 4 * self.p * self.noise(1, cost):
                    break
                rough = self.adopt() and rough and round < ROUGH_ROUNDS
            slack = self.improve(cost, self.p * tie)
        return [<int>self.improved[s] for s in range(1, self.size + 1)], self.gain() + slack

    cdef double gain(self) noexcept nogil:
        return dot(self.held, self.when_empty, self.size)

    cdef double noise(self, double reward, double cost) noexcept nogil:
        """The residual that rounding alone can leave."""
        cdef double scale = reward + cost + largest(self.worth, self.size)
        return DBL_EPSILON * scale * (32 * sqrt(self.size) + 4 * self.p * self.size)

    cdef bint adopt(self) noexcept nogil:
        """Takes the improved table; true if it differs."""
        cdef int s
        cdef bint changed = False
        for s in range(1, self.size + 1):
            changed |= self.table[s] != self.improved[s]
            self.table[s] = self.improved[s]
        return changed

    cdef inline void expect(self, int r, double reward) noexcept nogil:
        """Row r from `ahead`: the next sender's timer is the larger of s - 1 and an arrival."""
        cdef int s
        cdef double longer = reward
        cdef double *row = self.row
        cdef const double *ahead = self.ahead
        cdef const double *law = self.law
        cdef const double *shorter = self.shorter
        for s in range(self.size, r - 1, -1):
            longer += law[s] * ahead[s]
            row[s] = longer + shorter[s] * ahead[s - 1]
        self.swept[r] = row[r]

    cdef void sweep(self, const double *worth, double reward, double cost) noexcept nogil:
        """One pass up the rows under `table`."""
        cdef int r, s, size = self.size
        cdef double p = self.p, highest = -1
        cdef double *row = self.row
        cdef double *ahead = self.ahead
        cdef double *when_empty = self.when_empty
        cdef const double *table = self.table
        for s in range(1, size + 1):
            row[s] = 0
            when_empty[s] = p * worth[s] - cost if table[s] >= 0 else 0
            highest = fmax(highest, table[s])
        for r in range(1, size + 1):
            for s in range(r - 1, size + 1):
                ahead[s] = row[s] - when_empty[s]
            if r <= highest:
                if table[r - 1] >= r:
                    ahead[r - 1] -= cost  # sending what the receiver already holds only costs
                for s in range(r, size + 1):
                    if table[s] >= r:
                        ahead[s] += p * (worth[s] - row[s]) - cost
            self.expect(r, reward)

    cdef double improve(self, double cost, double least) noexcept nogil:
        """A greedy pass into `improved`. Returns the Bellman residual: how far the optimum can lie above `gain`."""
        cdef int r, s, size = self.size
        cdef double p = self.p, advantage, empty_gap = 0, diagonal_gap = 0
        cdef double *row = self.row
        cdef double *ahead = self.ahead
        cdef double *improved = self.improved
        cdef const double *worth = self.worth
        cdef const double *when_empty = self.when_empty
        for s in range(1, size + 1):
            row[s], improved[s] = 0, -1
            empty_gap = fmax(empty_gap, fmax(p * worth[s] - cost, 0) - when_empty[s])
        for r in range(1, size + 1):
            ahead[r - 1] = row[r - 1] - when_empty[r - 1]
            for s in range(r, size + 1):
                ahead[s] = row[s] - when_empty[s]
                advantage = p * (worth[s] - row[s]) - cost
                if advantage > 0:
                    ahead[s] += advantage
                    if advantage > least:
                        improved[s] = r
            self.expect(r, 1)
            diagonal_gap = fmax(diagonal_gap, fabs(row[r] - worth[r]))
        return empty_gap + p * diagonal_gap

    cdef void precondition(self, const double *residual) noexcept nogil:
        """Sets `step` to `residual` less its discounted value at the next delivery to an empty receiver.

        That value solves a Hessenberg system: eliminate upwards, then substitute downwards. The discount keeps the
        system regular when the table sends seldom or never.
        """
        cdef int s
        cdef double keep = 1 - 0.25 / self.size, delivers, stays, reach, pivot, longer = 0
        cdef double *level = self.row
        cdef double *slope = self.slope
        for s in range(1, self.size + 1):
            delivers = self.p if self.table[s] >= 0 else 0
            stays = keep * (1 - delivers)
            reach = stays * (1 + self.shorter[s] * slope[s - 1])
            pivot = 1 / (1 - reach * self.law[s])
            level[s] = (delivers * residual[s] + stays * self.shorter[s] * level[s - 1]) * pivot
            slope[s] = reach * pivot
        for s in range(self.size, 0, -1):
            longer += self.law[s] * (level[s] + slope[s] * longer)
            self.step[s] = residual[s] - keep * (longer + self.shorter[s] * (level[s - 1] + slope[s - 1] * longer))

    cdef double settle(self, double reward, double cost, double shrink) noexcept nogil:
        """Moves `worth` to the table's fixed point, or until the residual is `shrink` of what it was. Returns it."""
        cdef int s, restart
        cdef double error = 0, goal = 0
        for restart in range(RESTARTS + 1):
            self.sweep(self.worth, reward, cost)
            for s in range(1, self.size + 1):
                self.basis[s] = self.swept[s] - self.worth[s]
            error = largest(self.basis, self.size)
            goal = fmax(self.noise(reward, cost), shrink * error if restart == 0 else goal)
            if error <= goal or restart == RESTARTS:
                break
            self.gmres(goal)
        return error

    cdef void gmres(self, double goal) noexcept nogil:
        """One cycle of right-preconditioned GMRES on the residual in basis[0]; adds the correction to `worth`."""
        cdef double[KRYLOV][KRYLOV + 1] columns
        cdef double[KRYLOV + 1] target, cosine, sine
        cdef int i, j, s, used = 0, size = self.size, stride = self.size + 2
        cdef double length = sqrt(dot(self.basis, self.basis, size)), radius
        cdef double *h
        cdef double *direction = self.basis
        target[0] = length
        goal = fmax(goal, 1e-12 * length)  # one cycle cannot see further
        while used < KRYLOV and fabs(target[used]) > goal:
            for s in range(1, size + 1):
                direction[s] /= length
            self.precondition(direction)
            self.sweep(self.step, 0, 0)
            direction += stride
            for s in range(1, size + 1):
                direction[s] = self.step[s] - self.swept[s]
            h = columns[used]
            for i in range(used + 1):
                h[i] = dot(direction, self.basis + i * stride, size)
                add(direction, -h[i], self.basis + i * stride, size)
            length = sqrt(dot(direction, direction, size))
            for i in range(used):
                h[i], h[i + 1] = cosine[i] * h[i] + sine[i] * h[i + 1], cosine[i] * h[i + 1] - sine[i] * h[i]
            radius = hypot(h[used], length)
            cosine[used], sine[used], h[used] = h[used] / radius, length / radius, radius
            target[used + 1] = -sine[used] * target[used]
            target[used] *= cosine[used]
            used += 1
        for s in range(1, size + 1):
            self.swept[s] = 0
        for i in range(used - 1, -1, -1):
            for j in range(i + 1, used):
                target[i] -= columns[j][i] * target[j]
            target[i] /= columns[i][i]
            add(self.swept, target[i], self.basis + i * stride, size)
        self.precondition(self.swept)
        add(self.worth, 1, self.step, size)


cdef inline double dot(const double *a, const double *b, int size) noexcept nogil:
    cdef double total = 0
    cdef int s
    for s in range(1, size + 1):
        total += a[s] * b[s]
    return total


cdef inline void add(double *into, double factor, const double *vector, int size) noexcept nogil:
    cdef int s
    for s in range(1, size + 1):
        into[s] += factor * vector[s]


cdef inline double largest(const double *vector, int size) noexcept nogil:
    cdef double most = 0
    cdef int s
    for s in range(1, size + 1):
        most = fmax(most, fabs(vector[s]))
    return most
