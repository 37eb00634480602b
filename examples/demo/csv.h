/* Grey values from a table of text. */
#ifndef DEMO_CSV_H
#define DEMO_CSV_H

#include "image.h"

/* Ends the program if the file is bad or could be read in two ways. */
Image read_csv_image(const char *path);

/* Whether all of `text` is a finite decimal number. */
int parse_number(const char *text, double *value);

#endif
