/* Smooth noise on the parameters, which takes a start somewhere new. */
#ifndef QOC_SCATTER_H
#define QOC_SCATTER_H

#include "qoc/pulse/ansatz.h"

typedef struct {
  double amount;  /* as a share of each control's size that matters */
  double turn;    /* the most phase that all controls together may wind over the duration */
  int64_t swings; /* how many of the lowest cosines it has */
  bool moves_free_parameters;
} qoc_scattering;

bool qoc_scatter(const qoc_ansatz *ansatz, qoc_scattering how, uint64_t seed, double *parameters,
                 ad_error *error);

#endif
