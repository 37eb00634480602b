/* Greyscale images, and the masses that they stand for. */
#ifndef DEMO_IMAGE_H
#define DEMO_IMAGE_H

#include <stddef.h>

typedef struct {
    size_t width, height;
    double *grey; /* row by row from the top; not negative, and not all 0 */
} Image;

typedef struct {
    double x, y;
} Point;

/* The pixels as masses with a total of 1. The image is centred in the unit square, and its longer side spans it. */
typedef struct {
    size_t count, lit; /* all pixels, and those that are not black */
    size_t shape[2];   /* the height and the width */
    double *axes;      /* y of each row, and then x of each column */
    double *mass;
    double pixel_side;
} Grid;

Grid grid_from_image(const Image *image);
Point grid_position(const Grid *grid, size_t pixel);
void grid_free(Grid *grid);

#endif
