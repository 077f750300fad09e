/* The rows and columns that a problem's pulse has. */
#ifndef QOC_LAYOUT_H
#define QOC_LAYOUT_H

#include "ad/support.h"

/* Two columns that are one complex signal I + iQ: a pair, or the envelopes of a carrier. */
typedef struct {
  int64_t i, q;
  double max; /* of its amplitude; 0 if the problem sets none */
} qoc_iq;

typedef struct {
  int64_t steps, controls;
  double dt;
  const char *const *names;
  const char *unit, *time_unit; /* empty in natural units */
  const qoc_iq *pairs;
  int64_t pair_count;
  /* Whether each acts only through signals, and so need not be a frequency; NULL if none does. */
  const bool *lacks_operator;
} qoc_layout;

#endif
