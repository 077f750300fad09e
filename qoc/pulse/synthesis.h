/* From parameters to the pulse, on the tape. Every shape keeps its bounds by construction. */
#ifndef QOC_SYNTHESIS_H
#define QOC_SYNTHESIS_H

#include "qoc/pulse/ansatz.h"

/* Also gives the free parameters. If there are none, `free` only names the tape. */
ad_var qoc_record_pulse(const qoc_ansatz *ansatz, ad_var parameters, ad_var *free);
/* In place of that: a given pulse, and the free parameters at their start. */
ad_var qoc_put_pulse(const qoc_ansatz *ansatz, ad_tape *tape, const double *pulse,
                     bool differentiated);
ad_var qoc_put_free(const qoc_ansatz *ansatz, ad_tape *tape);

/* The same as numbers. It resets the tape, and both outputs may be NULL. */
bool qoc_synthesize(const qoc_ansatz *ansatz, ad_tape *tape, const double *parameters,
                    double *pulse, double *free_values, ad_error *error);
/* What the parameters stand for, in their own layout and the problem's units: the weights of each
 * control's basis functions, and the free parameters. It resets the tape too. */
bool qoc_read_coefficients(const qoc_ansatz *ansatz, ad_tape *tape, const double *parameters,
                           double *coefficients, ad_error *error);

#endif
