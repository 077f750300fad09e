/* The functions that name a mode or its levels: operators and states. */
#include "ops/toolkit.h"
#include "qoc/expr/dense.h"
#include "qoc/expr/recorded.h"
#include "qoc/files/text.h"
#include <complex.h>

static qoc_dims gives_state(const qoc_call *call, const qoc_dims *in) {
  qoc_takes_numbers(call, in);
  return (qoc_dims){call->space->dimension, 1};
}

static qoc_dims gives_operator(const qoc_call *call, const qoc_dims *in) {
  qoc_takes_numbers(call, in);
  return (qoc_dims){call->space->dimension, call->space->dimension};
}

static int64_t level_of(const qoc_call *call, int mode, const qoc_value *value) {
  const qoc_space *space = call->space;
  double level = qoc_nearly_whole(value->scalar.re);
  if (qoc_is_dropped(space, mode)) return 0;
  if (value->scalar.im == 0 && level == floor(level) && level >= 0 &&
      level < (double)space->levels[mode])
    return (int64_t)level;
  QOC_REFUSE(call, "mode %s has no level %.15g; its levels are 0 to %lld", space->names[mode],
             level, (long long)space->levels[mode] - 1);
  return 0;
}

static qoc_dims check_ket(const qoc_call *call, const qoc_dims *in) {
  qoc_dims out = gives_state(call, in);
  if (call->count != call->space->count)
    QOC_REFUSE(call, "ket needs one level for each of the %d modes, not %d", call->space->count,
               call->count);
  return out;
}

static qoc_value ket(const qoc_call *call, const qoc_value *in) {
  int64_t index = 0;
  for (int mode = 0; mode < call->count; mode++)
    index = index * call->space->levels[mode] + level_of(call, mode, &in[mode]);
  ad_builder out = {.rows = call->space->dimension, .columns = 1, .error = call->error};
  ad_builder_add(&out, index, 0, ad_c(1, 0));
  return qoc_matrix_value(ad_builder_finish(&out));
}

static qoc_value ladder(const qoc_call *call, const qoc_value *in) {
  return qoc_matrix_value(qoc_ladder_operator(call->space, call->mode,
                                              (qoc_ladder)call->function->variant, call->error));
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
    QOC_REFUSE(call, "a Pauli matrix needs a mode with two levels");
  return qoc_matrix_value(qoc_embed(call->space, call->mode, &local));
}

static qoc_value ketbra(const qoc_call *call, const qoc_value *in) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  int64_t row = level_of(call, call->mode, &in[0]);
  ad_builder_add(&local, row, level_of(call, call->mode, &in[1]), ad_c(1, 0));
  return qoc_matrix_value(qoc_embed(call->space, call->mode, &local));
}

/* A range may reach past the truncation, so that it still holds when levels change. */
static qoc_value levels(const qoc_call *call, const qoc_value *in) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  double low = qoc_nearly_whole(in[0].scalar.re), high = qoc_nearly_whole(in[1].scalar.re);
  if ((low != floor(low) || high != floor(high) || low < 0 || high < low) &&
      !qoc_is_dropped(call->space, call->mode))
    QOC_REFUSE(call, "levels needs whole numbers with 0 <= low <= high, not %.15g and %.15g", low,
               high);
  for (int64_t j = 0; j < local.rows; j++)
    ad_builder_add(&local, j, j, ad_c((double)j >= low && (double)j <= high, 0));
  return qoc_matrix_value(qoc_embed(call->space, call->mode, &local));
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
  ad_matrix *state = ad_builder_finish(&out);
  ad_matrix_replace(&state, qoc_normalized(state, call->error));
  return qoc_matrix_value(state);
}

/* 1, x, x^2 and so on for each level; each over the root of its factorial if `is_coherent`. */
static ad_var record_series(const qoc_call *call, ad_var x, bool is_coherent) {
  int64_t n = call->space->levels[call->mode];
  ad_var *terms = ad_keep_host(call->tape, (double)n * sizeof *terms);
  if (!terms) return ad_failed(call->tape);
  terms[0] = ad_shift(ad_scale(x, 0), 1);
  for (int64_t j = 1; j < n; j++)
    terms[j] = ad_mul(terms[j - 1], is_coherent ? ad_scale(x, 1 / sqrt((double)j)) : x);
  return ad_stack((int)n, terms, -1);
}

static qoc_value record_coherent(const qoc_call *call, const qoc_value *in) {
  int64_t n = call->space->levels[call->mode], stride = qoc_stride(call->space, call->mode);
  ad_var series = record_series(call, in->recorded, true);
  series = ad_div(series, qoc_reshape_last(ad_norm_over(series, -1), 0, AD_SHAPE(1)));
  series = ad_pad(qoc_reshape_last(series, 0, AD_SHAPE(1)), -1, 0, stride - 1);
  return qoc_recorded(ad_pad(qoc_reshape_last(series, 2, AD_SHAPE(n * stride)), -1, 0,
                             call->space->dimension - n * stride),
                      call->out);
}

/* Takes the matrix over. On a mode that a stage leaves out, these functions do nothing. */
static qoc_value embedded(const qoc_call *call, ad_matrix *local) {
  int64_t n = call->space->levels[call->mode], stride = qoc_stride(call->space, call->mode);
  ad_matrix *before = ad_matrix_identity(call->space->dimension / (n * stride), call->error),
            *after = ad_matrix_identity(stride, call->error);
  ad_matrix_replace(&local, ad_matrix_kron(before, local, call->error));
  ad_matrix_replace(&local, ad_matrix_kron(local, after, call->error));
  ad_matrix_free(before);
  ad_matrix_free(after);
  return qoc_matrix_value(local);
}

static qoc_value record_embedded(const qoc_call *call, ad_var local) {
  int64_t n = call->space->levels[call->mode], stride = qoc_stride(call->space, call->mode);
  if (!qoc_fits_densely(call, call->out)) return qoc_recorded_number(ad_failed(call->tape));
  local = ad_kron(ad_eye(call->tape, call->space->dimension / (n * stride)), local);
  return qoc_from_matrix(ad_kron(local, ad_eye(call->tape, stride)), call->out);
}

static qoc_value thermal(const qoc_call *call, const qoc_value *in) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  double mean = in->scalar.re, ratio = mean / (1 + mean), sum = 0;
  if (in->scalar.im != 0 || mean < 0) {
    QOC_REFUSE(call, "thermal needs a mean occupation that is real and not negative");
    return (qoc_value){0};
  }
  for (int64_t j = 0; j < local.rows; j++) sum += pow(ratio, (double)j);
  for (int64_t j = 0; j < local.rows; j++)
    ad_builder_add(&local, j, j, ad_c(pow(ratio, (double)j) / sum, 0));
  return embedded(call, ad_builder_finish(&local));
}

static qoc_value record_thermal(const qoc_call *call, const qoc_value *in) {
  if (!qoc_fits_densely(call, call->out)) return qoc_recorded_number(ad_failed(call->tape));
  int64_t n = call->space->levels[call->mode];
  ad_var weights =
      qoc_reshape_last(record_series(call, ad_div(in->recorded, ad_shift(in->recorded, 1)), false),
                       1, AD_SHAPE(1, n));
  weights = ad_div(weights, qoc_reshape_last(ad_sum_over(weights, -1), 0, AD_SHAPE(1)));
  return record_embedded(call, ad_mul(weights, ad_eye(call->tape, n)));
}

enum { DISPLACE = 1, SQUEEZE };

/* Both are exp(z G - dag(z G)) on the mode, with G = adag or -adag^2 / 2. */
static ad_matrix *raising_part(const qoc_call *call) {
  ad_builder local = qoc_on_mode(call->space, call->mode, call->error);
  int quanta = call->function->variant;
  for (int64_t j = quanta; j < local.rows; j++)
    ad_builder_add(
        &local, j, j - quanta,
        ad_c(quanta == DISPLACE ? sqrt((double)j) : -sqrt((double)(j * (j - 1))) / 2, 0));
  return ad_builder_finish(&local);
}

static qoc_value gaussian(const qoc_call *call, const qoc_value *in) {
  static const qoc_function exponential = {.of_number = cexp, .matrix_op = ad_expm};
  ad_matrix *up = raising_part(call), *down = ad_matrix_flip(up, true, true, call->error);
  ad_matrix_replace(
      &up, ad_matrix_sum(in->scalar, up, ad_cscale(-1, ad_cconj(in->scalar)), down, call->error));
  ad_matrix_replace(&up, qoc_function_of_matrix(call, &exponential, up));
  ad_matrix_free(down);
  return embedded(call, up);
}

static qoc_value record_gaussian(const qoc_call *call, const qoc_value *in) {
  qoc_value raising = qoc_matrix_value(raising_part(call)),
            up = qoc_record_product(call, in, &raising);
  ad_var generator = qoc_matrix_of(call, &up);
  ad_matrix_free(raising.matrix);
  return record_embedded(call, ad_expm(ad_sub(generator, ad_adjoint(generator))));
}

#define ON_A_MODE(arguments, fold, record, how)                                                    \
  arguments, gives_operator, fold, record, .on_mode = true, .use = (how)

const qoc_function qoc_mode_functions[] = {
    {"ket", QOC_ANY_COUNT, check_ket, ket},
    {"a", ON_A_MODE(0, ladder, NULL, QOC_AS_OSCILLATOR), .variant = QOC_LOWERING},
    {"adag", ON_A_MODE(0, ladder, NULL, QOC_AS_OSCILLATOR), .variant = QOC_RAISING},
    {"n", ON_A_MODE(0, ladder, NULL, QOC_EITHER), .variant = QOC_COUNTING},
    {"x", ON_A_MODE(0, pauli, NULL, QOC_AS_LEVELS), .variant = X},
    {"y", ON_A_MODE(0, pauli, NULL, QOC_AS_LEVELS), .variant = Y},
    {"z", ON_A_MODE(0, pauli, NULL, QOC_AS_LEVELS), .variant = Z},
    {"ketbra", ON_A_MODE(2, ketbra, NULL, QOC_AS_LEVELS)},
    {"levels", ON_A_MODE(2, levels, NULL, QOC_EITHER)},
    {"coherent", 1, gives_state, coherent, record_coherent, .on_mode = true},
    {"displace", ON_A_MODE(1, gaussian, record_gaussian, QOC_AS_OSCILLATOR), .variant = DISPLACE},
    {"squeeze", ON_A_MODE(1, gaussian, record_gaussian, QOC_AS_OSCILLATOR), .variant = SQUEEZE},
    {"thermal", ON_A_MODE(1, thermal, record_thermal, QOC_EITHER)},
    {0}};
