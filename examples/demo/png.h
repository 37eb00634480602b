/* An uncompressed PNG writer. */
#ifndef DEMO_PNG_H
#define DEMO_PNG_H

#include <stdint.h>

typedef struct {
    uint8_t red, green, blue;
} Colour;

typedef struct {
    int width, height;
    Colour *dots; /* row by row from the top */
} Canvas;

/* A row is one deflate block, so the width must be below 21845. */
void write_png(const char *path, const Canvas *canvas);

#endif
