/* Disc arithmetic: the rules for a function's `spread`. A function that stays bounded on a disc
 * around an interval of time is near a polynomial on that interval. */
#ifndef QOC_EXPR_SPREAD_H
#define QOC_EXPR_SPREAD_H

#include "qoc/expr/function.h"

/* The most that a phase or an exponent may move from the centre of the disc. It is below pi / 2,
 * where a drive's counter-rotating part would turn once in a sub-step and seem to stand still. */
#define QOC_WIDEST_PHASE 1.35

qoc_spread qoc_spread_unchanged(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_sum(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_product(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_quotient(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_power(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_root(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_exp(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_wave(const qoc_value *in, ad_complex out); /* sin and cos */
qoc_spread qoc_spread_of_log(const qoc_value *in, ad_complex out);  /* and arg */
qoc_spread qoc_spread_of_tanh(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_tan(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_erf(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_abs(const qoc_value *in, ad_complex out);
qoc_spread qoc_spread_of_choice(const qoc_value *in, ad_complex out); /* min and max */

#endif
