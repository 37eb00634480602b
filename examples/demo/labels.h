/* What stands around the pixels of a table: titles, a header, and an index column. */
#ifndef DEMO_LABELS_H
#define DEMO_LABELS_H

#include "table.h"

typedef enum { UNSTATED, ABSENT, PRESENT } Presence;

/* What the user has said about one file. */
typedef struct {
    const char *role; /* "source" or "target" */
    Presence header, index;
} Labels;

/* Leaves only the pixels, and prints what it has skipped. Ends the program where labels could as well be pixels. */
void remove_labels(Table *table, Labels stated);

#endif
