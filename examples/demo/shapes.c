#include "shapes.h"

#include <math.h>

#include "fail.h"

/* Lengths are in pixels. The shapes overlap and the cross is slanted: shapes that lie apart would meet a budget for free. */
enum { SIDE = 40 };
static const Point RING_CENTRE = {15, 20}, CROSS_CENTRE = {24, 20};
static const double RING_RADIUS = 11, ARM_LENGTH = 16, HALF_STROKE = 3.5;

static double distance_to_ring(Point point) {
    return fabs(hypot(point.x - RING_CENTRE.x, point.y - RING_CENTRE.y) - RING_RADIUS);
}

static double distance_to_cross(Point point) {
    double across = fabs(point.x - CROSS_CENTRE.x), down = fabs(point.y - CROSS_CENTRE.y);
    return hypot((across - down) / sqrt(2), fmax(0, (across + down) / sqrt(2) - ARM_LENGTH));
}

static Image draw_stroke(double (*distance_to_curve)(Point)) {
    Image image = {SIDE, SIDE, allocate(SIDE * SIDE, sizeof(double))};
    for (size_t row = 0; row < SIDE; row++) {
        for (size_t column = 0; column < SIDE; column++) {
            double offset = distance_to_curve((Point){column + 0.5, row + 0.5}) / HALF_STROKE;
            image.grey[row * SIDE + column] = fmax(0, 1 - offset * offset);
        }
    }
    return image;
}

Image draw_ring(void) { return draw_stroke(distance_to_ring); }

Image draw_cross(void) { return draw_stroke(distance_to_cross); }
