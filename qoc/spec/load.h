#ifndef QOC_LOAD_H
#define QOC_LOAD_H

#include "qoc/spec/spec.h"

/* Reads a copy of the problem. What depends on the physics is checked as a model is built. Release
 * it with ad_shared_release. */
const qoc_spec *qoc_spec_new(const qoc_problem *problem, const qoc_vocabulary *vocabulary,
                             ad_error *error);

#endif
