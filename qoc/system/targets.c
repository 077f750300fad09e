#include "qoc/system/targets.h"
#include "ops/toolkit.h"
#include <stdio.h>
#include <string.h>

enum { CORNERS = 6, TRIALS = 10 };
/* An expression may be singular on a bound itself, as normalize(a*v) is at a = 0. */
#define MARGIN 1e-4

typedef struct qoc_moving_targets {
  const double *varied;
  const ad_matrix *basis;              /* or NULL */
  const qoc_expression *expressions[]; /* NULL for a target that stays put */
} moving_targets;

/* The lowest corner, the highest, some others, and then points inside. */
static void choose_trial(const qoc_keys *keys, int trial, uint64_t *seed, double *values) {
  for (int f = 0; f < keys->free.count; f++) {
    const double *bounds = keys->free.items[f].bounds.items;
    double part = trial < 2 ? trial : ad_random_uniform(seed);
    if (trial < CORNERS) part = part < 0.5 ? MARGIN : 1 - MARGIN;
    values[f] = bounds[0] + part * (bounds[1] - bounds[0]);
  }
}

static void name_values(const qoc_keys *keys, uint64_t used, const double *values,
                        ad_error *error) {
  const char *before = "; this is at";
  for (int f = 0; f < keys->free.count; f++) {
    if (!(used >> f & 1)) continue;
    size_t length = strlen(error->message);
    snprintf(error->message + length, sizeof error->message - length, "%s %s = %.4g", before,
             keys->free.items[f].name, values[f]);
    before = ",";
  }
}

void qoc_check_within_bounds(const qoc_expression *e, qoc_target_check *check, const void *data,
                             const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  if (!qoc_ok(c) || !e->free_used) return;
  if (!(e->depends & QOC_MEMBER) && c->bindings.varied != keys->ensemble.items->varied) return;
  double values[QOC_MAX_FREE];
  qoc_context moved = *c;
  moved.bindings.free = values;
  uint64_t seed = 0;
  for (int trial = 0; trial < TRIALS && qoc_ok(c); trial++) {
    choose_trial(keys, trial, &seed, values);
    check(e, data, &moved);
    if (c->error->status == AD_INVALID) name_values(keys, e->free_used, values, c->error);
  }
}

void qoc_note_target(qoc_states *s, int64_t index, const qoc_expression *e, const ad_matrix *basis,
                     const qoc_context *c) {
  if (!qoc_ok(c) || !e->free_used) return;
  if (!s->moving)
    s->moving = qoc_arena_take(
        c->arena, 1, sizeof *s->moving + (size_t)s->count * sizeof(qoc_expression *), c->error);
  if (!s->moving) return;
  s->moving->varied = c->bindings.varied;
  s->moving->basis = basis;
  s->moving->expressions[index] = qoc_keep(c, ad_shared_retain(e));
}

static ad_var record(const qoc_states *s, int64_t index, ad_var free) {
  return qoc_record(s->moving->expressions[index],
                    &(qoc_bindings){s->moving->varied, .recorded_free = free});
}

static ad_var record_gate(const qoc_states *s, ad_var free) {
  const qoc_expression *e = s->moving->expressions[0];
  ad_var gate = record(s, 0, free);
  if (e->dims.rows != s->count) {
    int64_t *indices = ad_keep_host(free.tape, 8 * (double)s->count);
    if (!indices) return ad_failed(free.tape);
    for (int64_t i = 0; i < s->count; i++) indices[i] = qoc_index_in_space(e->space, s->levels, i);
    gate = ad_gather(ad_gather(gate, 0, s->count, indices), 1, s->count, indices);
  }
  /* Each of Newton and Schulz's steps squares the distance from the nearest unitary. */
  for (int step = 0; step < 2; step++)
    gate = ad_sub(ad_scale(gate, 1.5),
                  ad_scale(ad_matmul(gate, ad_matmul(ad_adjoint(gate), gate)), 0.5));
  return ad_matmul(ad_transpose(gate), ad_use(free.tape, s->initial));
}

/* |a><b| as a row, for each pair of rows. */
static ad_var outer_products(ad_var a, ad_var b, int64_t n) {
  return ad_reshape(
      ad_mul(ad_reshape(a, AD_SHAPE(-1, n, 1)), ad_reshape(ad_conj(b), AD_SHAPE(-1, 1, n))),
      AD_SHAPE(-1, n * n));
}

static ad_var record_target(const qoc_states *s, int64_t index, ad_var free) {
  const ad_matrix *basis = s->moving->basis;
  qoc_state_kind kind = s->target_kinds[index];
  ad_var x = record(s, index, free);
  if (kind == QOC_DENSITY) x = ad_add(x, ad_adjoint(x));
  x = ad_div(x, kind == QOC_DENSITY ? ad_trace(x) : ad_norm(x));
  if (kind == QOC_KET) {
    x = ad_reshape(x, AD_SHAPE(-1));
    if (basis) x = ad_apply(basis, x);
    if (s->mixed_targets) x = outer_products(x, x, s->dimension);
  } else if (basis)
    x = ad_transpose(ad_apply(basis, ad_adjoint(ad_apply(basis, ad_conj(x)))));
  return ad_reshape(x, AD_SHAPE(-1));
}

static ad_var record_list(const qoc_states *s, ad_var free) {
  ad_var *rows = ad_keep_host(free.tape, (double)s->count * sizeof *rows);
  if (!rows) return ad_failed(free.tape);
  for (int64_t i = 0; i < s->count; i++)
    rows[i] = s->moving->expressions[i] ? record_target(s, i, free)
                                        : ad_at(ad_use(free.tape, s->target), 0, i);
  return ad_stack(s->count, rows, 0);
}

ad_var qoc_record_wanted(const qoc_states *s, ad_var free) {
  ad_var targets = s->is_gate ? record_gate(s, free) : record_list(s, free);
  if (!s->open || s->mixed_targets) return targets;
  /* In the order of qoc_vectorize. */
  ad_var left = targets, right = targets;
  for (int64_t gap = 1; qoc_evolved_count(s) > s->count && gap < s->count; gap++) {
    left = ad_concat(left, ad_slice(targets, 0, 0, s->count - gap), 0);
    right = ad_concat(right, ad_slice(targets, 0, gap, s->count), 0);
  }
  return outer_products(left, right, s->dimension);
}
