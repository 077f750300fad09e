#include "qoc/costs/mixed.h"
#include "ops/toolkit.h"

/* If either is pure, Uhlmann's fidelity is an overlap, and no root is needed. */
static ad_var fidelity_of(const qoc_states *s, qoc_state_kind kind, ad_var target, ad_var states,
                          bool any_phase) {
  int64_t n = s->dimension;
  if (!s->open)
    return ad_real(
        ad_inner(states, ad_matmul(states, ad_transpose(ad_reshape(target, AD_SHAPE(n, n))))));
  if (kind == QOC_DENSITY)
    return ad_fidelity(ad_reshape(states, AD_SHAPE(-1, n, n)), ad_reshape(target, AD_SHAPE(n, n)));
  return (kind == QOC_TRACELESS && any_phase ? ad_abs2 : ad_real)(ad_inner(target, states));
}

ad_var qoc_mixed_fidelities(const qoc_states *s, int64_t first, ad_var wanted, ad_var states,
                            bool any_phase) {
  ad_type type = ad_type_of(states);
  if (type.rank < 2) return ad_failed(states.tape);
  int64_t count = type.shape[type.rank - 2];
  ad_var *each = ad_keep_host(states.tape, (double)count * sizeof *each);
  if (!each) return ad_failed(states.tape);
  states = ad_reshape(states, AD_SHAPE(-1, count, qoc_evolved_length(s)));
  for (int64_t i = 0; i < count; i++)
    each[i] = fidelity_of(s, s->target_kinds[first + i], ad_at(wanted, 0, i), ad_at(states, 1, i),
                          any_phase);
  return ad_reshape(ad_stack(count, each, 1), type.rank - 1, type.shape);
}
