/* The two images that the demo uses when it is given none. */
#ifndef DEMO_SHAPES_H
#define DEMO_SHAPES_H

#include "image.h"

Image draw_ring(void);
Image draw_cross(void);

#endif
