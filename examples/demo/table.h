/* Delimited text, split into rows of fields. */
#ifndef DEMO_TABLE_H
#define DEMO_TABLE_H

#include "field.h"

typedef struct {
    Field *fields;
    size_t width; /* at least 1, and without empty fields at the end */
} Row;

typedef struct {
    const char *path;
    char separator; /* ' ' stands for any run of blanks */
    Row *rows;
    size_t height;
    /* The first line that holds only numbers, or else the last line. Titles come before it. */
    size_t first_plain_line;
    Field *all_fields;
    Row *all_rows;
    char *storage;
} Table;

/* Finds the separator itself. Rows may differ in length until table_require_rectangle has passed. */
Table table_read(const char *path);
void table_require_rectangle(const Table *table);
void table_free(Table *table);

/* Removes empty rows between the first row and the next. */
void table_close_gap(Table *table);
/* Removes the first row, which must not be the only one, and empty rows after it. */
void table_drop_row(Table *table);
/* Removes the first field of each row. One that has no other is left empty. */
void table_drop_column(Table *table);

/* Ends the program with the file, the place, the value and `complaint`. */
void table_reject(const Table *table, const Field *field, const char *complaint);

#endif
