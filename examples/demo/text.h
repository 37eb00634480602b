/* Text files, whatever their encoding and line ends. */
#ifndef DEMO_TEXT_H
#define DEMO_TEXT_H

/* The file as a UTF-8 string with \n line ends and no byte-order mark. The caller frees it. */
char *read_text(const char *path);

#endif
