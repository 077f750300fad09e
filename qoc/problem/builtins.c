/* The functions of the expression language. */
#include "qoc/problem/evaluate.h"
#include <complex.h>

#define REFUSE(...) ad_fail(scope->error, AD_INVALID, __VA_ARGS__)

static bool is_dropped(const qoc_scope *scope, int mode) {
  return scope->problem->dropped_modes >> mode & 1;
}

static int64_t stride_of(const qoc_scope *scope, int mode) {
  int64_t stride = 1;
  for (int m = mode + 1; m < scope->modes; m++) stride *= scope->levels[m];
  return stride;
}

ad_matrix *qoc_embed(const qoc_scope *scope, int mode, const ad_matrix *local) {
  if (!local) return NULL;
  ad_builder out = {.rows = scope->dimension, .columns = scope->dimension, .error = scope->error};
  const ad_csr *a = &local->csr;
  for (int64_t row = 0, stride = stride_of(scope, mode); row < scope->dimension; row++) {
    int64_t level = row / stride % a->rows;
    for (int64_t i = a->start[level]; i < a->start[level + 1]; i++)
      ad_builder_add(&out, row, row + (a->column[i] - level) * stride, a->value[i]);
  }
  return ad_builder_finish(&out);
}

static int64_t level_of(qoc_scope *scope, int mode, qoc_value value) {
  double level = value.scalar.re;
  if (is_dropped(scope, mode)) return 0;
  if (value.scalar.im == 0 && level == floor(level) && level >= 0 &&
      level < (double)scope->levels[mode])
    return (int64_t)level;
  REFUSE("mode %s has no level %g; its levels are 0 to %lld",
         qoc_name_of(cJSON_GetArrayItem(qoc_key(scope->problem->root, "modes"), mode)), level,
         (long long)scope->levels[mode] - 1);
  return 0;
}

static void fill_local(qoc_scope *scope, qoc_function function, int mode, const qoc_value *in,
                       ad_builder *out) {
  int64_t n = out->rows;
  if (function >= QOC_X && function <= QOC_Z) {
    if (n < 2) REFUSE("a Pauli matrix needs a mode with two levels");
    ad_complex lower = function == QOC_Y ? ad_c(0, 1) : ad_c(1, 0);
    ad_builder_add(out, 0, function != QOC_Z, ad_cconj(lower));
    ad_builder_add(out, 1, function == QOC_Z, function == QOC_Z ? ad_c(-1, 0) : lower);
  } else if (function == QOC_KETBRA)
    ad_builder_add(out, level_of(scope, mode, in[0]), level_of(scope, mode, in[1]), ad_c(1, 0));
  else if (function == QOC_LEVELS) {
    /* A range may reach past the truncation, so that it still holds when levels change. */
    double low = in[0].scalar.re, high = in[1].scalar.re;
    if (low != floor(low) || high != floor(high) || low < 0 || high < low)
      REFUSE("levels needs whole numbers with 0 <= low <= high, not %g and %g", low, high);
    for (int64_t j = 0; j < n; j++)
      ad_builder_add(out, j, j, ad_c((double)j >= low && (double)j <= high, 0));
  } else
    for (int64_t j = 1; j < n; j++)
      ad_builder_add(out, j - (function == QOC_A), j - (function == QOC_ADAG),
                     ad_c(function == QOC_N ? (double)j : sqrt((double)j), 0));
}

static ad_matrix *normalized(qoc_scope *scope, const ad_matrix *state) {
  if (!state) return NULL;
  double norm = 0;
  for (int64_t i = 0; i < state->csr.count; i++) norm = hypot(norm, ad_cabs(state->csr.value[i]));
  if (norm == 0 || (state->csr.columns != 1 && state->csr.rows != 1))
    REFUSE("normalize needs a state that is not zero");
  return qoc_scope_ok(scope) ? ad_matrix_scale(ad_c(1 / norm, 0), state, scope->error) : NULL;
}

/* Logarithms keep alpha^n / sqrt(n!) in range at any number of levels. */
static ad_matrix *coherent(qoc_scope *scope, int mode, ad_complex alpha) {
  ad_builder out = {.rows = scope->dimension, .columns = 1, .error = scope->error};
  double size = ad_cabs(alpha), top = 0;
  int64_t n = size == 0 ? 1 : scope->levels[mode];
  for (int pass = 0; pass < 2; pass++) {
    double logarithm = 0;
    ad_complex phase = {1, 0};
    for (int64_t j = 0; j < n; j++) {
      if (pass)
        ad_builder_add(&out, j * stride_of(scope, mode), 0, ad_cscale(exp(logarithm - top), phase));
      top = pass ? top : fmax(top, logarithm);
      logarithm += log(size / sqrt((double)j + 1));
      phase = ad_cmul(phase, ad_complex_function(AD_FN_SIGN, alpha, alpha, 0));
    }
  }
  ad_matrix *state = ad_builder_finish(&out);
  ad_matrix_replace(&state, normalized(scope, state));
  return state;
}

static ad_matrix *on_mode(qoc_scope *scope, const qoc_token *token, const qoc_value *in) {
  const cJSON *modes = qoc_key(scope->problem->root, "modes");
  int mode = qoc_index_of(modes, token->name);
  if (mode < 0) {
    qoc_speller speller = {token->name};
    QOC_EACH(item, modes) qoc_consider(&speller, qoc_name_of(item));
    REFUSE("unknown mode \"%s\"; did you mean \"%s\"?", token->name, speller.nearest);
    return NULL;
  }
  if (token->function == QOC_COHERENT) return coherent(scope, mode, in->scalar);
  ad_builder builder = {
      .rows = scope->levels[mode], .columns = scope->levels[mode], .error = scope->error};
  if (!is_dropped(scope, mode)) fill_local(scope, token->function, mode, in, &builder);
  ad_matrix *local = ad_builder_finish(&builder);
  ad_matrix_replace(&local, qoc_embed(scope, mode, local));
  return local;
}

static ad_matrix *ket(qoc_scope *scope, int count, const qoc_value *in) {
  if (count != scope->modes)
    REFUSE("ket needs one level for each of the %d modes, not %d", scope->modes, count);
  int64_t index = 0;
  for (int mode = 0; mode < count && qoc_scope_ok(scope); mode++)
    index = index * scope->levels[mode] + level_of(scope, mode, in[mode]);
  ad_builder out = {.rows = scope->dimension, .columns = 1, .error = scope->error};
  ad_builder_add(&out, index, 0, ad_c(1, 0));
  return ad_builder_finish(&out);
}

qoc_value qoc_call_builtin(qoc_scope *scope, const qoc_token *token, const qoc_value *in) {
  qoc_function function = token->function;
  if (function == QOC_DAG)
    return (qoc_value){ad_cconj(in->scalar), ad_matrix_flip(in->matrix, true, true, scope->error)};
  if (function == QOC_NORMALIZE && !in->matrix) REFUSE("normalize needs a state, not a number");
  if (function == QOC_NORMALIZE) return (qoc_value){.matrix = normalized(scope, in->matrix)};
  for (int i = 0; i < token->operands; i++)
    if (in[i].matrix) REFUSE("this function takes numbers, not operators or states");
  if (!qoc_scope_ok(scope)) return (qoc_value){{0}};
  if (function == QOC_KET) return (qoc_value){.matrix = ket(scope, token->operands, in)};
  if (function >= QOC_A) return (qoc_value){.matrix = on_mode(scope, token, in)};
  double complex z = in->scalar.re + in->scalar.im * I;
  z = function == QOC_SQRT  ? csqrt(z)
      : function == QOC_EXP ? cexp(z)
      : function == QOC_SIN ? csin(z)
                            : ccos(z);
  return (qoc_value){{creal(z), cimag(z)}};
}
