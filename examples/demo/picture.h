/* The demo's picture: a labelled row of frames for each plan, coloured by how far the mass moves. */
#ifndef DEMO_PICTURE_H
#define DEMO_PICTURE_H

#include "image.h"
#include "transport.h"

enum { WITHOUT_BUDGET, WITHIN_BUDGET, PLAN_COUNT };

void write_picture(const char *path, const Grid *source, const Grid *target, const Plan plans[PLAN_COUNT]);

#endif
