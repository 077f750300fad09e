/* The functions of the expression language. A new one is a row of the table at the end. */
#include "qoc/expr/spread.h"
#include <complex.h>

#define REFUSE(...) ad_fail(call->error, AD_INVALID, __VA_ARGS__)

static qoc_value matrix(ad_matrix *m) { return (qoc_value){.matrix = m}; }

static qoc_dims gives_number(const qoc_call *call, const qoc_dims *in) {
  for (int i = 0; i < call->count; i++)
    if (in[i].rows) REFUSE("this function takes numbers, not operators or states");
  return (qoc_dims){0};
}

static qoc_dims gives_state(const qoc_call *call, const qoc_dims *in) {
  gives_number(call, in);
  return (qoc_dims){call->space->dimension, 1};
}

static qoc_dims gives_operator(const qoc_call *call, const qoc_dims *in) {
  gives_number(call, in);
  return (qoc_dims){call->space->dimension, call->space->dimension};
}

static qoc_value fold_number(const qoc_call *call, const qoc_value *in) {
  double complex z = call->function->of_number(in->scalar.re + in->scalar.im * I);
  return (qoc_value){{creal(z), cimag(z)}};
}

static ad_var record_op(const qoc_call *call, const qoc_value *in) {
  return call->function->op(in->recorded);
}

static qoc_dims check_dagger(const qoc_call *call, const qoc_dims *in) {
  return (qoc_dims){in->columns, in->rows};
}

static qoc_value dagger(const qoc_call *call, const qoc_value *in) {
  return (qoc_value){ad_cconj(in->scalar), ad_matrix_flip(in->matrix, true, true, call->error)};
}

static qoc_dims check_normalize(const qoc_call *call, const qoc_dims *in) {
  if (!in->rows) REFUSE("normalize needs a state, not a number");
  return *in;
}

static qoc_value normalize(const qoc_call *call, const qoc_value *in) {
  const ad_csr *state = &in->matrix->csr;
  double norm = 0;
  for (int64_t i = 0; i < state->count; i++) norm = hypot(norm, ad_cabs(state->value[i]));
  if (norm != 0 && (state->columns == 1 || state->rows == 1))
    return matrix(ad_matrix_scale(ad_c(1 / norm, 0), in->matrix, call->error));
  REFUSE("normalize needs a state that is not zero");
  return matrix(NULL);
}

static int64_t level_of(const qoc_call *call, int mode, const qoc_value *value) {
  const qoc_space *space = call->space;
  double level = value->scalar.re;
  if (qoc_is_dropped(space, mode)) return 0;
  if (value->scalar.im == 0 && level == floor(level) && level >= 0 &&
      level < (double)space->levels[mode])
    return (int64_t)level;
  REFUSE("mode %s has no level %g; its levels are 0 to %lld", space->names[mode], level,
         (long long)space->levels[mode] - 1);
  return 0;
}

static qoc_dims check_ket(const qoc_call *call, const qoc_dims *in) {
  qoc_dims out = gives_state(call, in);
  if (call->count != call->space->count)
    REFUSE("ket needs one level for each of the %d modes, not %d", call->space->count, call->count);
  return out;
}

static qoc_value ket(const qoc_call *call, const qoc_value *in) {
  int64_t index = 0;
  for (int mode = 0; mode < call->count; mode++)
    index = index * call->space->levels[mode] + level_of(call, mode, &in[mode]);
  ad_builder out = {.rows = call->space->dimension, .columns = 1, .error = call->error};
  ad_builder_add(&out, index, 0, ad_c(1, 0));
  return matrix(ad_builder_finish(&out));
}

static qoc_value ladder(const qoc_call *call, const qoc_value *in) {
  return matrix(qoc_ladder_operator(call->space, call->mode, (qoc_ladder)call->function->variant,
                                    call->error));
}

enum { X, Y, Z };

static qoc_value pauli(const qoc_call *call, const qoc_value *in) {
  int axis = call->function->variant;
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  ad_complex lower = axis == Y ? ad_c(0, 1) : ad_c(1, 0);
  if (local.rows >= 2) {
    ad_builder_add(&local, 0, axis != Z, ad_cconj(lower));
    ad_builder_add(&local, 1, axis == Z, axis == Z ? ad_c(-1, 0) : lower);
  } else if (!qoc_is_dropped(call->space, call->mode))
    REFUSE("a Pauli matrix needs a mode with two levels");
  return matrix(qoc_embed(call->space, call->mode, &local));
}

static qoc_value ketbra(const qoc_call *call, const qoc_value *in) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  int64_t row = level_of(call, call->mode, &in[0]);
  ad_builder_add(&local, row, level_of(call, call->mode, &in[1]), ad_c(1, 0));
  return matrix(qoc_embed(call->space, call->mode, &local));
}

/* A range may reach past the truncation, so that it still holds when levels change. */
static qoc_value levels(const qoc_call *call, const qoc_value *in) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  double low = in[0].scalar.re, high = in[1].scalar.re;
  if ((low != floor(low) || high != floor(high) || low < 0 || high < low) &&
      !qoc_is_dropped(call->space, call->mode))
    REFUSE("levels needs whole numbers with 0 <= low <= high, not %g and %g", low, high);
  for (int64_t j = 0; j < local.rows; j++)
    ad_builder_add(&local, j, j, ad_c((double)j >= low && (double)j <= high, 0));
  return matrix(qoc_embed(call->space, call->mode, &local));
}

/* Logarithms keep alpha^n / sqrt(n!) in range at any number of levels. */
static qoc_value coherent(const qoc_call *call, const qoc_value *in) {
  ad_builder out = {.rows = call->space->dimension, .columns = 1, .error = call->error};
  ad_complex alpha = in->scalar;
  double size = ad_cabs(alpha), top = 0;
  int64_t n = size == 0 ? 1 : call->space->levels[call->mode],
          stride = qoc_stride(call->space, call->mode);
  for (int pass = 0; pass < 2; pass++) {
    double logarithm = 0;
    ad_complex phase = {1, 0};
    for (int64_t j = 0; j < n; j++) {
      if (pass) ad_builder_add(&out, j * stride, 0, ad_cscale(exp(logarithm - top), phase));
      top = pass ? top : fmax(top, logarithm);
      logarithm += log(size / sqrt((double)j + 1));
      phase = ad_cmul(phase, ad_complex_function(AD_FN_SIGN, alpha, alpha, 0));
    }
  }
  qoc_value state = matrix(ad_builder_finish(&out));
  if (state.matrix) ad_matrix_replace(&state.matrix, normalize(call, &state).matrix);
  return state;
}

#define OF_A_NUMBER(plain, recorded, spread)                                                       \
  1, gives_number, fold_number, record_op, spread, .of_number = (plain), .op = (recorded)
#define ON_A_MODE(arguments, fold, how)                                                            \
  arguments, gives_operator, fold, .on_mode = true, .use = (how)
#define REAL .keeps_real = true

const qoc_function qoc_functions[] = {
    {"sqrt", OF_A_NUMBER(csqrt, ad_sqrt, qoc_spread_of_root)},
    {"exp", OF_A_NUMBER(cexp, ad_exp, qoc_spread_of_exp), REAL},
    {"sin", OF_A_NUMBER(csin, ad_sin, qoc_spread_of_wave), REAL},
    {"cos", OF_A_NUMBER(ccos, ad_cos, qoc_spread_of_wave), REAL},
    {"dag", 1, check_dagger, dagger, record_op, qoc_spread_unchanged, REAL, .op = ad_conj},
    {"normalize", 1, check_normalize, normalize},
    {"ket", QOC_ANY_COUNT, check_ket, ket},
    {"a", ON_A_MODE(0, ladder, QOC_AS_OSCILLATOR), .variant = QOC_LOWERING},
    {"adag", ON_A_MODE(0, ladder, QOC_AS_OSCILLATOR), .variant = QOC_RAISING},
    {"n", ON_A_MODE(0, ladder, QOC_EITHER), .variant = QOC_COUNTING},
    {"x", ON_A_MODE(0, pauli, QOC_AS_LEVELS), .variant = X},
    {"y", ON_A_MODE(0, pauli, QOC_AS_LEVELS), .variant = Y},
    {"z", ON_A_MODE(0, pauli, QOC_AS_LEVELS), .variant = Z},
    {"ketbra", ON_A_MODE(2, ketbra, QOC_AS_LEVELS)},
    {"levels", ON_A_MODE(2, levels, QOC_EITHER)},
    {"coherent", 1, gives_state, coherent, .on_mode = true},
    {0}};
