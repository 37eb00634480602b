#include "csv.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "table.h"

/* A shorter run of 0, 1, 2, ... is more likely to be pixels than labels. */
enum { LEAST_LABEL_RUN = 4, DIGITS_PER_GROUP = 3 };

static const char DIGITS[] = "0123456789";

int parse_number(const char *text, double *value) {
    char *end;
    /* strtod alone would also take hexadecimal, "nan" and "inf". */
    if (text[strspn(text, "0123456789+-.eE")] != '\0') return 0;
    *value = strtod(text, &end);
    return end != text && *end == '\0' && isfinite(*value);
}

static double read_grey(const Table *table, const Field *field) {
    double grey = 0;
    char *comma = strchr(field->text, ',');
    if (comma) *comma = '.';
    int is_number = parse_number(field->text, &grey);
    if (comma) *comma = ',';

    if (!*field->text) table_reject(table, field, "is empty; write 0 for black, and leave out headers and labels");
    if (!is_number)
        table_reject(table, field,
                     "is not a finite number; write grey values only, without headers, labels or thousands separators");
    if (grey < 0) table_reject(table, field, "is negative; grey values are masses, and must be 0 or more");
    return grey;
}

static int could_group_thousands(const char *text, char mark) {
    text += *text == '+';
    size_t leading = strspn(text, DIGITS);
    if (leading == 0 || leading > DIGITS_PER_GROUP || *text == '0' || text[leading] != mark) return 0;
    const char *group = text + leading + 1;
    return strspn(group, DIGITS) == DIGITS_PER_GROUP && group[DIGITS_PER_GROUP] == '\0';
}

/* 1,234 is safe if another value proves the mark decimal, or if all have it: a common factor changes no mass. */
static void reject_ambiguous_mark(const Table *table, const double *grey, char mark) {
    const Field *doubtful = NULL;
    int has_unmarked = 0;
    for (size_t k = 0; k < table->count; k++) {
        const Field *field = &table->fields[k];
        if (!strchr(field->text, mark)) {
            has_unmarked |= grey[k] > 0;
        } else if (!could_group_thousands(field->text, mark)) {
            return;
        } else if (!doubtful) {
            doubtful = field;
        }
    }
    if (doubtful && has_unmarked)
        table_reject(table, doubtful,
                     "could hold a decimal mark or a thousands separator; remove it, or add a fourth decimal");
}

static const Field *first_with_mark(const Table *table, char mark) {
    for (size_t k = 0; k < table->count; k++)
        if (strchr(table->fields[k].text, mark)) return &table->fields[k];
    return NULL;
}

static void reject_mixed_marks(const Table *table) {
    const Field *point = first_with_mark(table, '.'), *comma = first_with_mark(table, ',');
    if (point && comma)
        fail("%s, line %zu, column %zu: \"%s\" has a comma, but \"%s\" on line %zu has a point; "
             "use one decimal mark, and no thousands separators",
             table->path, comma->line, comma->column, comma->text, point->text, point->line);
}

/* Data frames are saved with the labels 0, 1, 2, ..., which would pass for pixels. */
static void reject_labels(const Table *table, size_t count, size_t stride, const char *complaint) {
    if (count < LEAST_LABEL_RUN || count == table->count) return;
    for (size_t k = 0; k < count; k++) {
        char label[sizeof "18446744073709551615"];
        snprintf(label, sizeof label, "%zu", k);
        if (strcmp(table->fields[k * stride].text, label) != 0) return;
    }
    table_reject(table, table->fields, complaint);
}

Image read_csv_image(const char *path) {
    Table table = table_read(path);
    double *grey = allocate(table.count, sizeof *grey);
    int has_mass = 0;
    for (size_t k = 0; k < table.count; k++) {
        grey[k] = read_grey(&table, &table.fields[k]);
        has_mass |= grey[k] > 0;
    }
    table_require_rectangle(&table);
    reject_mixed_marks(&table);
    reject_ambiguous_mark(&table, grey, ',');
    /* Spreadsheets that group thousands with a point separate with semicolons or tabs. */
    if (table.separator == ';' || table.separator == '\t') reject_ambiguous_mark(&table, grey, '.');
    reject_labels(&table, table.width, 1,
                  "starts a row 0, 1, 2, ... that could be a header; remove it, or write 0.0 here if it is pixels");
    reject_labels(&table, table.height, table.width,
                  "starts a column 0, 1, 2, ... that could be an index; remove it, or write 0.0 here if it is pixels");
    if (!has_mass) fail("%s: every value is 0, so there is no mass to move", path);

    Image image = {table.width, table.height, grey};
    table_free(&table);
    return image;
}
