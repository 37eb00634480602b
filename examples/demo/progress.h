/* A conot callback that prints how a solve is going. */
#ifndef DEMO_PROGRESS_H
#define DEMO_PROGRESS_H

#include "conot.h"

/* The last line printed. Zero it before each solve. */
typedef struct {
    double eta, seconds;
} Progress;

/* `progress` points to a Progress. */
int32_t report_progress(const conot_info *info, void *progress);
void print_iterate(const conot_info *info);

#endif
