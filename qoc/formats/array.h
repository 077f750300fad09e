/* A pulse in a .npy file: real, or with a complex column I + iQ for each pair. */
#ifndef QOC_ARRAY_H
#define QOC_ARRAY_H

#include "qoc/files/rows.h"

bool qoc_read_array(qoc_rows *rows, const char *bytes, size_t size);

#endif
