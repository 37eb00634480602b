#include "table.h"

#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "text.h"

enum { MAX_QUOTED_BYTES = 40 };

static const char BLANKS[] = " \t";
static const char SEPARATORS[] = ",;|\t ";
static const char EXCEL_SEPARATOR_HINT[] = "sep=";

void table_reject(const Table *table, const Field *field, const char *complaint) {
    fail("%s, line %zu, column %zu: \"%.*s%s\" %s", table->path, field->line, field->column, MAX_QUOTED_BYTES,
         field->text, strlen(field->text) > MAX_QUOTED_BYTES ? "..." : "", complaint);
}

static int is_blank(char character) { return character == ' ' || character == '\t'; }

static char *trim(char *text) {
    text += strspn(text, BLANKS);
    size_t length = strlen(text);
    while (length > 0 && is_blank(text[length - 1])) length--;
    text[length] = '\0';
    return text;
}

/* A comma beside another separator is a decimal mark, and a tab beside a comma or at either end is padding. */
static char detect_separator(const char *line) {
    int quoted = 0, has_tab = 0, has_comma = 0;
    line += strspn(line, BLANKS);
    for (const char *at = line; *at; at++) {
        if (*at == '"') quoted = !quoted;
        if (quoted) continue;
        if (*at == ';' || *at == '|') return *at;
        if (*at == ',') has_comma = 1;
        if (*at == '\t') {
            char next = at[strspn(at, BLANKS)];
            if (at[-1] != ',' && next != ',' && next != '\0') has_tab = 1;
        }
    }
    return has_tab ? '\t' : has_comma ? ',' : ' ';
}

/* Cuts the first field off *rest, which becomes NULL after the last. */
static char *cut_field(char **rest, char separator) {
    char *start = *rest + (separator == ' ' ? strspn(*rest, BLANKS) : 0), *end = start;
    for (int quoted = 0; *end; end++) {
        if (*end == '"') quoted = !quoted;
        if (!quoted && (separator == ' ' ? is_blank(*end) : *end == separator)) break;
    }
    *rest = *end ? end + 1 : NULL;
    *end = '\0';

    start = trim(start);
    size_t length = strlen(start);
    if (length < 2 || (*start != '"' && *start != '\'') || start[length - 1] != *start) return start;
    start[length - 1] = '\0';
    return trim(start + 1);
}

static void append_row(Table *table, char *line, size_t line_number) {
    Field *row = table->fields + table->count;
    size_t width = 0;
    for (; line; width++) row[width] = (Field){cut_field(&line, table->separator), line_number, width + 1};
    /* Many writers end each line with a separator. */
    while (width > 1 && !*row[width - 1].text) width--;
    if (table->height++ == 0) table->width = width;
    table->count += width;
}

/* A comment needs a blank after the #, because spreadsheets write failed cells as #DIV/0! or #N/A. */
static int is_blank_or_comment(const char *line) {
    line += strspn(line, BLANKS);
    return line[0] == '\0' || (line[0] == '#' && (line[1] == '\0' || is_blank(line[1])));
}

static size_t most_fields(const char *text) {
    size_t count = 1;
    for (; *text; text++) count += *text == '\n' || strchr(SEPARATORS, *text);
    return count;
}

Table table_read(const char *path) {
    const size_t hint_length = strlen(EXCEL_SEPARATOR_HINT);
    Table table = {.path = path, .storage = read_text(path)};
    table.fields = allocate(most_fields(table.storage), sizeof *table.fields);

    size_t line_number = 0, empty_row_line = 0;
    for (char *next = table.storage; next;) {
        char *line = next;
        next = strchr(line, '\n');
        if (next) *next++ = '\0';
        line_number++;

        if (is_blank_or_comment(line)) continue;
        if (line[strspn(line, SEPARATORS)] == '\0') {
            if (table.height > 0 && !empty_row_line) empty_row_line = line_number;
        } else if (!table.separator && strncmp(line, EXCEL_SEPARATOR_HINT, hint_length) == 0) {
            if (strchr(SEPARATORS, line[hint_length])) table.separator = line[hint_length];
        } else {
            if (!table.separator) table.separator = detect_separator(line);
            /* Empty rows around the image are padding. One within it is kept, to be refused as missing values. */
            if (empty_row_line) table.fields[table.count++] = (Field){"", empty_row_line, 1};
            empty_row_line = 0;
            append_row(&table, line, line_number);
        }
    }
    if (table.height == 0) fail("%s: the file holds no values", path);
    return table;
}

void table_require_rectangle(const Table *table) {
    for (size_t k = 0; k < table->count; k++) {
        const Field *field = &table->fields[k];
        int ends_row = k + 1 == table->count || field[1].line != field->line;
        if (ends_row && field->column != table->width)
            fail("%s, line %zu: the row ends at column %zu with \"%.*s\", but line %zu ends at column %zu", table->path,
                 field->line, field->column, MAX_QUOTED_BYTES, field->text, table->fields[0].line, table->width);
    }
}

void table_free(Table *table) {
    free(table->fields);
    free(table->storage);
}
