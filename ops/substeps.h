/* ad_evolve for steps that are each made of several exponentials. Not installed. */
#ifndef AD_SUBSTEPS_H
#define AD_SUBSTEPS_H

#include "ops/ops.h"

/* What the caller knows of an observer. */
typedef struct {
  bool trusted;     /* to treat each step alone */
  const char *name; /* for messages; or NULL */
  /* Lasts from one evolution to the next, so that the trial on many steps is made once; or NULL. */
  bool *was_tried;
} ad_observer_notes;

typedef struct {
  int64_t count;  /* of exponentials, each with a row of coefficients */
  int64_t stride; /* observers see the states after every so many */
  /* Records some of the rows. If all do not fit the budget, it is called for a window at a time,
   * and again for the gradient. NULL if the input is the rows themselves. */
  ad_var (*rows)(ad_var input, int64_t first, int64_t count, const void *data);
  const void *data;
  double row_bytes; /* what recording one takes, with its gradient */
  /* Optional: a real row for each step that observers see, to use beside its states. */
  ad_var beside;
  const ad_observer_notes *notes; /* optional: one for each observer */
  bool single_precision;          /* its round-off is acceptable; a back end may ignore this */
} ad_substeps;

/* Inside an observer: its block's rows of `beside`. */
ad_var ad_block_rows(ad_var states);
/* The columns from `first` on, as one vector, if they are the same in every row. */
ad_var ad_block_constants(ad_var states, int64_t first);

ad_var ad_evolve_substeps(const ad_generator *generator, ad_var input, ad_var states,
                          const ad_evolution *evolution, const ad_substeps *substeps,
                          ad_var *observed);
/* An observer's values, as ad_evolve would give them, for a trajectory [steps, states, dimension]
 * that is on the tape. `beside` is as above. */
ad_var ad_observe_whole(ad_var trajectory, ad_observer observer, ad_observer_notes notes,
                        ad_var beside);

#endif
