/* An uncompressed PNG writer. */
#ifndef DEMO_PNG_H
#define DEMO_PNG_H

#include <stddef.h>
#include <stdint.h>

/* `grey` runs row by row from the top. A row is one deflate block, so `width` must be below 65535. */
void write_png(const char *path, const uint8_t *grey, size_t width, size_t height);

#endif
