/* Controls as quadratures of the modes: operators c a + conj(c) a^dagger. */
#ifndef QOC_QUADRATURES_H
#define QOC_QUADRATURES_H

#include "qoc/objective/model.h"

typedef struct {
  int count, controls[2];
  ad_complex factors[2]; /* each control's c, in the problem's units */
} qoc_quadratures;

/* Fills one for each mode. Refuses unless every control is a quadrature, and those of a mode are
 * independent. Notes it if the factors are a mean over members. */
bool qoc_find_quadratures(qoc_quadratures *modes, const qoc_model *model, qoc_warnings *notes,
                          ad_error *error);

#endif
