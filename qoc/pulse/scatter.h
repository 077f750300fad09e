/* Where the later of several starts begin. */
#ifndef QOC_SCATTER_H
#define QOC_SCATTER_H

#include "qoc/pulse/ansatz.h"

/* Adds noise to the parameters, within their bounds. It grows with `start`, which counts from 1. */
bool qoc_scatter(const qoc_ansatz *ansatz, int64_t start, uint64_t seed, double *parameters,
                 ad_error *error);

#endif
