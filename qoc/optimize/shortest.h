/* The bisection for the shortest duration that meets the requirements. */
#ifndef QOC_SHORTEST_H
#define QOC_SHORTEST_H

#include "qoc/objective/model.h"

typedef struct {
  double duration;               /* that is being tried */
  double too_short, long_enough; /* the second is 0 until one has met the requirements */
} qoc_bracket;

bool qoc_check_shortest(const qoc_model *model, ad_error *error);
int64_t qoc_steps_for(const qoc_model *model, double duration);
/* The next duration to try, or 0 when the search is over. */
double qoc_next_duration(const qoc_model *model, const qoc_bracket *bracket);

#endif
