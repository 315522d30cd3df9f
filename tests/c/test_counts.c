#include <math.h>

#include "check.h"
#include "es_counts.h"

int main(void) {
    static const struct {
        int32_t origin;
        int8_t plan_exponent;
        int32_t digits;
        int8_t exponent;
        int32_t counts;
    } cases[] = {
        {0, -3, 2157, -2, 21570},
        {0, -1, 2157, -2, 216},
        {0, -1, -2157, -2, -216},
        {0, 0, 21449, -3, 21}, /* not rounded twice */
        {0, 2, 1260, 0, 13},
        {0, 0, INT32_MIN, -2, -21474836},
        {1013, -4, 101325, 0, 250000},
        {-5, 0, -5000007, 0, -7},
        {0, -3, 1000000, 0, ES_READING_LIMIT},
        {INT32_MAX, -30, INT32_MIN, 127, -ES_READING_LIMIT},
        {INT32_MIN, 30, INT32_MAX, -128, ES_READING_LIMIT},
    };
    es_plan plan = {0};
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        plan.origin = cases[i].origin;
        plan.exponent = cases[i].plan_exponent;
        CHECK(es_counts(&plan, cases[i].digits, cases[i].exponent) == cases[i].counts);
        CHECK(es_counts_of_real(&plan, cases[i].digits * pow(10, cases[i].exponent)) == cases[i].counts);
    }
    CHECK(es_counts_of_real(&plan, NAN) == ES_NO_READING);
    CHECK(es_counts_of_real(&plan, -INFINITY) == -ES_READING_LIMIT);
    return 0;
}
