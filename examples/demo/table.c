#include "table.h"

#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "text.h"

enum { MAX_QUOTED_BYTES = 40 };

static const char BLANKS[] = " \t";
static const char SEPARATORS[] = ",;|\t ";
static const char SEPARATORS_AND_QUOTES[] = ",;|\t \"'";
static const char EXCEL_SEPARATOR_HINT[] = "sep=";

typedef struct {
    char *text;
    size_t number;
} Line;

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
        /* R prints a matrix with the labels [,1] and [1,]. */
        if (*at == ',' && at[1] != ']' && (at == line || at[-1] != '[')) has_comma = 1;
        if (*at == '\t') {
            char next = at[strspn(at, BLANKS)];
            if (at[-1] != ',' && next != ',' && next != '\0') has_tab = 1;
        }
    }
    return has_tab ? '\t' : has_comma ? ',' : ' ';
}

/* Cuts the first field off *rest, which becomes NULL after the last. */
static Field cut_field(char **rest, char separator) {
    char *start = *rest + (separator == ' ' ? strspn(*rest, BLANKS) : 0), *end = start;
    for (int quoted = 0; *end; end++) {
        if (*end == '"') quoted = !quoted;
        if (!quoted && (separator == ' ' ? is_blank(*end) : *end == separator)) break;
    }
    *rest = *end ? end + 1 : NULL;
    *end = '\0';

    start = trim(start);
    size_t length = strlen(start);
    if (length < 2 || (*start != '"' && *start != '\'') || start[length - 1] != *start) return (Field){.text = start};
    start[length - 1] = '\0';
    return (Field){.text = trim(start + 1), .is_quoted = 1};
}

static Row cut_row(Field *fields, Line line, char separator) {
    size_t width = 0;
    for (; line.text; width++) {
        fields[width] = cut_field(&line.text, separator);
        fields[width].line = line.number;
        fields[width].column = width + 1;
    }
    /* Many writers end each line with a separator. */
    while (width > 1 && !*fields[width - 1].text) width--;
    return (Row){fields, width};
}

static int is_empty_row(const Row *row) { return row->width == 1 && !*row->fields->text; }

static int is_empty_line(const char *line) { return line[strspn(line, SEPARATORS_AND_QUOTES)] == '\0'; }

static int holds_only_numbers(const char *line) {
    if (is_empty_line(line)) return 0;
    for (char *end; *(line += strspn(line, SEPARATORS_AND_QUOTES)); line = end) {
        if (!strchr("0123456789+-.", *line)) return 0;
        strtod(line, &end);
        if (end == line || !strchr(SEPARATORS_AND_QUOTES, *end)) return 0;
    }
    return 1;
}

/* A comment needs a blank after the #, because spreadsheets write failed cells as #DIV/0! or #N/A. */
static int is_blank_or_comment(const char *line) {
    line += strspn(line, BLANKS);
    return line[0] == '\0' || (line[0] == '#' && (line[1] == '\0' || is_blank(line[1])));
}

static size_t count_pieces(const char *text, const char *separators) {
    size_t count = 1;
    for (; *text; text++) count += *text == '\n' || strchr(separators, *text);
    return count;
}

/* Empty rows around the image are padding. One within it is kept, to be refused as missing values. */
static size_t cut_lines(Table *table, Line *lines) {
    const size_t hint_length = strlen(EXCEL_SEPARATOR_HINT);
    size_t count = 0, number = 0;
    for (char *next = table->storage; next;) {
        char *line = next;
        next = strchr(line, '\n');
        if (next) *next++ = '\0';
        number++;

        if (is_blank_or_comment(line) || (count == 0 && is_empty_line(line))) continue;
        if (count == 0 && strncmp(line, EXCEL_SEPARATOR_HINT, hint_length) == 0) {
            if (strchr(SEPARATORS, line[hint_length])) table->separator = line[hint_length];
        } else {
            if (is_empty_line(line)) *line = '\0';
            lines[count++] = (Line){line, number};
        }
    }
    while (count > 0 && !*lines[count - 1].text) count--;
    return count;
}

Table table_read(const char *path) {
    Table table = {.path = path, .storage = read_text(path)};
    const size_t most_lines = count_pieces(table.storage, "");
    Field *fields = table.all_fields = allocate(count_pieces(table.storage, SEPARATORS), sizeof *fields);
    Line *lines = allocate(most_lines, sizeof *lines), *plain = lines;
    table.rows = table.all_rows = allocate(most_lines, sizeof *table.rows);
    table.height = cut_lines(&table, lines);
    if (table.height == 0) fail("%s: the file holds no values", path);

    while (plain < &lines[table.height - 1] && !holds_only_numbers(plain->text)) plain++;
    table.first_plain_line = plain->number;
    if (!table.separator) table.separator = detect_separator(plain->text);
    for (size_t i = 0; i < table.height; i++) {
        table.rows[i] = cut_row(fields, lines[i], table.separator);
        fields += table.rows[i].width;
    }
    free(lines);
    return table;
}

void table_close_gap(Table *table) {
    for (; table->height > 2 && is_empty_row(&table->rows[1]); table->rows++, table->height--)
        table->rows[1] = table->rows[0];
}

void table_drop_row(Table *table) {
    do table->rows++, table->height--;
    while (table->height > 1 && is_empty_row(table->rows));
}

void table_drop_column(Table *table) {
    for (Row *row = table->rows; row < table->rows + table->height; row++) {
        if (row->width > 1) {
            row->fields++;
            row->width--;
        } else {
            *row->fields = (Field){.text = "", .line = row->fields->line, .column = 2};
        }
    }
}

void table_require_rectangle(const Table *table) {
    const Field *first_end = &table->rows[0].fields[table->rows[0].width - 1];
    for (const Row *row = table->rows; row < table->rows + table->height; row++) {
        const Field *end = &row->fields[row->width - 1];
        if (end->column != first_end->column)
            fail("%s, line %zu: the row ends at column %zu with \"%.*s\", but line %zu ends at column %zu", table->path,
                 end->line, end->column, MAX_QUOTED_BYTES, end->text, first_end->line, first_end->column);
    }
}

void table_free(Table *table) {
    free(table->all_fields);
    free(table->all_rows);
    free(table->storage);
}
