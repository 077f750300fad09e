/* Export. A new format is a row of the table. */
#include "qoc/output/export.h"
#include "qoc/files/csv.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/objective/model.h"
#include "qoc/output/evaluate.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/qasm.h"
#include "qoc/output/summary.h"
#include "qoc/pulse/samples.h"
#include "qoc/pulse/slew.h"
#include "qoc/spec/derive.h"
#include "qoc/spec/names.h"
#include <stdlib.h>
#include <string.h>

/* The samples, and their replay. A format may add warnings to that. */
typedef struct {
  qoc_layout table;
  qoc_samples samples;
  qoc_model *model;
  qoc_result *played;
  bool stretched; /* expressions had to take the end of the last sample as `duration` */
  qoc_arena work;
  ad_error *error;
} exporting;

typedef struct {
  const char *ending;
  qoc_buffer (*write)(exporting *e);
} export_format;

/* Carriers go in comments after the header, since most readers want that on the first line. */
static qoc_buffer as_csv(exporting *e) {
  qoc_buffer rows = qoc_csv_format(&e->table, e->samples.values), out = {0};
  if (rows.failed) return rows;
  size_t header = strcspn(rows.data, "\n") + 1;
  qoc_append(&out, rows.data, header);
  qoc_print_carriers(&out, e->played, "# ");
  qoc_append(&out, rows.data + header, (size_t)rows.size - header);
  free(rows.data);
  return out;
}

static qoc_buffer as_npy(exporting *e) {
  return qoc_npy_format(e->table.steps, e->table.controls, e->samples.values);
}

static qoc_buffer as_qasm(exporting *e) {
  qoc_waveforms waveforms;
  return qoc_find_waveforms(&waveforms, e->model, &e->work, &e->played->warnings, e->error)
             ? qoc_qasm_format(e->model->spec, &waveforms, &e->table, e->samples.values)
             : (qoc_buffer){0};
}

static const export_format formats[] = {{".csv", as_csv}, {".npy", as_npy}, {".qasm", as_qasm}};

static const export_format *format_of(const char *path, ad_error *error) {
  for (int i = 0; i < AD_COUNT(formats); i++)
    if (qoc_ends_with(path, formats[i].ending)) return &formats[i];
  qoc_buffer list = {0};
  for (int i = 0; i < AD_COUNT(formats); i++)
    qoc_print(&list, "%s%s",
              !i                          ? ""
              : i + 1 < AD_COUNT(formats) ? ", "
                                          : " or ",
              formats[i].ending);
  char *endings = qoc_take(&list, error);
  if (endings) ad_fail(error, AD_INVALID, "%s: the name must end in %s", path, endings);
  free(endings);
  return NULL;
}

static bool take_samples(exporting *e, const qoc_result *r, double rate,
                         const qoc_resources *resources) {
  const qoc_keys *keys = &r->spec->keys;
  double wanted = ceil(keys->duration * rate * (1 - 1e-9)),
         ratio = (double)keys->steps / (keys->duration * rate);
  if (!(wanted >= 1 && wanted <= QOC_MAX_STEPS))
    return ad_fail(
        e->error, AD_INVALID,
        "a rate of %g gives %g samples, outside the limits of 1 and %d; the rate is in samples "
        "per unit of the problem's time",
        rate, wanted, QOC_MAX_STEPS);
  /* Samples that are no longer than the steps lose nothing of a waveform. */
  e->samples = (qoc_samples){(int64_t)wanted, ratio,
                             ratio > 1 + 1e-9 ? QOC_FIT_ENVELOPES : QOC_KEEP_WAVEFORMS};
  qoc_model *m = qoc_build_model(r->spec->problem, resources, e->error);
  bool ok = m && qoc_take_samples(&e->samples, &m->drive, r->pulse, &e->work, e->error);
  qoc_model_free(m);
  return ok;
}

static bool runs_past(double duration, const qoc_spec *spec) {
  return fabs(duration - spec->keys.duration) > 1e-8 * spec->keys.duration;
}

static qoc_model *model_as_played(const qoc_spec *spec, const qoc_playing *how,
                                  const qoc_resources *resources, ad_error *error) {
  qoc_problem *p = qoc_problem_as_played(spec, how);
  qoc_model *m = qoc_build_model(p, resources, error);
  qoc_problem_free(p);
  return m;
}

/* Evaluates the samples, on a grid that is never coarser than the problem's. */
static bool play(exporting *e, const qoc_spec *spec, double rate, const qoc_resources *resources) {
  const qoc_samples *s = &e->samples;
  int64_t hold = (int64_t)fmin(ceil(s->ratio * (1 - 1e-9)), (double)QOC_MAX_STEPS + 1);
  qoc_playing how = {(double)s->rows / rate, s->rows * hold,
                     s->demodulated ? QOC_CONTINUOUS : spec->keys.solver.time, s->envelopes};
  if (runs_past(how.duration, spec)) {
    ad_error own = {0};
    how.keeps_duration = true;
    e->model = model_as_played(spec, &how, resources, &own);
    /* A signal or a bound may have no meaning past the end. */
    e->stretched = own.status == AD_INVALID;
    if (!e->stretched && !ad_forward_error(e->error, &own)) return false;
    how.keeps_duration = false;
  }
  if (!e->model) e->model = model_as_played(spec, &how, resources, e->error);
  qoc_model *m = e->model;
  double *held = m ? QOC_TAKE(&e->work, double, qoc_sample_count(m), e->error) : NULL;
  if (!held) return false;
  for (int64_t i = 0; i < qoc_sample_count(m); i++)
    held[i] = s->values[i / s->columns / hold * s->columns + i % s->columns];
  e->table = qoc_layout_of(m->spec);
  e->table.steps = s->rows;
  e->table.dt = 1 / rate;
  e->played = qoc_evaluate(m, held, NULL, e->error);
  return e->played != NULL;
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
static void explain_term(const exporting *e, const qoc_term_result *t, qoc_term_result *now) {
  qoc_warnings *warnings = &e->played->warnings;
  if (!now)
    qoc_warn(warnings, e->error,
             "%s is left out: its function was written for the pulse's own steps and columns",
             t->spec->name);
  if (!now || t->of_states || fabs(now->value - t->value) <= 0.01 * fabs(t->value)) return;
  if (e->samples.demodulated) {
    lift_limits(now, e->played, e->error);
    qoc_warn(warnings, e->error,
             "%s changes from %.4g to %.4g because it is now taken over the envelopes, not over "
             "their waveform, so no limit applies to it",
             t->spec->name, t->value, now->value);
  } else
    qoc_warn(warnings, e->error,
             "%s changes from %.4g to %.4g because it is now taken over the samples, a staircase "
             "that jumps every %g, on steps of %g",
             t->spec->name, t->value, now->value, e->table.dt, e->model->grid.dt);
}

/* The replay may hold a sample for several steps, so its own grid would overstate the rate. A limit
 * on a waveform says nothing of its envelopes, so there the pulse is checked as it was given. */
static void warn_of_slew(const exporting *e, const qoc_result *r) {
  const qoc_spec *spec = r->spec;
  qoc_warnings *warnings = &e->played->warnings;
  for (int k = 0; k < spec->keys.controls.count; k++) {
    const qoc_control_spec *given = &spec->keys.controls.items[k],
                           *played = &e->model->spec->keys.controls.items[k];
    qoc_warn_of_slew(spec, k, r->pulse + given->first_column, spec->keys.steps, spec->column_count,
                     given->columns, spec->keys.duration / (double)spec->keys.steps, warnings,
                     e->error);
    if (given->columns == played->columns)
      qoc_warn_of_slew(spec, k, e->samples.values + played->first_column, e->samples.rows,
                       e->samples.columns, played->columns, e->table.dt, warnings, e->error);
  }
}

static void add_warnings(const exporting *e, const qoc_result *r) {
  const qoc_keys *keys = &r->spec->keys;
  warn_of_slew(e, r);
  if (runs_past(e->model->grid.duration, r->spec))
    qoc_warn(&e->played->warnings, e->error,
             "the duration is not a whole number of samples, so the last sample runs past it, as "
             "does this replay%s",
             e->stretched ? "; an expression fails past the end, so all take the longer duration"
                          : "");
  for (int k = 0; k < keys->controls.count; k++)
    if (keys->controls.items[k].carriers.at && !e->samples.envelopes[k] && e->samples.demodulation)
      qoc_warn(
          &e->played->warnings, e->error,
          "control %s is averaged with its carriers, because a filter or a response acts on their "
          "sum; to get its envelopes, optimise with solver.time \"continuous\"",
          r->spec->control_names[k]);
  QOC_FOR(const qoc_term_result, t, r->terms) {
    int same = qoc_find_name(e->played->spec->term_names, e->played->terms.count, t->spec->name);
    explain_term(e, t, same < 0 ? NULL : &e->played->terms.items[same]);
  }
}

static qoc_result *write_and_play(const qoc_result *r, double rate, const char *path,
                                  const qoc_resources *resources, ad_error *error) {
  const export_format *format = format_of(path, error);
  exporting e = {.error = error};
  if (format && take_samples(&e, r, rate, resources) && play(&e, r->spec, rate, resources)) {
    add_warnings(&e, r);
    qoc_buffer file = format->write(&e);
    if (!error->status && qoc_refresh(e.played, error) && !resources->rank)
      qoc_write_file(path, file, error);
    else
      free(file.data);
  }
  qoc_model_free(e.model);
  qoc_arena_free(&e.work);
  return e.played;
}

qoc_result *qoc_export_samples(const qoc_result *r, double rate, const char *path,
                               const qoc_resources *resources, ad_error *error) {
  ad_error own = {0};
  qoc_result *played = r && path ? write_and_play(r, rate, path, resources, &own) : NULL;
  if (!played) ad_fail(&own, AD_INVALID, "the result or the path is NULL");
  if (ad_forward_error(error, &own)) return played;
  qoc_result_free(played);
  return NULL;
}
