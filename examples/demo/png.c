#include "png.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"

enum { BIT_DEPTH = 8, TRUE_COLOUR = 2, FILTER_NONE = 0, ADLER_MODULUS = 65521, BLOCK_HEADER_BYTES = 5, ADLER_BYTES = 4 };

static const uint32_t CRC_POLYNOMIAL = 0xEDB88320;
static const uint8_t SIGNATURE[] = {0x89, 'P', 'N', 'G', '\r', '\n', 0x1A, '\n'};
static const uint8_t ZLIB_HEADER[] = {0x78, 0x01};

static uint8_t *put_big_endian32(uint8_t *out, uint32_t value) {
    for (int shift = 24; shift >= 0; shift -= 8) *out++ = (uint8_t)(value >> shift);
    return out;
}

static uint8_t *put_little_endian16(uint8_t *out, uint16_t value) {
    *out++ = (uint8_t)value;
    *out++ = (uint8_t)(value >> 8);
    return out;
}

static uint32_t update_crc(uint32_t crc, const uint8_t *bytes, size_t size) {
    for (size_t k = 0; k < size; k++) {
        crc ^= bytes[k];
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
    }
    return crc;
}

static uint32_t update_adler(uint32_t adler, const uint8_t *bytes, size_t size) {
    uint32_t low = adler & 0xFFFF, high = adler >> 16;
    for (size_t k = 0; k < size; k++) {
        low = (low + bytes[k]) % ADLER_MODULUS;
        high = (high + low) % ADLER_MODULUS;
    }
    return high << 16 | low;
}

static void write_chunk(FILE *file, const char *type, const uint8_t *data, size_t size) {
    uint8_t head[8], tail[4];
    uint8_t *type_bytes = put_big_endian32(head, (uint32_t)size);
    memcpy(type_bytes, type, 4);
    put_big_endian32(tail, ~update_crc(update_crc(UINT32_MAX, type_bytes, 4), data, size));
    fwrite(head, 1, sizeof head, file);
    if (size) fwrite(data, 1, size, file);
    fwrite(tail, 1, sizeof tail, file);
}

static void write_pixels(FILE *file, const Colour *dots, size_t width, size_t height) {
    size_t row_bytes = 1 + width * sizeof *dots;
    size_t size = sizeof ZLIB_HEADER + height * (BLOCK_HEADER_BYTES + row_bytes) + ADLER_BYTES;
    uint8_t *stream = allocate(size, 1), *out = stream + sizeof ZLIB_HEADER;
    uint32_t adler = 1;
    memcpy(stream, ZLIB_HEADER, sizeof ZLIB_HEADER);
    for (size_t row = 0; row < height; row++) {
        int is_last_block = row + 1 == height;
        *out++ = (uint8_t)is_last_block;
        out = put_little_endian16(out, (uint16_t)row_bytes);
        out = put_little_endian16(out, (uint16_t)~row_bytes);
        out[0] = FILTER_NONE;
        memcpy(out + 1, dots + row * width, row_bytes - 1);
        adler = update_adler(adler, out, row_bytes);
        out += row_bytes;
    }
    put_big_endian32(out, adler);
    write_chunk(file, "IDAT", stream, size);
    free(stream);
}

void write_png(const char *path, const Canvas *canvas) {
    FILE *file = fopen(path, "wb");
    if (!file) fail("%s: cannot write: %s", path, strerror(errno));

    /* The zeros at the end mean deflate, the standard filters and no interlacing. */
    uint8_t header[13] = {0};
    uint8_t *format = put_big_endian32(put_big_endian32(header, (uint32_t)canvas->width), (uint32_t)canvas->height);
    format[0] = BIT_DEPTH;
    format[1] = TRUE_COLOUR;
    fwrite(SIGNATURE, 1, sizeof SIGNATURE, file);
    write_chunk(file, "IHDR", header, sizeof header);
    write_pixels(file, canvas->dots, canvas->width, canvas->height);
    write_chunk(file, "IEND", NULL, 0);
    if (ferror(file) || fclose(file) != 0) fail("%s: cannot write: %s", path, strerror(errno));
}
