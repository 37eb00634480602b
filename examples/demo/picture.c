#include "picture.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fail.h"
#include "frame.h"
#include "lettering.h"
#include "png.h"

/* Lengths are in dots. A plan's row has two lines of text, its frames, and a line of their names. */
enum { FRAMES = 5, PITCH = FRAME_SIDE + 4, MARGIN = 12, LINE = 22, ROW_PITCH = 3 * LINE + FRAME_SIDE + MARGIN };
enum { WIDTH = 2 * MARGIN + (FRAMES - 1) * PITCH + FRAME_SIDE, KEY_TOP = MARGIN + PLAN_COUNT * ROW_PITCH };
enum { KEY_HEIGHT = 13, LONGEST_TEXT = 128 };

static const char *const FRAME_NAMES[FRAMES] = {"source", "1/4 of the way", "1/2", "3/4", "target"};
/* Below this a figure is the solve's error, and a change in per cent of it would mean nothing. */
static const double LEAST_FIGURE = 1e-7;

/* From blue at a `level` of 0, through white, to red at 1. The strongest channel is always the brightness. */
static Colour colour_of(double level, double brightness) {
    double warmth = 2 * fmin(1, level) - 1, full = UINT8_MAX * brightness;
    return (Colour){(uint8_t)lround(full * (1 + fmin(0, warmth))), (uint8_t)lround(full * (1 - 0.75 * fabs(warmth))),
                    (uint8_t)lround(full * (1 - fmax(0, warmth)))};
}

/* Each frame has its own brightness, because one bright spot in an image would leave all the other frames black. */
static void paste_frame(Colour *corner, const Dot *frame, double reddest) {
    double brightest = 0;
    for (int k = 0; k < FRAME_DOTS; k++) brightest = fmax(brightest, frame[k].mass);
    for (int k = 0; k < FRAME_DOTS; k++) {
        double level = frame[k].mass > 0 ? frame[k].spending / frame[k].mass / reddest : 0;
        corner[k / FRAME_SIDE * WIDTH + k % FRAME_SIDE] = colour_of(level, frame[k].mass / brightest);
    }
}

static void draw_figure(Canvas *canvas, int left, int top, const char *name, double value, double compared_with) {
    char text[LONGEST_TEXT];
    int used = sprintf(text, "%s %.3g", name, value);
    if (compared_with > LEAST_FIGURE) sprintf(text + used, " (%+.1f%%)", 100 * (value / compared_with - 1));
    draw_text(canvas, left, top, text);
}

static void draw_labels(Canvas *canvas, int top, const char *title, const Plan *plan, const Plan *compared_with) {
    draw_text(canvas, MARGIN, top, title);
    draw_figure(canvas, MARGIN, top + LINE, "cost", plan->cost, compared_with->cost);
    draw_figure(canvas, MARGIN + 2 * PITCH, top + LINE, "mean squared distance", plan->squared_distance,
                compared_with->squared_distance);
    for (int column = 0; column < FRAMES; column++) {
        int indent = (FRAME_SIDE - LETTER_PITCH * (int)strlen(FRAME_NAMES[column])) / 2;
        draw_text(canvas, MARGIN + column * PITCH + indent, top + 2 * LINE + PITCH, FRAME_NAMES[column]);
    }
}

static void draw_key(Canvas *canvas, double reddest) {
    char text[LONGEST_TEXT];
    int left = MARGIN + 2 * PITCH;
    draw_text(canvas, MARGIN, KEY_TOP, "squared move:     short (0)");
    for (int y = KEY_TOP; y < KEY_TOP + KEY_HEIGHT; y++)
        for (int x = 0; x < FRAME_SIDE; x++) canvas->dots[y * WIDTH + left + x] = colour_of((double)x / FRAME_SIDE, 1);
    sprintf(text, " long (%.2g or more)", reddest);
    draw_text(canvas, left + PITCH, KEY_TOP, text);
}

void write_picture(const char *path, const Grid *source, const Grid *target, const Plan plans[PLAN_COUNT]) {
    Canvas canvas = {WIDTH, KEY_TOP + LINE, allocate(WIDTH * (KEY_TOP + LINE), sizeof(Colour))};
    memset(canvas.dots, UINT8_MAX, canvas.width * canvas.height * sizeof(Colour));
    const Plan *without = &plans[WITHOUT_BUDGET], *within = &plans[WITHIN_BUDGET], nothing = {0};
    /* White is then the mean squared distance without a budget. */
    double reddest = 2 * fmax(LEAST_FIGURE, without->squared_distance);

    draw_labels(&canvas, MARGIN, "Without a budget: the least mean Manhattan distance", without, &nothing);
    draw_labels(&canvas, MARGIN + ROW_PITCH, "Within a budget on the mean squared distance", within, without);
    draw_key(&canvas, reddest);
    for (int row = 0; row < PLAN_COUNT; row++) {
        Colour *corner = canvas.dots + (MARGIN + row * ROW_PITCH + 2 * LINE) * WIDTH + MARGIN;
        for (int column = 0; column < FRAMES; column++) {
            Dot *frame = render_frame(source, target, &plans[row], column / (FRAMES - 1.0));
            paste_frame(corner + column * PITCH, frame, reddest);
            free(frame);
        }
    }
    write_png(path, &canvas);
    free(canvas.dots);
}
