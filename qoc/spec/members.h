/* The members of an ensemble, from a list or from a grid. */
#ifndef QOC_MEMBERS_H
#define QOC_MEMBERS_H

#include "qoc/spec/spec.h"

/* Makes a member of each point of a grid, and gives the weights a sum of 1. */
bool qoc_list_members(qoc_spec *spec, ad_error *error);

#endif
