# distutils: sources = csrc/es_predict.c
"""csrc/es_predict.h for Python. edgesched.lifetimes.quantised checks the tables before they come here."""

from array import array

from libc.stdint cimport int16_t, int32_t, uint8_t, uint16_t, uint32_t


cdef extern from "es_predict.h":
    enum:
        ES_MODEL_MAX_INPUTS
        ES_MODEL_WIDTH_1
        ES_MODEL_WIDTH_2
        ES_HISTORY_FEATURES
    const int32_t ES_NO_READING
    const int32_t ES_READING_LIMIT

    ctypedef struct es_model:
        const int32_t *scaling
        const int16_t *weights
        uint16_t max_lifetime
        uint8_t inputs

    ctypedef struct es_history:
        int32_t features[ES_HISTORY_FEATURES]

    uint16_t es_predict(const es_model *model, const int32_t *features)
    bint es_history_add(es_history *history, int32_t reading, uint32_t elapsed, uint16_t tolerance)
    uint16_t es_predict_reading(
        const es_model *model, es_history *history, int32_t reading, uint32_t elapsed, uint16_t tolerance
    )

MAX_INPUTS = ES_MODEL_MAX_INPUTS
WIDTHS = (ES_MODEL_WIDTH_1, ES_MODEL_WIDTH_2, 1)
NO_READING = ES_NO_READING
READING_LIMIT = ES_READING_LIMIT


cdef class Model:
    cdef es_model model
    cdef const int32_t[::1] scaling
    cdef const int16_t[::1] weights

    def __cinit__(self, scaling, weights, uint16_t max_lifetime):
        inputs = len(scaling) // 3
        needed = sum([(2 + fan_in) * width for fan_in, width in zip((inputs, *WIDTHS), WIDTHS)])
        if not 1 <= inputs <= MAX_INPUTS or len(weights) != needed:
            raise ValueError("the tables do not have the network's shape")
        self.scaling, self.weights = array("i", scaling), array("h", weights)
        self.model = es_model(&self.scaling[0], &self.weights[0], max_lifetime, inputs)

    def predict(self, const int32_t[:, ::1] rows):
        if rows.shape[1] != self.model.inputs:
            raise ValueError("the rows do not have the model's inputs")
        cdef Py_ssize_t row
        return [es_predict(&self.model, &rows[row, 0]) for row in range(rows.shape[0])]


cdef class History:
    cdef es_history history
    cdef uint16_t tolerance

    def __cinit__(self, uint16_t tolerance):
        self.tolerance = tolerance

    @property
    def features(self):
        return self.history.features

    def add(self, int32_t reading, uint32_t elapsed):
        return es_history_add(&self.history, reading, elapsed, self.tolerance)

    def predict(self, Model model not None, int32_t reading, uint32_t elapsed):
        return es_predict_reading(&model.model, &self.history, reading, elapsed, self.tolerance)
