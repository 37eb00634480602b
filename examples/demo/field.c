#include "field.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

int parse_number(const char *text, double *value) {
    char *end;
    /* strtod alone would also take hexadecimal, "nan" and "inf". */
    if (text[strspn(text, "0123456789+-.eE")] != '\0') return 0;
    *value = strtod(text, &end);
    return end != text && *end == '\0' && isfinite(*value);
}

int field_parse_number(const Field *field, double *value) {
    char *comma = strchr(field->text, ',');
    if (comma) *comma = '.';
    int is_number = parse_number(field->text, value);
    if (comma) *comma = ',';
    return is_number;
}

int field_is_number(const Field *field) {
    double value;
    return field_parse_number(field, &value);
}

static int equals_in_any_case(const char *text, const char *lower) {
    while (*lower && tolower((unsigned char)*text) == *lower) text++, lower++;
    return !*text && !*lower;
}

int field_is_missing(const Field *field) {
    static const char *const words[] = {"na",  "n/a",  "#n/a", "<na>",    "nan",      "-nan",
                                        "inf", "-inf", "null", "missing", "infinity", "none"};
    const char *text = field->text;
    for (size_t k = 0; k < sizeof words / sizeof *words; k++)
        if (equals_in_any_case(text, words[k])) return 1;
    /* A spreadsheet's errors, and a cell that was too narrow. */
    return *text == '#' && (strchr("!?", text[strlen(text) - 1]) || text[strspn(text, "#")] == '\0');
}

int field_is_name(const Field *field) {
    const unsigned char first = (unsigned char)*field->text;
    /* R writes [,1] and ...1, and polars and Spark write column_0 and _c0. */
    const int starts_a_word = isalpha(first) || first >= 0x80 || first == '[' || first == '_' || first == '#';
    return (starts_a_word || strncmp(field->text, "...", 3) == 0) && !field_is_missing(field);
}
