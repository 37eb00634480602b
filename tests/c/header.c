/* The header stands alone, links from C and from C++, and keeps the numbers that other languages rely on. */
#include "conot.h"
#include "conot.h"

#define FIXED(name, condition) typedef char name[(condition) ? 1 : -1]

FIXED(outcomes, CONOT_OK == 0 && CONOT_RUNNING == 1 && CONOT_ITERATION_LIMIT == 2 && CONOT_TIME_LIMIT == 3 &&
                    CONOT_INTERRUPTED == 4 && CONOT_INFEASIBLE == 5 && CONOT_STALLED == 6);
FIXED(errors, CONOT_ERROR_NULL == -1 && CONOT_ERROR_VALUE == -2 && CONOT_ERROR_SIZE == -3 &&
                  CONOT_ERROR_NOT_READY == -4 && CONOT_ERROR_MEMORY == -5 && CONOT_ERROR_UNSUPPORTED == -6 &&
                  CONOT_ERROR_INTERNAL == -7 && CONOT_ERROR_COMMUNICATION == -8);
FIXED(layouts, CONOT_ROW_MAJOR == 0 && CONOT_COLUMN_MAJOR == 1);
FIXED(senses, CONOT_AT_LEAST == 0 && CONOT_AT_MOST == 1 && CONOT_EQUAL == 2);
FIXED(methods, CONOT_METHOD_AUTO == 0 && CONOT_METHOD_SINKHORN == 1 && CONOT_METHOD_GREEDY == 2 && CONOT_METHOD_SNS == 3);
FIXED(exact_method, CONOT_METHOD_EXACT == 4);
FIXED(slacks, CONOT_SLACK_ENTROPIC == 0 && CONOT_SLACK_EXACT == 1);
FIXED(info_fields, offsetof(conot_info, method) == 4 && offsetof(conot_info, iterations) == 8 &&
                       offsetof(conot_info, full_passes) == 40 && offsetof(conot_info, eta) == 56 &&
                       offsetof(conot_info, cost) == 72 && offsetof(conot_info, seconds) == 96);

int main(void) {
    conot_solver *solver = NULL;
    int32_t status = conot_create(2, 3, &solver);
    conot_destroy(solver);
    return status != CONOT_OK;
}
