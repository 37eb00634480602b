#include "picture.h"

#include <math.h>
#include <stdlib.h>

#include "fail.h"
#include "png.h"

/* Lengths are in dots of the picture. */
enum { FRAMES = 5, FRAME_SIDE = 160, GUTTER = 4, PITCH = FRAME_SIDE + GUTTER, WHITE = 255 };

static double interpolate(double from, double to, double time) { return from + (to - from) * time; }

/* The share of the interval from `start` that falls on `dot`. */
static double share(double start, double length, int dot) {
    return (fmin(start + length, dot + 1) - fmax(start, dot)) / length;
}

static void spread_over_box(double *frame, Point centre, Point size, double mass) {
    double width = size.x * FRAME_SIDE, height = size.y * FRAME_SIDE, shares[FRAME_SIDE];
    double left = centre.x * FRAME_SIDE - width / 2, top = centre.y * FRAME_SIDE - height / 2;
    int first = (int)fmax(0, left), end = (int)fmin(FRAME_SIDE, ceil(left + width));
    for (int x = first; x < end; x++) shares[x] = share(left, width, x);
    for (int y = (int)fmax(0, top); y < top + height && y < FRAME_SIDE; y++) {
        double row_mass = mass * share(top, height, y);
        for (int x = first; x < end; x++) frame[y * FRAME_SIDE + x] += row_mass * shares[x];
    }
}

static Point between(Point from, Point to, double time) {
    return (Point){interpolate(from.x, to.x, time), interpolate(from.y, to.y, time)};
}

/* Each pixel becomes a box with the mean and the variance that its mass has after this share of its way. */
static void spread_pixels(double *frame, const Grid *grid, const Reach *reach, double side, double way) {
    /* A box's variance is the square of its length over 12. */
    double growth = 12 * way * way;
    for (size_t k = 0; k < grid->count; k++) {
        if (grid->mass[k] == 0) continue;
        Point variance = reach[k].variance;
        Point size = {sqrt(side * side + growth * variance.x), sqrt(side * side + growth * variance.y)};
        spread_over_box(frame, between(grid_position(grid, k), reach[k].mean, way), size, grid->mass[k]);
    }
}

/* The mass on each dot at `time`. The caller frees it. */
static double *render_frame(const Grid *source, const Grid *target, const Plan *plan, double time) {
    double *frame = allocate(FRAME_SIDE * FRAME_SIDE, sizeof *frame);
    double side = interpolate(source->pixel_side, target->pixel_side, time);
    /* Boxes are exact at their own image, so a frame comes from the nearer one, and the middle from both. */
    if (plan->ahead && time <= 0.5) spread_pixels(frame, source, plan->ahead, side, time);
    if (plan->behind && time >= 0.5) spread_pixels(frame, target, plan->behind, side, 1 - time);
    for (size_t k = 0; k < plan->count; k++) {
        Point centre = between(grid_position(source, plan->from[k]), grid_position(target, plan->to[k]), time);
        spread_over_box(frame, centre, (Point){side, side}, plan->mass[k]);
    }
    return frame;
}

/* Each frame has its own scale, because one bright spot in an image would leave all the other frames black. */
static void paste_frame(uint8_t *corner, size_t picture_width, const double *frame) {
    double brightest = 0;
    for (size_t k = 0; k < FRAME_SIDE * FRAME_SIDE; k++) brightest = fmax(brightest, frame[k]);
    for (size_t k = 0; k < FRAME_SIDE * FRAME_SIDE; k++)
        corner[k / FRAME_SIDE * picture_width + k % FRAME_SIDE] = (uint8_t)lround(WHITE * frame[k] / brightest);
}

void write_picture(const char *path, const Grid *source, const Grid *target, const Plan *plans, size_t plan_count) {
    size_t width = FRAMES * PITCH - GUTTER, height = plan_count * PITCH - GUTTER;
    uint8_t *picture = allocate(width * height, 1);
    for (size_t k = 0; k < width * height; k++) picture[k] = WHITE;
    for (size_t row = 0; row < plan_count; row++) {
        for (size_t column = 0; column < FRAMES; column++) {
            double *frame = render_frame(source, target, &plans[row], column / (FRAMES - 1.0));
            paste_frame(picture + (row * width + column) * PITCH, width, frame);
            free(frame);
        }
    }
    write_png(path, picture, width, height);
    free(picture);
}
