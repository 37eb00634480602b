#include "frame.h"

#include <math.h>
#include <stdlib.h>

#include "fail.h"

/* Pixels that move apart leave a mesh of gaps, which a blur of about their spacing closes. */
static const double BLUR_PIXELS = 1.25;
/* Pixels of more dots than this can be followed one by one, and stay sharp. */
static const double WIDEST_BLURRED = 8;

static double interpolate(double from, double to, double time) { return from + (to - from) * time; }

/* The share of the interval from `start` that falls on `dot`. */
static double share(double start, double length, int dot) {
    return (fmin(start + length, dot + 1) - fmax(start, dot)) / length;
}

static void spread_over_box(Dot *frame, Point centre, Point size, double mass, double squared_move) {
    double width = size.x * FRAME_SIDE, height = size.y * FRAME_SIDE, shares[FRAME_SIDE];
    double left = centre.x * FRAME_SIDE - width / 2, top = centre.y * FRAME_SIDE - height / 2;
    int first = (int)fmax(0, left), end = (int)fmin(FRAME_SIDE, ceil(left + width));
    for (int x = first; x < end; x++) shares[x] = share(left, width, x);
    for (int y = (int)fmax(0, top); y < top + height && y < FRAME_SIDE; y++) {
        double row_mass = mass * share(top, height, y);
        for (int x = first; x < end; x++) {
            frame[y * FRAME_SIDE + x].mass += row_mass * shares[x];
            frame[y * FRAME_SIDE + x].spending += row_mass * shares[x] * squared_move;
        }
    }
}

static Point between(Point from, Point to, double time) {
    return (Point){interpolate(from.x, to.x, time), interpolate(from.y, to.y, time)};
}

static double squared_distance(Point from, Point to) { return pow(to.x - from.x, 2) + pow(to.y - from.y, 2); }

/* Each pixel becomes a box with the mean and the variance that its mass has after this share of its way. */
static void spread_pixels(Dot *frame, const Grid *grid, const Reach *reach, double side, double way) {
    /* A box's variance is the square of its length over 12. */
    double growth = 12 * way * way;
    for (size_t k = 0; k < grid->count; k++) {
        if (grid->mass[k] == 0) continue;
        Point start = grid_position(grid, k), variance = reach[k].variance;
        Point size = {sqrt(side * side + growth * variance.x), sqrt(side * side + growth * variance.y)};
        double squared_move = squared_distance(start, reach[k].mean) + variance.x + variance.y;
        spread_over_box(frame, between(start, reach[k].mean, way), size, grid->mass[k], squared_move);
    }
}

/* Frees the `frame`, and gives one in which each dot is spread over a box of this side. */
static Dot *blurred(Dot *frame, double side) {
    Dot *smooth = allocate(FRAME_DOTS, sizeof *smooth);
    for (int k = 0; k < FRAME_DOTS; k++) {
        Point centre = {(k % FRAME_SIDE + 0.5) / FRAME_SIDE, (k / FRAME_SIDE + 0.5) / FRAME_SIDE};
        if (frame[k].mass > 0)
            spread_over_box(smooth, centre, (Point){side, side}, frame[k].mass, frame[k].spending / frame[k].mass);
    }
    free(frame);
    return smooth;
}

Dot *render_frame(const Grid *source, const Grid *target, const Plan *plan, double time) {
    Dot *frame = allocate(FRAME_DOTS, sizeof *frame);
    double side = interpolate(source->pixel_side, target->pixel_side, time);
    /* Boxes are exact at their own image, so a frame comes from the nearer one, and the middle from both. */
    if (plan->ahead && time <= 0.5) spread_pixels(frame, source, plan->ahead, side, time);
    if (plan->behind && time >= 0.5) spread_pixels(frame, target, plan->behind, side, 1 - time);
    for (size_t k = 0; k < plan->count; k++) {
        Point from = grid_position(source, plan->from[k]), to = grid_position(target, plan->to[k]);
        spread_over_box(frame, between(from, to, time), (Point){side, side}, plan->mass[k], squared_distance(from, to));
    }
    return time > 0 && time < 1 && side * FRAME_SIDE <= WIDEST_BLURRED ? blurred(frame, BLUR_PIXELS * side) : frame;
}
