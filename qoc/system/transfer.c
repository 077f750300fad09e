#include "qoc/system/transfer.h"
#include "qoc/system/normalize.h"
#include "qoc/system/targets.h"
#include <stdlib.h>

static ad_matrix *read_state(const qoc_expression *e, qoc_state_kind *kind, const qoc_context *c) {
  ad_matrix *state = qoc_value_of(e, &c->bindings, c->error).matrix;
  return qoc_ok(c) ? qoc_normal_state(state, c->spec->scope.space.dimension, kind, e->source->at,
                                      c->error)
                   : NULL;
}

static void check_same_kind(const qoc_expression *e, const void *at_start, const qoc_context *c) {
  qoc_state_kind kind;
  ad_matrix *state = read_state(e, &kind, c);
  if (state && kind != *(const qoc_state_kind *)at_start)
    qoc_refuse(e->source->at, c->error,
               "changes between a density matrix and a traceless operator");
  ad_matrix_free(state);
}

static void store_state(const ad_matrix *state, const ad_matrix *basis, bool as_matrix,
                        ad_complex *row, ad_error *error) {
  ad_matrix *left = basis ? ad_matrix_product(basis, state, error) : ad_shared_retain(state);
  ad_matrix *right =
      as_matrix ? ad_matrix_flip(state->csr.columns > 1 ? basis : left, true, true, error) : NULL;
  if (right) ad_matrix_replace(&left, ad_matrix_product(left, right, error));
  if (left && !error->status) ad_matrix_to_dense(left, row);
  ad_matrix_free(left);
  ad_matrix_free(right);
}

/* All become matrices if one is. */
static const ad_array *read_states(const qoc_sources *list, int allowed, qoc_state_kind *kinds,
                                   const qoc_eigenbasis *basis, const qoc_context *c) {
  int64_t n = c->spec->scope.space.dimension, length = n;
  ad_matrix **states = AD_NEW(ad_matrix *, list->count, c->error);
  if (!states) return NULL;
  for (int s = 0; s < list->count; s++) {
    const qoc_expression *e = qoc_expression_at(c, &list->items[s], allowed);
    states[s] = read_state(e, &kinds[s], c);
    if (!states[s]) continue;
    qoc_check_state_labels(basis, states[s], c);
    qoc_check_within_bounds(e, check_same_kind, &kinds[s], c);
    if (kinds[s] != QOC_KET) length = n * n;
  }
  ad_array *out = qoc_keep_zeros(c, (ad_type){AD_COMPLEX, 2, {list->count, length}});
  for (int s = 0; s < list->count; s++) {
    if (out && states[s])
      store_state(states[s], basis ? basis->matrix : NULL, length > n,
                  qoc_entries(out) + s * length, c->error);
    ad_matrix_free(states[s]);
  }
  free(states);
  return out;
}

static void read_targets(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c) {
  const qoc_sources *list = &c->spec->keys.goal.target;
  qoc_state_kind *kinds = QOC_KEEP(c, qoc_state_kind, list->count);
  if (!kinds) return;
  states->target_kinds = kinds;
  states->target = read_states(list, QOC_FREE, kinds, basis, c);
  for (int s = 0; s < list->count && qoc_ok(c); s++) {
    bool is_operator = kinds[s] == QOC_TRACELESS;
    if (is_operator != (states->initial_kinds[s] == QOC_TRACELESS))
      qoc_refuse(list->items[s].at, c->error,
                 "is a %s, but its initial one is a %s; neither can become the other",
                 is_operator ? "traceless operator" : "state",
                 is_operator ? "state" : "traceless operator");
    states->mixed_targets |= kinds[s] != QOC_KET;
    qoc_note_target(states, s, qoc_expression_at(c, &list->items[s], QOC_FREE),
                    basis ? basis->matrix : NULL, c);
  }
}

void qoc_read_transfer(qoc_states *states, const qoc_eigenbasis *basis, const qoc_context *c) {
  const qoc_goal_spec *goal = &c->spec->keys.goal;
  states->count = goal->initial.count;
  if (!goal->initial.at || goal->levels || goal->each_levels.at)
    qoc_refuse(goal->at, c->error,
               "needs \"initial\" and \"target\", or \"gate\" with an optional \"subspace\"");
  if (goal->target.at && goal->target.count != goal->initial.count)
    qoc_refuse(goal->target.at, c->error, "has %d states, but \"initial\" has %d",
               goal->target.count, goal->initial.count);
  qoc_state_kind *kinds = QOC_KEEP(c, qoc_state_kind, states->count);
  if (!kinds) return;
  states->initial_kinds = kinds;
  states->initial = read_states(&goal->initial, 0, kinds, basis, c);
  for (int64_t s = 0; s < states->count; s++) {
    states->mixed |= kinds[s] != QOC_KET;
    states->traceless |= kinds[s] == QOC_TRACELESS;
  }
  if (goal->target.at && qoc_ok(c)) read_targets(states, basis, c);
}
