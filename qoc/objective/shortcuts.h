/* What a search may give up for speed, in the cost that it goes by. Results take none of these. */
#ifndef QOC_SHORTCUTS_H
#define QOC_SHORTCUTS_H

#include "qoc/objective/model.h"

typedef struct {
  double tolerance;         /* of each step's series; 0 for the solver's own */
  bool single_precision;    /* its round-off is acceptable in the states */
  const ad_matrix *merging; /* onto a coarser grid; or NULL */
  bool logarithms;          /* stand in for fidelities below QOC_LOW_FIDELITY */
} qoc_shortcuts;

#define QOC_LOW_FIDELITY 0.5

/* Those that keep the error of an infidelity well below `level`, when it is near that. They are
 * none for a model that is too small to gain, or whose terms are not known to bear them. */
qoc_shortcuts qoc_shortcuts_within(const qoc_model *m, double level);
/* The fewest steps that are worth trying in place of the grid's; or else its own number. */
int64_t qoc_fewest_steps(const qoc_model *m);
/* Whether final states can be put back to their norm, which removes their errors' first order. */
bool qoc_keeps_norm(const qoc_model *m);

bool qoc_has_logarithm(const qoc_model *m, const qoc_term *term);
/* An infidelity that goes on as a logarithm of the fidelity, where that is low. */
ad_var qoc_with_logarithm(const qoc_model *m, ad_var infidelity);
double qoc_slope_of_logarithm(const qoc_model *m, double infidelity);

#endif
