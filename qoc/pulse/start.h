/* Where an optimisation starts: the guess, or a fit to a given pulse. All reset the tape. */
#ifndef QOC_START_H
#define QOC_START_H

#include "qoc/pulse/ansatz.h"

typedef struct {
  const qoc_expression **expressions; /* for each control; NULL where its guess is random */
  ad_error error; /* a mistake in one, which matters only once a guess is asked for */
} qoc_guesses;

bool qoc_build_guesses(qoc_guesses *guesses, const qoc_context *c);
bool qoc_guess(const qoc_ansatz *ansatz, const qoc_guesses *guesses, ad_tape *tape, uint64_t seed,
               double *parameters, ad_error *error);
/* Moves `parameters` until their pulse is as near to `pulse` as they can get. */
bool qoc_fit(const qoc_ansatz *ansatz, ad_tape *tape, const double *pulse, double *parameters,
             ad_error *error);
/* That leaves the free parameters. This moves those that formula shapes use. */
bool qoc_fit_formulas(const qoc_ansatz *ansatz, ad_tape *tape, const double *pulse,
                      double *parameters, ad_error *error);

#endif
