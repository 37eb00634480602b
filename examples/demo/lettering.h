/* Text in a picture, drawn with straight strokes so that the demo needs no font. */
#ifndef DEMO_LETTERING_H
#define DEMO_LETTERING_H

#include "png.h"

/* The dots from one letter to the next. */
enum { LETTER_PITCH = 11 };

/* Writes in black capitals, from this top left corner. Whatever leaves the canvas is cut off. */
void draw_text(Canvas *canvas, int left, int top, const char *text);

#endif
