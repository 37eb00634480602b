/* Pictures of plans: a row of frames each, in which mass moves on straight lines from the source to the target. */
#ifndef DEMO_PICTURE_H
#define DEMO_PICTURE_H

#include "image.h"
#include "transport.h"

void write_picture(const char *path, const Grid *source, const Grid *target, const Plan *plans, size_t plan_count);

#endif
