/* The command line. */
#ifndef DEMO_OPTIONS_H
#define DEMO_OPTIONS_H

#include "labels.h"

typedef struct {
    const char *source, *target; /* both NULL for the built-in images */
    Labels source_labels, target_labels;
    const char *picture;
    int has_budget;
    double budget;
} Options;

Options parse_options(int argc, char **argv);

#endif
