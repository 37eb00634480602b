/* Delimited text, split into a rectangle of fields. */
#ifndef DEMO_TABLE_H
#define DEMO_TABLE_H

#include <stddef.h>

typedef struct {
    char *text; /* without quotes and the blanks around it */
    size_t line, column;
} Field;

typedef struct {
    const char *path;
    char separator; /* ' ' stands for any run of blanks */
    size_t width, height;
    Field *fields; /* row by row */
    size_t count;
    char *storage;
} Table;

/* Finds the separator itself. Rows may differ in length until table_require_rectangle has passed. */
Table table_read(const char *path);
void table_require_rectangle(const Table *table);
void table_free(Table *table);

/* Ends the program with the file, the place, the value and `complaint`. */
void table_reject(const Table *table, const Field *field, const char *complaint);

#endif
