# cython: boundscheck=False, wraparound=False, cdivision=True
"""Inner loops of planning that no node runs: the deadbands that we compare with, and the forecast's gradient."""

from libc.math cimport exp, fabs, isnan
from libc.stdint cimport int64_t, uint8_t


def run_deadband(const double[::1] values, const uint8_t[::1] lands, const uint8_t[::1] ack_lands, double tolerance,
                 double band, long heartbeat, long min_gap):
    cdef bint acknowledged = ack_lands is not None
    cdef Py_ssize_t slot, slots = values.shape[0]
    if lands.shape[0] < slots or (acknowledged and ack_lands.shape[0] < slots):
        raise ValueError("every array needs one entry a slot")
    cdef double value, reference = 0, held = 0
    cdef bint holds = False
    cdef int64_t age = heartbeat, since_sent = min_gap, sent = 0, within = 0
    with nogil:
        for slot in range(slots):
            value = values[slot]
            if not isnan(value):
                if since_sent >= min_gap and (age >= heartbeat or fabs(value - reference) > band):
                    sent += 1
                    since_sent = 0
                    if lands[slot]:
                        held, holds = value, True
                    if not acknowledged or (lands[slot] and ack_lands[slot]):
                        reference, age = value, 0
                within += holds and fabs(value - held) <= tolerance
            age += 1
            since_sent += 1
    return sent, within


def soft_lifetimes(const double[::1] values, const int64_t[::1] starts, const double[::1] leads,
                   const double[::1] slopes, double horizon, long longest, double softness, double[:, ::1] out):
    cdef Py_ssize_t row, start, age, rows = starts.shape[0]
    if min(leads.shape[0], slopes.shape[0], out.shape[0]) < rows or out.shape[1] != 4:
        raise ValueError("every array needs one entry a start")
    cdef double reach, error, worst, alive, weight, by_lead, by_slope, by_horizon
    for row in range(rows):
        if not 0 <= starts[row] < values.shape[0]:
            raise ValueError("a start lies outside the log")
    with nogil:
        for row in range(rows):
            start = starts[row]
            out[row, 0], out[row, 1], out[row, 2], out[row, 3] = 1, 0, 0, 0
            worst = -1
            alive = weight = by_lead = by_slope = by_horizon = 0
            for age in range(1, min(longest, values.shape[0] - start)):
                reach = age * horizon / (age + horizon)
                error = values[start + age] - values[start] - leads[row] - slopes[row] * reach
                if fabs(error) > worst:  # false in a gap
                    worst = fabs(error)
                    if worst > 1 + 4 * softness:
                        break
                    alive = 1 / (1 + exp((worst - 1) / softness))
                    weight = alive * (1 - alive) / softness
                    by_lead = weight if error > 0 else -weight
                    by_slope = by_lead * reach
                    by_horizon = by_slope * slopes[row] * reach / horizon
                out[row, 0] += alive
                out[row, 1] += by_lead
                out[row, 2] += by_slope
                out[row, 3] += by_horizon
