/* Optimising a large gate on a few random states, and checking on others that this is honest. */
#ifndef QOC_SAMPLED_H
#define QOC_SAMPLED_H

#include "qoc/optimize/search.h"

/* Refuses "samples" where random states cannot stand in for the basis. */
bool qoc_check_sampling(const qoc_model *model, ad_error *error);
/* Whether fresh states, and at the end the whole basis, agree that the requirements are met. */
bool qoc_confirm(qoc_search *s);
/* Takes more states if the pulse has been fitted to the present ones, and says so. */
bool qoc_cure_overfit(qoc_search *s);

#endif
