#include "options.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "field.h"

static const char USAGE[] = "usage: demo [--source a.csv --target b.csv] [--budget x] [--picture demo.png]\n"
                            "            [--header yes|no|source|target] [--index yes|no|source|target]";

/* `value` says which of the files have it. */
static Presence presence_in(const char *role, const char *what, const char *value) {
    if (!value) return UNSTATED;
    if (strcmp(value, "yes") == 0 || strcmp(value, role) == 0) return PRESENT;
    if (strcmp(value, "no") != 0 && strcmp(value, "source") != 0 && strcmp(value, "target") != 0)
        fail("the %s option is \"%s\", but must be yes, no, source or target", what, value);
    return ABSENT;
}

static Labels labels_of(const char *role, const char *header, const char *index) {
    return (Labels){role, presence_in(role, "header", header), presence_in(role, "index", index)};
}

Options parse_options(int argc, char **argv) {
    Options options = {.picture = "demo.png"};
    const char *budget = NULL, *header = NULL, *index = NULL;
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
        else if (strcmp(name, "--header") == 0) value = &header;
        else if (strcmp(name, "--index") == 0) value = &index;
        else fail("unknown option \"%s\"\n%s", name, USAGE);
        if (k + 1 == argc) fail("%s needs a value\n%s", name, USAGE);
        *value = argv[k + 1];
    }
    if (!options.source != !options.target)
        fail("the %s image is missing; give both, as in make demo SOURCE=a.csv TARGET=b.csv",
             options.source ? "target" : "source");
    options.source_labels = labels_of("source", header, index);
    options.target_labels = labels_of("target", header, index);
    options.has_budget = budget != NULL;
    if (budget && !parse_number(budget, &options.budget))
        fail("the budget \"%s\" is not a finite number; write it like 0.05 or 5e-2", budget);
    return options;
}
