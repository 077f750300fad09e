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

#endif
