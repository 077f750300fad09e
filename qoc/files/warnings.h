/* Things that a user should know, which do not stop the work. */
#ifndef QOC_WARNINGS_H
#define QOC_WARNINGS_H

#include "ad/support.h"

typedef struct {
  char **items;
  int64_t count, capacity;
} qoc_warnings;

/* Adds one, unless it is there already. */
void qoc_warn(qoc_warnings *warnings, ad_error *error, const char *format, ...) AD_PRINTF(3, 4);
void qoc_free_warnings(qoc_warnings *warnings);

#endif
