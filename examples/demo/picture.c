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

static void spread_over_square(double *frame, Point centre, double side, double mass) {
    double length = side * FRAME_SIDE;
    double left = centre.x * FRAME_SIDE - length / 2, top = centre.y * FRAME_SIDE - length / 2;
    for (int y = (int)top; y < top + length && y < FRAME_SIDE; y++) {
        double row_mass = mass * share(top, length, y);
        for (int x = (int)left; x < left + length && x < FRAME_SIDE; x++)
            frame[y * FRAME_SIDE + x] += row_mass * share(left, length, x);
    }
}

/* The mass on each dot at `time`. The caller frees it. */
static double *render_frame(const Cloud *source, const Cloud *target, const Plan *plan, double time) {
    double *frame = allocate(FRAME_SIDE * FRAME_SIDE, sizeof *frame);
    double side = interpolate(source->pixel_side, target->pixel_side, time);
    for (size_t k = 0; k < plan->count; k++) {
        Point from = source->position[plan->from[k]], to = target->position[plan->to[k]];
        Point centre = {interpolate(from.x, to.x, time), interpolate(from.y, to.y, time)};
        spread_over_square(frame, centre, side, plan->mass[k]);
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

void write_picture(const char *path, const Cloud *source, const Cloud *target, const Plan *plans, size_t plan_count) {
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
