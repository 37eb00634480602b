#include "progress.h"

#include <inttypes.h>
#include <stdio.h>

/* A line is due when either has passed since the last. */
static const double ETA_FACTOR_PER_LINE = 8, SECONDS_PER_LINE = 1;

void print_iterate(const conot_info *info) {
    printf("  iteration %4" PRIu64 "   eta %8.2e   residual %8.2e   %6.2f s\n", info->iterations, info->eta,
           info->residual, info->seconds);
    fflush(stdout);
}

int32_t report_progress(const conot_info *info, void *progress) {
    Progress *last = progress;
    int is_due = info->eta >= ETA_FACTOR_PER_LINE * last->eta || info->seconds >= last->seconds + SECONDS_PER_LINE;
    if (is_due && info->iterations > 0) {
        print_iterate(info);
        *last = (Progress){info->eta, info->seconds};
    }
    return 0;
}
