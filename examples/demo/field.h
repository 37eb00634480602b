/* One value of a table, and what kind of thing it says. */
#ifndef DEMO_FIELD_H
#define DEMO_FIELD_H

#include <stddef.h>

typedef struct {
    char *text; /* without quotes and the blanks around it */
    size_t line, column;
    int is_quoted;
} Field;

/* Whether all of `text` is a finite decimal number. */
int parse_number(const char *text, double *value);
/* The same, with a decimal point or a decimal comma. */
int field_parse_number(const Field *field, double *value);
int field_is_number(const Field *field);

/* What programs write in place of a number: NA, nan, inf, #DIV/0! and the like. */
int field_is_missing(const Field *field);
/* Starts like a word, and is not such a stand-in. */
int field_is_name(const Field *field);

#endif
