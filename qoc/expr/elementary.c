/* Functions of numbers. Those with a `matrix_op` are functions of an operator too. */
#include "backends/linalg/complex_numbers.h"
#include "ops/toolkit.h"
#include "qoc/expr/dense.h"
#include "qoc/expr/recorded.h"
#include "qoc/expr/spread.h"

/* The U of a single state has one entry, which will do for a number. */
static qoc_dims check_function(const qoc_call *call, const qoc_dims *in) {
  if (in->rows == 1 && in->columns == 1 && !call->function->matrix_op) return (qoc_dims){0};
  if (in->rows) (call->function->matrix_op ? qoc_takes_square : qoc_takes_numbers)(call, in);
  return *in;
}

static qoc_value fold_function(const qoc_call *call, const qoc_value *in) {
  if (call->out.rows)
    return qoc_matrix_value(qoc_function_of_matrix(call, call->function, in->matrix));
  ad_complex x = in->matrix ? ad_matrix_at(in->matrix, 0, 0) : in->scalar;
  double complex z = call->function->of_number(CMPLX(x.re, x.im));
  return (qoc_value){{creal(z), cimag(z)}};
}

/* Roots and logarithms of negative numbers need a complex type. */
static qoc_value record_function(const qoc_call *call, const qoc_value *in) {
  const qoc_function *f = call->function;
  if (!call->out.rows) {
    ad_var x =
        in->dims.rows ? qoc_from_matrix(qoc_matrix_of(call, in), call->out).recorded : in->recorded;
    return qoc_recorded_number(f->op(f->keeps_real ? x : ad_promote(x)));
  }
  qoc_fits_densely(call, call->out);
  return qoc_from_matrix(f->matrix_op(ad_promote(qoc_matrix_of(call, in))), call->out);
}

static double complex modulus(double complex z) { return cabs(z); }
static double complex phase(double complex z) { return carg(z); }
static double complex real_part(double complex z) { return creal(z); }
static double complex imaginary_part(double complex z) { return cimag(z); }
static double complex reciprocal(double complex z) { return 1 / z; }
static double complex real_erf(double complex z) { return erf(creal(z)); }

static ad_var erf_of_real_part(ad_var x) { return ad_erf(ad_real(x)); }
static ad_var one_over(ad_var x) { return ad_pow(x, -1); }

static ad_var times_i(ad_var x, double factor) {
  return ad_mul(x, ad_constant(x.tape, (ad_type){AD_COMPLEX}, (double[]){0, factor}));
}

static ad_var matrix_cos(ad_var x) {
  ad_var ahead = ad_expm(times_i(x, 1));
  return ad_scale(ad_add(ahead, ad_expm(times_i(x, -1))), 0.5);
}

static ad_var matrix_sin(ad_var x) {
  ad_var ahead = ad_expm(times_i(x, 1));
  return times_i(ad_sub(ahead, ad_expm(times_i(x, -1))), -0.5);
}

enum { SMALLER, LARGER };

static qoc_value fold_choice(const qoc_call *call, const qoc_value *in) {
  return (qoc_value){
      {(call->function->variant == LARGER ? fmax : fmin)(in[0].scalar.re, in[1].scalar.re), 0}};
}

static qoc_value record_choice(const qoc_call *call, const qoc_value *in) {
  ad_var first = ad_real(qoc_tensor_of(call, &in[0])),
         second = ad_real(qoc_tensor_of(call, &in[1]));
  return qoc_recorded_number(
      (call->function->variant == LARGER ? ad_maximum : ad_minimum)(first, second));
}

#define FUNCTION(plain, recorded, spread)                                                          \
  1, check_function, fold_function, record_function, spread, .of_number = (plain), .op = (recorded)
#define CHOICE(which)                                                                              \
  2, qoc_takes_numbers, fold_choice, record_choice, qoc_spread_of_choice, .variant = (which)
#define REAL .keeps_real = true

const qoc_function qoc_elementary_functions[] = {
    {"sqrt", FUNCTION(csqrt, ad_sqrt, qoc_spread_of_root), .matrix_op = ad_sqrtm},
    {"exp", FUNCTION(cexp, ad_exp, qoc_spread_of_exp), .matrix_op = ad_expm, REAL},
    {"log", FUNCTION(clog, ad_log, qoc_spread_of_log), .matrix_op = ad_logm,
     .needs_its_size = true},
    {"sin", FUNCTION(csin, ad_sin, qoc_spread_of_wave), .matrix_op = matrix_sin, REAL},
    {"cos", FUNCTION(ccos, ad_cos, qoc_spread_of_wave), .matrix_op = matrix_cos, REAL},
    {"inv", FUNCTION(reciprocal, one_over, NULL), .matrix_op = ad_inv, .needs_its_size = true,
     REAL},
    {"tan", FUNCTION(ctan, ad_tan, qoc_spread_of_tan), REAL},
    {"tanh", FUNCTION(ctanh, ad_tanh, qoc_spread_of_tanh), REAL},
    {"erf", FUNCTION(real_erf, erf_of_real_part, qoc_spread_of_erf), REAL},
    {"abs", FUNCTION(modulus, ad_abs, qoc_spread_of_abs), REAL},
    {"arg", FUNCTION(phase, ad_arg, qoc_spread_of_log), REAL},
    {"re", FUNCTION(real_part, ad_real, qoc_spread_unchanged), REAL},
    {"im", FUNCTION(imaginary_part, ad_imag, qoc_spread_unchanged), REAL},
    {"min", CHOICE(SMALLER), REAL},
    {"max", CHOICE(LARGER), REAL},
    {0}};
