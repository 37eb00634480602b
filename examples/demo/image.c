#include "image.h"

#include <math.h>
#include <stdlib.h>

#include "fail.h"

static double centred(size_t index, size_t count, double pixel_side) {
    return 0.5 + (index + 0.5 - 0.5 * count) * pixel_side;
}

Grid grid_from_image(const Image *image) {
    size_t width = image->width, height = image->height;
    Grid grid = {
        .count = width * height,
        .shape = {height, width},
        .axes = allocate(height + width, sizeof(double)),
        .mass = allocate(width * height, sizeof(double)),
        .pixel_side = 1 / fmax(width, height),
    };
    for (size_t row = 0; row < height; row++) grid.axes[row] = centred(row, height, grid.pixel_side);
    for (size_t column = 0; column < width; column++) grid.axes[height + column] = centred(column, width, grid.pixel_side);
    /* Dividing by the brightest pixel first keeps the total finite. */
    double brightest = 0, total = 0;
    for (size_t k = 0; k < grid.count; k++) brightest = fmax(brightest, image->grey[k]);
    for (size_t k = 0; k < grid.count; k++) total += image->grey[k] / brightest;
    for (size_t k = 0; k < grid.count; k++) {
        grid.mass[k] = image->grey[k] / brightest / total;
        grid.lit += image->grey[k] > 0;
    }
    return grid;
}

Point grid_position(const Grid *grid, size_t pixel) {
    size_t height = grid->shape[0], width = grid->shape[1];
    return (Point){grid->axes[height + pixel % width], grid->axes[pixel / width]};
}

void grid_free(Grid *grid) {
    free(grid->axes);
    free(grid->mass);
}
