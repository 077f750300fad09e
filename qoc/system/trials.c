#include "qoc/system/trials.h"
#include "qoc/pulse/schedule.h"
#include "qoc/system/sampler.h"
#include <string.h>

static bool signals_name_controls(const qoc_context *c) {
  const qoc_keys *keys = &c->spec->keys;
  for (int i = 0; i < keys->controls.count + keys->drift.count; i++) {
    const qoc_source *signal = i < keys->controls.count
                                   ? &keys->controls.items[i].signal
                                   : &keys->drift.items[i - keys->controls.count].signal;
    if (qoc_names_controls(&(qoc_factors){.signal = qoc_term_signal_at(c, signal)})) return true;
  }
  return false;
}

bool qoc_plan_trials(qoc_trials *t, const qoc_context *c) {
  *t = (qoc_trials){c};
  const qoc_spec *spec = t->c->spec;
  bool continuous = t->c->grid->continuous;
  t->count =
      continuous || spec->keys.free.count || signals_name_controls(t->c) ? QOC_MAX_TRIALS : 1;
  uint64_t random = 1;
  for (int i = 0; i < t->count; i++) {
    t->points[i].within = continuous ? ad_random_uniform(&random) : 0.5;
    for (int f = 0; f < spec->keys.free.count; f++) {
      const double *bounds = spec->keys.free.items[f].bounds.items;
      double share =
          ((i + f) % (QOC_MAX_TRIALS - 1) + ad_random_uniform(&random)) / (QOC_MAX_TRIALS - 1);
      t->points[i].free[f] = i ? bounds[0] + share * (bounds[1] - bounds[0]) : spec->free_start[f];
    }
  }
  return qoc_ok(c);
}

static void warn_if_unresolved(const qoc_trials *t, const qoc_expression *signal,
                               const qoc_bindings *bindings) {
  const qoc_context *c = t->c;
  if (!c->grid->continuous && !qoc_resolves(c->grid, signal, bindings, t->samples, c->error))
    qoc_warn(c->warnings, c->error,
             "the time grid is too coarse for the signal \"%.60s\": take more steps, or set "
             "solver.time to \"continuous\"",
             signal->source->text);
}

static void sample_in_time(qoc_trials *t, const qoc_expression *signal) {
  const qoc_context *c = t->c;
  const qoc_grid *grid = c->grid;
  if (!grid->continuous && !qoc_sample_steps(grid, signal, &c->bindings, t->samples, c->error))
    return;
  warn_if_unresolved(t, signal, &c->bindings);
  for (int i = !grid->continuous; i < t->count; i++) {
    ad_complex *own = t->samples + i * grid->steps;
    if (!qoc_sample_within(grid, signal, &(qoc_bindings){c->bindings.varied, t->points[i].free},
                           t->points[i].within, own, c->error))
      for (int64_t j = 0; j < grid->steps; j++) own[j] = ad_c(NAN, NAN); /* which fails no check */
  }
}

static void sample_with_controls(qoc_trials *t, const qoc_expression *signal) {
  const qoc_context *c = t->c;
  const qoc_grid *grid = c->grid;
  qoc_sampler sampler;
  bool ok = qoc_open_sampler(&sampler, signal, c);
  qoc_bindings typical = c->bindings;
  typical.controls = sampler.controls;
  if (ok && qoc_sample_within(grid, signal, &typical, 0.5, t->samples, c->error))
    warn_if_unresolved(t, signal, &typical);
  for (int64_t i = 0; ok && i < t->count * grid->steps; i++) {
    const qoc_trial_point *own = &t->points[i / grid->steps];
    double dt = qoc_duration_with(grid, own->free) / (double)grid->steps;
    qoc_draw_controls(&sampler, i % grid->steps, (uint64_t)i);
    t->samples[i] = qoc_sample_at(&sampler, c->bindings.varied, own->free,
                                  ((double)(i % grid->steps) + own->within) * dt);
  }
  t->is_guess = sampler.is_guessing;
  qoc_close_sampler(&sampler);
}

typedef struct qoc_tried {
  struct qoc_tried *next;
  const qoc_expression *signal;
  double size, imaginary;
  bool is_guess;
  ad_complex samples[];
} tried;

static size_t bytes_of(const qoc_trials *t) {
  return (size_t)(t->count * t->c->grid->steps) * sizeof *t->samples;
}

static bool recall(qoc_trials *t, const qoc_expression *signal) {
  const tried *old = t->c->tried ? *t->c->tried : NULL;
  while (old && old->signal != signal) old = old->next;
  if (!old) return false;
  memcpy(t->samples, old->samples, bytes_of(t));
  t->size = old->size;
  t->imaginary = old->imaginary;
  t->is_guess = old->is_guess;
  return true;
}

static void remember(const qoc_trials *t, const qoc_expression *signal) {
  const qoc_context *c = t->c;
  if (!c->tried || signal->depends & QOC_MEMBER) return;
  tried *item = qoc_arena_take(c->arena, 1, sizeof *item + bytes_of(t), c->error);
  if (!item) return;
  *item = (tried){*c->tried, signal, t->size, t->imaginary, t->is_guess};
  memcpy(item->samples, t->samples, bytes_of(t));
  *c->tried = item;
}

void qoc_try_signal(qoc_trials *t, const qoc_expression *signal) {
  const qoc_context *c = t->c;
  t->size = t->imaginary = 0;
  t->is_guess = false;
  /* It need not be defined at any one time or drive, so only its type is checked here. */
  if (!qoc_sample(signal, &c->bindings, NULL, 0, NULL, c->error)) return;
  if (!t->samples) t->samples = AD_NEW(ad_complex, t->count * c->grid->steps, c->error);
  if (!t->samples || recall(t, signal)) return;
  (signal->depends & QOC_CONTROL ? sample_with_controls : sample_in_time)(t, signal);
  int64_t count = t->count * c->grid->steps, complex_count = 0;
  for (int64_t i = 0; i < count; i++) {
    t->size = fmax(t->size, ad_cabs(t->samples[i]));
    t->imaginary = fmax(t->imaginary, fabs(t->samples[i].im));
    complex_count += fabs(t->samples[i].im) > 0;
  }
  if (t->is_guess && (double)complex_count <= QOC_NEARLY_ALL * (double)count) t->imaginary = 0;
  remember(t, signal);
}
