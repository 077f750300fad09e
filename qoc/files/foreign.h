/* Formats that people will try, and that are not read. */
#ifndef QOC_FOREIGN_H
#define QOC_FOREIGN_H

#include "ad/support.h"

/* True if it knows the format from these bytes, which may be only a file's first. The error then
 * names it, and gives the line of Python that converts it. */
bool qoc_refuse_foreign(const char *bytes, size_t size, ad_error *error);

#endif
