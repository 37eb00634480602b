#include "image.h"

#include <math.h>
#include <stdlib.h>

#include "fail.h"

static double centred(size_t index, size_t count, double pixel_side) {
    return 0.5 + (index + 0.5 - 0.5 * count) * pixel_side;
}

Cloud cloud_from_image(const Image *image) {
    size_t pixels = image->width * image->height;
    Cloud cloud = {
        .position = allocate(pixels, sizeof(Point)),
        .mass = allocate(pixels, sizeof(double)),
        .pixel_side = 1 / fmax(image->width, image->height),
    };
    /* Dividing by the brightest pixel first keeps the total finite. */
    double brightest = 0, total = 0;
    for (size_t k = 0; k < pixels; k++) brightest = fmax(brightest, image->grey[k]);
    for (size_t k = 0; k < pixels; k++) total += image->grey[k] / brightest;
    for (size_t k = 0; k < pixels; k++) {
        if (image->grey[k] == 0) continue;
        cloud.position[cloud.count] = (Point){centred(k % image->width, image->width, cloud.pixel_side),
                                              centred(k / image->width, image->height, cloud.pixel_side)};
        cloud.mass[cloud.count++] = image->grey[k] / brightest / total;
    }
    return cloud;
}

void cloud_free(Cloud *cloud) {
    free(cloud->position);
    free(cloud->mass);
}
