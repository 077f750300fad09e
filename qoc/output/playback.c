#include "qoc/output/playback.h"
#include "qoc/formats/regrid.h"
#include "qoc/output/pulse_files.h"
#include "qoc/pulse/slew.h"
#include "qoc/spec/derive.h"
#include "qoc/spec/names.h"
#include <string.h>

static bool take_samples(qoc_playback *p, const qoc_resources *resources, ad_error *error) {
  const qoc_keys *keys = &p->given->spec->keys;
  double wanted = ceil(keys->duration * p->rate * (1 - 1e-9)),
         ratio = (double)keys->steps / (keys->duration * p->rate);
  if (!(wanted >= 1 && wanted <= QOC_MAX_STEPS))
    return ad_fail(
        error, AD_INVALID,
        "a rate of %g gives %g samples, outside the limits of 1 and %d; the rate is in samples "
        "per unit of the problem's time",
        p->rate, wanted, QOC_MAX_STEPS);
  /* Samples that are no longer than the steps lose nothing of a waveform. */
  p->samples = (qoc_samples){(int64_t)wanted, ratio,
                             ratio > 1 + 1e-9 ? QOC_FIT_ENVELOPES : QOC_KEEP_WAVEFORMS};
  /* The replay's grid is never coarser than the problem's. */
  p->hold = (int64_t)fmin(ceil(ratio * (1 - 1e-9)), (double)QOC_MAX_STEPS + 1);
  qoc_model *m = qoc_build_model(p->given->spec->problem, resources, error);
  bool ok = m && qoc_take_samples(&p->samples, &m->drive, p->given->pulse, &p->arena, error);
  qoc_model_free(m);
  return ok;
}

static bool runs_past(double duration, const qoc_spec *spec) {
  return fabs(duration - spec->keys.duration) > 1e-8 * spec->keys.duration;
}

static qoc_playing playing_of(const qoc_playback *p) {
  const qoc_samples *s = &p->samples;
  const qoc_keys *keys = &p->given->spec->keys;
  double duration = (double)s->rows / p->rate;
  if (fabs(duration - keys->duration) < 1e-15 * duration) duration = keys->duration;
  return (qoc_playing){duration,
                       s->rows * p->hold,
                       s->demodulated ? QOC_CONTINUOUS : keys->solver.time,
                       s->envelopes,
                       .keeps_duration = runs_past(duration, p->given->spec),
                       .is_padded = p->padding > 0};
}

static qoc_model *model_as_played(const qoc_playback *p, const qoc_playing *how,
                                  const qoc_resources *resources, ad_error *error) {
  qoc_problem *problem = qoc_problem_as_played(p->given->spec, how);
  qoc_model *m = qoc_build_model(problem, resources, error);
  qoc_problem_free(problem);
  return m;
}

static bool build_unpadded(qoc_playback *p, const qoc_resources *resources, ad_error *error) {
  qoc_playing how = playing_of(p);
  ad_error own = {0};
  p->model = p->unpadded = model_as_played(p, &how, resources, &own);
  /* A signal or a bound may have no meaning past the end. */
  p->stretched = how.keeps_duration && own.status == AD_INVALID;
  if (!p->stretched) return ad_forward_error(error, &own);
  how.keeps_duration = false;
  p->model = p->unpadded = model_as_played(p, &how, resources, error);
  return p->model != NULL;
}

static bool pad(qoc_playback *p, const qoc_instrument *instrument, const qoc_resources *resources,
                ad_error *error) {
  qoc_samples *s = &p->samples;
  int64_t unit = AD_MAX(instrument->granularity, 1),
          rows = unit * ad_ceil_div(AD_MAX(s->rows, instrument->min_length), unit);
  if (rows == s->rows) return true;
  if (rows * p->hold > QOC_MAX_STEPS)
    return ad_fail(error, AD_INVALID,
                   "the padding makes %lld samples, whose replay takes %lld steps, past the limit "
                   "of %d; leave so long a wait to the instrument's sequencer",
                   (long long)rows, (long long)rows * p->hold, QOC_MAX_STEPS);
  double *values = QOC_TAKE(&p->arena, double, rows * s->columns, error);
  if (!values) return false;
  s->values = memcpy(values, s->values, (size_t)(s->rows * s->columns) * sizeof *values);
  p->padding = rows - s->rows;
  s->rows = rows;
  /* To stretch a signal over the padding would replay another experiment. */
  qoc_playing how = playing_of(p);
  p->model = model_as_played(p, &how, resources, error);
  return p->model || ad_blame(error, "the padding cannot be replayed up to t = %g", how.duration);
}

bool qoc_open_playback(qoc_playback *p, const qoc_result *given, const qoc_instrument *instrument,
                       const qoc_resources *resources, ad_error *error) {
  const qoc_keys *keys = &given->spec->keys;
  *p = (qoc_playback){given, instrument->rate != 0 ? instrument->rate
                                                   : (double)keys->steps / keys->duration};
  return take_samples(p, resources, error) && build_unpadded(p, resources, error) &&
         pad(p, instrument, resources, error);
}

void qoc_close_playback(qoc_playback *p) {
  if (p->unpadded != p->model) qoc_model_free(p->unpadded);
  qoc_model_free(p->model);
  qoc_arena_free(&p->arena);
}

/* A limit on a waveform says nothing of its envelopes. */
static void lift_limits(qoc_term_result *t, qoc_result *played, ad_error *error) {
  qoc_cost_spec *spec = QOC_TAKE(&played->arena, qoc_cost_spec, 1, error);
  if (!spec) return;
  *spec = *t->spec;
  spec->below = INFINITY;
  t->spec = spec;
}

/* Terms of the pulse are taken over steps, so they change with the grid even if the pulse hardly
 * does. */
static void explain_term(const qoc_playback *p, const qoc_term_result *t, qoc_result *played,
                         ad_error *error) {
  int same = qoc_find_name(played->spec->term_names, played->terms.count, t->spec->name);
  qoc_term_result *now = same < 0 ? NULL : &played->terms.items[same];
  if (!now)
    qoc_warn(&played->warnings, error,
             "%s is left out: its function was written for the pulse's own steps and columns",
             t->spec->name);
  if (!now || t->of_states || fabs(now->value - t->value) <= 0.01 * fabs(t->value)) return;
  if (p->samples.demodulated) {
    lift_limits(now, played, error);
    qoc_warn(&played->warnings, error,
             "%s changes from %.4g to %.4g because it is now taken over the envelopes, not over "
             "their waveform, so no limit applies to it",
             t->spec->name, t->value, now->value);
  } else
    qoc_warn(&played->warnings, error,
             "%s changes from %.4g to %.4g because it is now taken over the samples%s, a staircase "
             "that jumps every %g, on steps of %g",
             t->spec->name, t->value, now->value, p->padding ? " and their padding" : "",
             1 / p->rate, p->model->grid.dt);
}

/* The replay may hold a sample for several steps, so its own grid would overstate the rate. A limit
 * on a waveform says nothing of its envelopes, so there the pulse is checked as it was given. */
static void warn_of_slew(const qoc_playback *p, qoc_warnings *warnings, ad_error *error) {
  const qoc_spec *spec = p->given->spec;
  for (int k = 0; k < spec->keys.controls.count; k++) {
    const qoc_control_spec *given = &spec->keys.controls.items[k],
                           *played = &p->model->spec->keys.controls.items[k];
    qoc_warn_of_slew(spec, k, p->given->pulse + given->first_column, spec->keys.steps,
                     spec->column_count, given->columns,
                     spec->keys.duration / (double)spec->keys.steps, warnings, error);
    if (given->columns == played->columns)
      qoc_warn_of_slew(spec, k, p->samples.values + played->first_column, p->samples.rows,
                       p->samples.columns, played->columns, 1 / p->rate, warnings, error);
  }
}

static void warn_of_padding(const qoc_playback *p, qoc_result *played, ad_error *error) {
  const qoc_model *m = p->model;
  /* Bounds that vary end with the pulse, so only this model has them. */
  qoc_warn_of_limits(p->unpadded->spec, p->unpadded->ansatz.controls, played->pulse,
                     &played->warnings, error);
  for (int k = 0; k < m->ansatz.control_count; k++)
    if (qoc_acts_in_signals(&qoc_first_system(m)->hamiltonian, k))
      qoc_warn(&played->warnings, error,
               "control %s acts through a signal, so a zero may not switch it off: the padding "
               "holds zeros, and so does this replay",
               m->spec->control_names[k]);
  QOC_FOR(const qoc_term, term, m->terms)
    if (term->traits.reads == QOC_RUNNING)
      qoc_warn(&played->warnings, error, "%s is now taken over the padding too", term->spec->name);
}

static void warn_of_grid(const qoc_playback *p, qoc_warnings *warnings, ad_error *error) {
  const qoc_spec *spec = p->given->spec;
  qoc_layout layout = qoc_layout_of(spec);
  if (fabs(remainder(1 / p->samples.ratio, 1)) > 1e-9 || p->samples.ratio > 1.5)
    qoc_warn_of_wrapping(&layout, p->given->pulse, layout.steps, warnings, error);
  if (runs_past(p->unpadded->grid.duration, spec))
    qoc_warn(warnings, error,
             "the duration is not a whole number of samples, so the last sample runs past it, as "
             "does this replay%s",
             p->stretched && !p->padding
                 ? "; an expression fails past the end, so all take the longer duration"
                 : "");
  for (int k = 0; k < spec->keys.controls.count; k++)
    if (spec->keys.controls.items[k].carriers.at && !p->samples.envelopes[k] &&
        p->samples.demodulation)
      qoc_warn(
          warnings, error,
          "control %s is averaged with its carriers, because a filter or a response acts on their "
          "sum; to get its envelopes, optimise with solver.time \"continuous\"",
          spec->control_names[k]);
}

qoc_result *qoc_play(qoc_playback *p, ad_error *error) {
  const qoc_samples *s = &p->samples;
  double *held = QOC_TAKE(&p->arena, double, qoc_sample_count(p->model), error);
  if (!held) return NULL;
  for (int64_t i = 0; i < qoc_sample_count(p->model); i++)
    held[i] = s->values[i / s->columns / p->hold * s->columns + i % s->columns];
  qoc_result *played = qoc_evaluate(p->model, held, NULL, error);
  if (!played) return NULL;
  warn_of_slew(p, &played->warnings, error);
  warn_of_grid(p, &played->warnings, error);
  if (p->padding) warn_of_padding(p, played, error);
  QOC_FOR(const qoc_term_result, t, p->given->terms) explain_term(p, t, played, error);
  return played;
}
