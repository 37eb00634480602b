#include "csv.h"

#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "table.h"

enum { DIGITS_PER_GROUP = 3 };

static const char DIGITS[] = "0123456789";

static double read_grey(const Table *table, const Field *field) {
    double grey = 0;
    if (!*field->text && field == table->rows->fields && field->column == 1)
        table_reject(table, field,
                     "is empty; write 0 for black, or give HEADER=yes (--header yes) if this row is labels");
    if (!*field->text) table_reject(table, field, "is empty; write 0 for black");
    if (!field_parse_number(field, &grey))
        table_reject(table, field,
                     "is not a finite number; write grey values without units or thousands separators, "
                     "and start a line of notes with \"# \"");
    if (grey < 0) table_reject(table, field, "is negative; grey values are masses, and must be 0 or more");
    return grey;
}

/* These two are for a rectangle. */
static size_t pixel_count(const Table *table) { return table->height * table->rows->width; }

static const Field *pixel(const Table *table, size_t k) {
    return &table->rows[k / table->rows->width].fields[k % table->rows->width];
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
    for (size_t k = 0; k < pixel_count(table); k++) {
        const Field *field = pixel(table, k);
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
    for (size_t k = 0; k < pixel_count(table); k++)
        if (strchr(pixel(table, k)->text, mark)) return pixel(table, k);
    return NULL;
}

static void reject_mixed_marks(const Table *table) {
    const Field *point = first_with_mark(table, '.'), *comma = first_with_mark(table, ',');
    if (point && comma)
        fail("%s, line %zu, column %zu: \"%s\" has a comma, but \"%s\" on line %zu has a point; "
             "use one decimal mark, and no thousands separators",
             table->path, comma->line, comma->column, comma->text, point->text, point->line);
}

Image read_csv_image(const char *path, Labels stated) {
    Table table = table_read(path);
    remove_labels(&table, stated);
    /* A bad value says more than the length of its row. */
    for (const Row *row = table.rows; row < table.rows + table.height; row++)
        for (size_t j = 0; j < row->width; j++) read_grey(&table, &row->fields[j]);
    table_require_rectangle(&table);

    double *grey = allocate(pixel_count(&table), sizeof *grey);
    int has_mass = 0;
    for (size_t k = 0; k < pixel_count(&table); k++) {
        grey[k] = read_grey(&table, pixel(&table, k));
        has_mass |= grey[k] > 0;
    }
    reject_mixed_marks(&table);
    reject_ambiguous_mark(&table, grey, ',');
    /* Spreadsheets that group thousands with a point separate with semicolons or tabs. */
    if (table.separator == ';' || table.separator == '\t') reject_ambiguous_mark(&table, grey, '.');
    if (!has_mass) fail("%s: every value is 0, so there is no mass to move", path);

    Image image = {table.rows->width, table.height, grey};
    table_free(&table);
    return image;
}
