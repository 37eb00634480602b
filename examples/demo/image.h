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

/* The pixels that are not black, with a total mass of 1. The image is centred in the unit square, and its longer side
 * spans it. */
typedef struct {
    size_t count;
    Point *position;
    double *mass;
    double pixel_side;
} Cloud;

Cloud cloud_from_image(const Image *image);
void cloud_free(Cloud *cloud);

#endif
