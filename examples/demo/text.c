#include "text.h"

#include <errno.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"

enum { MAX_FILE_MIB = 64, MAX_UTF8_BYTES_PER_UNIT = 3, REPLACEMENT_CHARACTER = 0xFFFD };

typedef struct {
    size_t mark_bytes;
    size_t unit_bytes;
    int big_endian;
} Encoding;

/* Reads without seeking, so that pipes work. */
static unsigned char *read_bytes(const char *path, size_t *size) {
    const size_t limit = (size_t)MAX_FILE_MIB << 20;
    FILE *file = fopen(path, "rb");
    if (!file) fail("%s: cannot open: %s", path, strerror(errno));
    unsigned char *bytes = allocate(limit + 1, 1);
    *size = fread(bytes, 1, limit + 1, file);
    if (ferror(file)) fail("%s: cannot read: %s", path, strerror(errno));
    if (*size > limit) fail("%s: the file is larger than %d MiB; scale the image down", path, MAX_FILE_MIB);
    fclose(file);
    return bytes;
}

static Encoding detect_encoding(const unsigned char *bytes, size_t size) {
    /* The mark of UTF-32LE starts with that of UTF-16LE, so it comes first. */
    static const struct {
        const char *mark;
        Encoding encoding;
    } marked[] = {
        {"\xFF\xFE\0\0", {4, 4, 0}}, {"\0\0\xFE\xFF", {4, 4, 1}}, {"\xEF\xBB\xBF", {3, 1, 0}},
        {"\xFF\xFE", {2, 2, 0}},     {"\xFE\xFF", {2, 2, 1}},
    };
    for (size_t k = 0; k < sizeof marked / sizeof *marked; k++) {
        size_t length = marked[k].encoding.mark_bytes;
        if (size >= length && memcmp(bytes, marked[k].mark, length) == 0) return marked[k].encoding;
    }
    /* Without a mark, UTF-16 shows in the zero byte of its first character. */
    if (size >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) return (Encoding){0, 2, bytes[0] == 0};
    return (Encoding){0, 1, 0};
}

static uint32_t read_unit(const unsigned char *bytes, Encoding encoding) {
    uint32_t unit = 0;
    for (size_t k = 0; k < encoding.unit_bytes; k++)
        unit = unit << 8 | bytes[encoding.big_endian ? k : encoding.unit_bytes - 1 - k];
    return unit;
}

/* Characters beyond ASCII only ever reach a message, so those beyond 16 bits are replaced. */
static char *append_utf8(char *out, uint32_t character) {
    int is_surrogate = character >= 0xD800 && character <= 0xDFFF;
    if (is_surrogate || character > 0xFFFF) character = REPLACEMENT_CHARACTER;
    if (character < 0x800) {
        *out++ = (char)(0xC0 | character >> 6);
    } else {
        *out++ = (char)(0xE0 | character >> 12);
        *out++ = (char)(0x80 | (character >> 6 & 0x3F));
    }
    *out++ = (char)(0x80 | (character & 0x3F));
    return out;
}

char *read_text(const char *path) {
    size_t size, line = 1;
    unsigned char *bytes = read_bytes(path, &size);
    Encoding encoding = detect_encoding(bytes, size);
    if (size % encoding.unit_bytes)
        fail("%s: the file ends within a UTF-%zu character; it is cut short or not text", path,
             8 * encoding.unit_bytes);

    char *text = allocate(size / encoding.unit_bytes + 1, MAX_UTF8_BYTES_PER_UNIT), *out = text;
    uint32_t previous = 0;
    for (size_t at = encoding.mark_bytes; at < size; at += encoding.unit_bytes) {
        uint32_t unit = read_unit(bytes + at, encoding);
        if (unit == '\r' || unit == '\n') {
            if (unit == '\r' || previous != '\r') {
                *out++ = '\n';
                line++;
            }
        } else if (unit < ' ' && unit != '\t') {
            fail("%s, line %zu: byte 0x%02X is not text; save the image as CSV, one row of grey values a line", path,
                 line, (unsigned)unit);
        } else if (unit < 0x80 || encoding.unit_bytes == 1) {
            *out++ = (char)unit;
        } else {
            out = append_utf8(out, unit);
        }
        previous = unit;
    }
    free(bytes);
    return text;
}
