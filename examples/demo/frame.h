/* One moment of a plan, whose mass moves on straight lines from the source to the target. */
#ifndef DEMO_FRAME_H
#define DEMO_FRAME_H

#include "image.h"
#include "transport.h"

/* In dots of the picture. */
enum { FRAME_SIDE = 160, FRAME_DOTS = FRAME_SIDE * FRAME_SIDE };

typedef struct {
    double mass;
    double spending; /* that mass times the squared length of its whole move */
} Dot;

/* The dots row by row, at a `time` from 0 to 1. The caller frees them. */
Dot *render_frame(const Grid *source, const Grid *target, const Plan *plan, double time);

#endif
