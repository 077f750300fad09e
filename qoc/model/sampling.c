/* Estimating a large gate's fidelity from a few random states. */
#include "backends/linalg/products.h"
#include "qoc/model/model.h"
#include <stdlib.h>

/* Random phases on every basis state give the least variance in an estimate of a trace. */
static bool sample_member(const qoc_model *m, qoc_member *member, int64_t count, uint64_t seed,
                          ad_error *error) {
  ad_array **slots[] = {&member->evolved, &member->wanted};
  const ad_array *exact[] = {member->initial, member->target};
  ad_complex *mix = AD_NEW(ad_complex, count * m->states, error);
  for (int64_t i = 0; mix && i < count * m->states; i++)
    mix[i] = ad_cpolar(1 / sqrt((double)m->states), 2 * AD_PI * ad_random_uniform(&seed));
  bool ok = mix != NULL;
  for (int i = 0; i < 2 && ok; i++) {
    ad_array *states = count
                           ? ad_array_zeros((ad_type){AD_COMPLEX, 2, {count, m->dimension}}, error)
                           : ad_shared_retain(exact[i]);
    ok = states || !count;
    if (!ok) break;
    if (count)
      ad_host_gemm(&(ad_gemm){true,
                              1,
                              count,
                              m->dimension,
                              m->states,
                              1,
                              0,
                              {(double *)mix, m->states, 1},
                              {exact[i]->tensor.data, m->dimension, 1},
                              {states->tensor.data, m->dimension, 1}});
    ad_array_free(*slots[i]);
    *slots[i] = states;
  }
  free(mix);
  return ok;
}

bool qoc_sample_states(qoc_model *m, int64_t count, uint64_t seed, ad_error *error) {
  for (int i = 0; i < m->member_count; i++)
    if (!sample_member(m, &m->members[i], count, seed, error)) return false;
  return true;
}
