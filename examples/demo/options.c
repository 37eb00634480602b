#include "options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "csv.h"
#include "fail.h"

static const char USAGE[] = "usage: demo [--source a.csv --target b.csv] [--budget x] [--picture demo.png]";

Options parse_options(int argc, char **argv) {
    Options options = {.picture = "demo.png"};
    const char *budget = NULL;
    for (int k = 1; k < argc; k += 2) {
        const char *name = argv[k], **value;
        if (strcmp(name, "--help") == 0) {
            puts(USAGE);
            exit(EXIT_SUCCESS);
        }
        if (strcmp(name, "--source") == 0) value = &options.source;
        else if (strcmp(name, "--target") == 0) value = &options.target;
        else if (strcmp(name, "--budget") == 0) value = &budget;
        else if (strcmp(name, "--picture") == 0) value = &options.picture;
        else fail("unknown option \"%s\"\n%s", name, USAGE);
        if (k + 1 == argc) fail("%s needs a value\n%s", name, USAGE);
        *value = argv[k + 1];
    }
    if (!options.source != !options.target)
        fail("the %s image is missing; give both, as in make demo SOURCE=a.csv TARGET=b.csv",
             options.source ? "target" : "source");
    options.has_budget = budget != NULL;
    if (budget && !parse_number(budget, &options.budget))
        fail("the budget \"%s\" is not a finite number; write it like 0.05 or 5e-2", budget);
    return options;
}
