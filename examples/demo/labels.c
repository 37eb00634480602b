#include "labels.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"

/* A shorter count 0, 1, 2, ... is more likely to be pixels than labels, and a single number is no count. */
enum { LEAST_SUSPECT_COUNT = 4, LEAST_COUNT = 2 };

static const char DIGITS[] = "0123456789";

typedef enum { PIXELS, LIKELY_PIXELS, UNCLEAR, LABELS } Verdict;

/* The first row or the first column, less `skipped` fields at its start. */
typedef struct {
    const Table *table;
    int is_column;
    size_t skipped;
} Edge;

static size_t length(Edge edge) {
    return (edge.is_column ? edge.table->height : edge.table->rows[0].width) - edge.skipped;
}

static const Field *field_at(Edge edge, size_t k) {
    return edge.is_column ? edge.table->rows[edge.skipped + k].fields : &edge.table->rows[0].fields[edge.skipped + k];
}

static int all(Edge edge, int (*holds)(const Field *)) {
    for (size_t k = 0; k < length(edge); k++)
        if (!holds(field_at(edge, k))) return 0;
    return length(edge) > 0;
}

static int is_whole(const Field *field) { return *field->text && !field->text[strspn(field->text, DIGITS)]; }

/* A decimal comma may need its quotes, so those say nothing. */
static int is_needlessly_quoted(const Field *field) { return field->is_quoted && !strchr(field->text, ','); }

/* From 0 or 1, and otherwise all the same: 0, 1, 2 or V1, V2, V3. */
static int is_numbered(Edge edge) {
    if (length(edge) == 0) return 0;
    const char *first = field_at(edge, 0)->text;
    const size_t prefix = strcspn(first, DIGITS), start = first[prefix] == '1';
    const char *suffix = first + prefix + strspn(first + prefix, DIGITS);
    for (size_t k = 0; k < length(edge); k++) {
        const char *text = field_at(edge, k)->text;
        char number[sizeof "18446744073709551615"];
        const size_t digits = (size_t)snprintf(number, sizeof number, "%zu", start + k);
        if (strncmp(text, first, prefix) != 0 || strncmp(text + prefix, number, digits) != 0 ||
            strcmp(text + prefix + digits, suffix) != 0)
            return 0;
    }
    return 1;
}

static int is_count(Edge edge) { return all(edge, is_whole) && is_numbered(edge); }

/* Whether the table has values beyond its first row and column, and none of them is written like this. */
static int no_value(const Table *table, int (*is_like)(const Field *)) {
    int has_values = 0;
    for (size_t i = 1; i < table->height; i++)
        for (size_t j = 1; j < table->rows[i].width; j++) {
            if (is_like(&table->rows[i].fields[j])) return 0;
            has_values = 1;
        }
    return has_values;
}

/* R quotes labels and no values. pandas writes whole values as 3.0, if any is not whole. */
static Verdict judge_numbers(Edge edge) {
    const int stands_out = all(edge, is_needlessly_quoted) && no_value(edge.table, is_needlessly_quoted);
    if (!is_count(edge)) return stands_out && all(edge, field_is_number) ? UNCLEAR : PIXELS;
    if (stands_out) return LABELS;
    if (length(edge) >= LEAST_SUSPECT_COUNT) return no_value(edge.table, is_whole) ? LABELS : UNCLEAR;
    return length(edge) >= LEAST_COUNT ? LIKELY_PIXELS : PIXELS;
}

static size_t full_width(const Table *table) { return table->rows[table->height - 1].width; }

/* R's write.table leaves the corner out. */
static int lacks_corner(const Table *table) { return table->rows[0].width + 1 == full_width(table); }

/* An empty first field, or a name such as "id" that is no part of the others' numbering. */
static int has_marked_corner(const Table *table) {
    const Edge row = {table, 0, 0}, rest = {table, 0, 1};
    const Field *corner = table->rows[0].fields;
    if (length(row) != full_width(table)) return 0;
    if (!*corner->text) return 1;
    return field_is_name(corner) && length(rest) > 1 && is_numbered(rest) && !is_numbered(row);
}

/* The fields of the first row that would stand above pixels. */
static Edge column_names(const Table *table) { return (Edge){table, 0, has_marked_corner(table)}; }

/* Other words that are one field short are a title. */
static int is_short_header(const Table *table) {
    const Edge row = {table, 0, 0};
    return lacks_corner(table) && length(row) > 1 && (is_numbered(row) || all(row, is_needlessly_quoted));
}

static Verdict judge_header(const Table *table) {
    const Edge names = column_names(table), rest = {table, 0, 1}, index = {table, 1, 1};
    const Field *corner = table->rows[0].fields;
    if (table->height < 2 || (table->rows[0].width != full_width(table) && !is_short_header(table))) return PIXELS;
    if (all(names, field_is_name)) return LABELS;

    /* Without an index or a long count, a gap in the corner is more likely a missing pixel. */
    const int has_gap = lacks_corner(table) || !*corner->text, has_names = all(index, field_is_name);
    if (is_count(names) && has_gap && (is_count(index) || has_names || length(names) >= LEAST_SUSPECT_COUNT))
        return LABELS;
    if (has_gap && all(names, field_is_number) && is_count(index) && length(index) >= LEAST_SUSPECT_COUNT)
        return LABELS;
    if (is_count(names) && field_is_name(corner) && !has_names) return LABELS;
    /* Both edges may count from a corner that holds some number. */
    return judge_numbers(!is_count(names) && is_count(rest) && is_count(index) ? rest : names);
}

/* `has_header` says whether the first row, which is still there, is one. */
static Verdict judge_index(const Table *table, int has_header) {
    const Edge column = {table, 1, has_header};
    if (full_width(table) < 2) return PIXELS;
    if (table->height > 1 && all(column, field_is_name)) return LABELS;
    return has_header && (has_marked_corner(table) || is_short_header(table)) ? LABELS : judge_numbers(column);
}

static int could_be_title(const Table *table) {
    const Row *row = table->rows, *last = &table->rows[table->height - 1];
    if (row->fields->line >= table->first_plain_line) return 0;
    int has_number = 0, has_name = 0;
    for (size_t j = 0; j < row->width; j++) {
        if (field_is_missing(&row->fields[j])) return 0;
        has_number |= field_is_number(&row->fields[j]);
        has_name |= field_is_name(&row->fields[j]);
    }
    if (!has_number) return has_name || row->width < last->width;
    /* A line such as "Scan 3" must not look like a row with a bad pixel, or like one of several named rows. */
    return field_is_name(row->fields) && row->width != last->width && !field_is_name(last->fields);
}

/* Words are the header if they fit the values, and no header follows them. */
static int is_title(const Table *table) {
    if (!could_be_title(table)) return 0;
    Table below = *table;
    table_drop_row(&below);
    if (could_be_title(&below) || judge_header(table) != LABELS) return 1;
    return !is_numbered(column_names(table)) && !has_marked_corner(table) && judge_header(&below) >= UNCLEAR;
}

/* As a title it would hide that the last columns are empty. */
static void reject_overlong_header(const Table *table) {
    const Edge rest = {table, 0, 1};
    const Row *row = table->rows;
    if (length(rest) < LEAST_COUNT || !(is_numbered(rest) || is_numbered((Edge){table, 0, 0}))) return;
    for (size_t i = 1; i < table->height; i++)
        if (table->rows[i].width >= row->width) return;
    table_reject(table, &row->fields[row->width - 1], "heads a column that is empty; write 0 for black");
}

static void remove_titles(Table *table) {
    while (is_title(table)) {
        reject_overlong_header(table);
        printf("%s, line %zu: skipped as a title\n", table->path, table->rows[0].fields->line);
        table_drop_row(table);
    }
}

/* Whether `edge` holds labels. */
static int settle(Edge edge, Presence stated, Verdict verdict, const char *role) {
    const char *place = edge.is_column ? "column" : "row", *kind = edge.is_column ? "an index" : "a header";
    const char *variable = edge.is_column ? "INDEX" : "HEADER", *option = edge.is_column ? "--index" : "--header";
    const Field *first = field_at(edge, 0);
    if (stated != UNSTATED) verdict = stated == PRESENT ? LABELS : PIXELS;
    if (verdict == UNCLEAR)
        fail("%s, line %zu, column %zu: \"%s\" starts a %s that could be %s or pixels; say which with %s=yes or %s=no "
             "(%s yes or no), or with %s=%s if only this file has one",
             edge.table->path, first->line, first->column, first->text, place, kind, variable, variable, option,
             variable, role);
    if (verdict == LIKELY_PIXELS)
        printf("%s, line %zu: the first %s counts from %s, and is read as pixels; if it is %s, give %s=%s\n",
               edge.table->path, first->line, place, first->text, kind, variable, role);
    if (verdict == LABELS)
        printf("%s, line %zu: skipped the first %s as %s\n", edge.table->path, first->line, place, kind);
    return verdict == LABELS;
}

void remove_labels(Table *table, Labels stated) {
    remove_titles(table);
    if (stated.header == PRESENT && table->height < 2) fail("%s: there are no values below the header", table->path);
    const int has_header = settle((Edge){table, 0, 0}, stated.header, judge_header(table), stated.role);
    if (has_header) table_close_gap(table);
    const Edge column = {table, 1, has_header};
    const int has_index = settle(column, stated.index, judge_index(table, has_header), stated.role);
    if (has_header) table_drop_row(table);
    if (has_index) table_drop_column(table);
}
