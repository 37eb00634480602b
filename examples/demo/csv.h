/* Grey values from a table of text. */
#ifndef DEMO_CSV_H
#define DEMO_CSV_H

#include "image.h"
#include "labels.h"

/* Ends the program if the file is bad or could be read in two ways. */
Image read_csv_image(const char *path, Labels stated);

#endif
