/* The constants that members of an ensemble set, or that terms move. */
#ifndef QOC_VARIED_H
#define QOC_VARIED_H

#include "qoc/spec/spec.h"

/* Lists them, with each member's values. */
bool qoc_gather_varied(qoc_spec *spec, ad_error *error);
/* After that: whether the name is listed under "constants". */
bool qoc_is_declared(const qoc_spec *spec, const char *name);
/* Whether there are few enough names to compare each of a member's with each of the problem's. */
bool qoc_seeks_slips(const qoc_spec *spec);

#endif
