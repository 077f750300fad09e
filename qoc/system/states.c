#include "qoc/system/states.h"
#include "qoc/numerics/hermitian.h"
#include <stdlib.h>
#include <string.h>

bool qoc_same_array(const ad_array *a, const ad_array *b) {
  return a == b || (a && b && ad_bytes(a->tensor.type) == ad_bytes(b->tensor.type) &&
                    !memcmp(a->tensor.data, b->tensor.data, ad_bytes(a->tensor.type)));
}

ad_matrix *qoc_initial_bras(const qoc_states *s, ad_error *error) {
  ad_matrix *rows =
      ad_matrix_dense(AD_COMPLEX, s->count, s->dimension, s->initial->tensor.data, error);
  ad_matrix_replace(&rows, ad_matrix_flip(rows, false, true, error));
  return rows;
}

/* The rows of `basis` in the `count` combinations that `mix` gives. */
static ad_array *combined(const ad_complex *mix, int64_t count, const ad_array *basis,
                          ad_error *error) {
  if (!count) return ad_shared_retain(basis);
  int64_t rows = basis->tensor.type.shape[0], n = basis->tensor.type.shape[1];
  ad_array *out = ad_array_zeros((ad_type){AD_COMPLEX, 2, {count, n}}, error);
  if (out)
    qoc_combine(count, rows, n, mix, (ad_complex *)basis->tensor.data,
                (ad_complex *)out->tensor.data);
  return out;
}

/* Random phases on every basis state give the least variance in an estimate of a trace. */
bool qoc_sample_states(qoc_states *s, int64_t count, uint64_t seed, ad_error *error) {
  ad_array **slots[] = {&s->evolved, &s->wanted};
  const ad_array *exact[] = {s->initial, s->target};
  ad_complex *mix = AD_NEW(ad_complex, count * s->count, error);
  for (int64_t i = 0; mix && i < count * s->count; i++)
    mix[i] = ad_cpolar(1 / sqrt((double)s->count), 2 * AD_PI * ad_random_uniform(&seed));
  bool ok = mix != NULL;
  for (int i = 0; i < 2 && ok; i++) {
    ad_array *sample = combined(mix, count, exact[i], error);
    ok = sample != NULL;
    if (!ok) break;
    ad_array_free(*slots[i]);
    *slots[i] = sample;
  }
  free(mix);
  return ok;
}
