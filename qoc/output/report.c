/* The report's page, and its figures of the pulse and of the run. */
#include "qoc/output/report.h"
#include "qoc/files/file.h"
#include "qoc/output/chart.h"
#include "qoc/output/dynamics.h"
#include "qoc/output/result.h"
#include "qoc/output/sweeps.h"
#include "qoc/pulse/synthesis.h"
#include <stdlib.h>

static const char style[] =
    "body{font:15px/1.4 system-ui,sans-serif;margin:24px auto;max-width:1200px;padding:0 "
    "16px;color:#222;background:#fff}"
    "pre{background:#f4f5f7;padding:12px;white-space:pre-wrap}h1{overflow-wrap:anywhere}"
    "main{display:grid;gap:20px;grid-template-columns:repeat(auto-fill,minmax(min(480px,100%),1fr))"
    "}"
    "figure{margin:0}figcaption{font-weight:600}figure p{margin:0 0 0 "
    "12%}span{margin-right:10px;display:inline-block}"
    "i{display:inline-block;width:16px;height:3px;margin:0 5px 4px 0}text{font-size:12px;fill:#333}"
    "polyline{fill:none;stroke-width:1.2;stroke-linejoin:round}.grid{stroke:#e6e6e6}.frame{stroke:#"
    "888;fill:none}";

enum { LINES_TOGETHER = 6 };

static void draw_columns(qoc_buffer *out, qoc_chart chart, const char *const *names,
                         const double *table, int64_t columns, int64_t stride) {
  for (int64_t k = 0; k < columns; k++) {
    chart.lines[chart.line_count++] = (qoc_line){names[k], table + k, stride};
    if (chart.line_count < LINES_TOGETHER && k < columns - 1) continue;
    qoc_draw_chart(out, &chart);
    chart.line_count = 0;
  }
}

/* Shown as far as twice the last frequency that carries a tenth of the largest amplitude. */
static void draw_spectra(qoc_buffer *out, qoc_model *m, const double *pulse, ad_error *error) {
  int64_t controls = m->spec->column_count, half = m->grid.steps / 2 + 1, last = 0;
  double *spectrum = AD_NEW(double, controls * m->grid.steps, error);
  ad_tape_reset(m->tape);
  ad_var amplitudes = ad_scale(ad_abs(ad_fft(qoc_put_pulse(&m->ansatz, m->tape, pulse, false), 0)),
                               1 / (double)m->grid.steps);
  double top = ad_value(ad_max(amplitudes));
  if (spectrum && ad_read(amplitudes, spectrum)) {
    for (int64_t i = 0; i < half * controls; i++)
      last = spectrum[i] > 0.1 * top ? i / controls : last;
    qoc_chart chart = {"Spectra of the controls",
                       *m->spec->units.frequency ? "frequency" : "angular frequency",
                       m->spec->units.frequency,
                       "Fourier amplitude",
                       m->spec->units.frequency,
                       AD_MIN(half, 2 * last + 20),
                       0,
                       2 * AD_PI / m->spec->units.radians / m->grid.duration};
    draw_columns(out, chart, m->spec->column_names, spectrum, controls, controls);
  }
  ad_forward_error(error, &m->tape->error);
  free(spectrum);
}

static void draw_history(qoc_buffer *out, const qoc_result *r) {
  int64_t columns = r->terms.count + 1;
  if (r->run.rows < 2) return;
  qoc_chart chart = {
      "Terms by iteration", "iteration", NULL, "unweighted value", NULL, r->run.rows, 0, 1, true};
  for (int64_t i = 0; i < r->run.rows * columns; i++)
    chart.logarithmic &= r->run.history[i] > -1e-9;
  draw_columns(out, chart, r->spec->term_names, r->run.history + 1, r->terms.count, columns);
}

/* Without a name, the largest oscillator; or -1 if all modes are qubits. */
static int choose_mode(const qoc_model *m, const char *name, ad_error *error) {
  const qoc_spec *spec = m->spec;
  if (qoc_is_traceless(&qoc_first_system(m)->states, 0)) {
    if (name)
      qoc_refuse(qoc_at(spec->keys.goal.at, "initial"), error,
                 "the Wigner function is drawn for a state, not for a traceless operator");
    return -1;
  }
  const qoc_space *space = &spec->scope.space;
  int chosen = name ? qoc_find_mode(space, name) : -1;
  if (name && chosen < 0)
    qoc_refuse(spec->keys.modes.at, error, "there is no mode \"%s\" for the Wigner function", name);
  for (int mode = 0; !name && mode < space->count; mode++)
    if (space->levels[mode] > (chosen < 0 ? 2 : space->levels[chosen])) chosen = mode;
  return chosen;
}

static qoc_buffer draw_page(const qoc_result *r, qoc_model *m, int wigner_mode, ad_error *error) {
  qoc_buffer out = {0};
  const char *title = m->spec->keys.title ? m->spec->keys.title : "Pulse report";
  qoc_print(&out, "<!DOCTYPE html>\n<html lang='en'><meta charset='utf-8'><meta name='viewport' "
                  "content='width=device-width'><title>");
  qoc_print_html(&out, title);
  qoc_print(&out, "</title><style>%s</style>\n<h1>", style);
  qoc_print_html(&out, title);
  qoc_print(&out, "</h1><p>Dimension %lld, %lld steps over %.8g %s. qoctape %s.</p><pre>",
            (long long)m->spec->scope.space.dimension, (long long)m->grid.steps, m->grid.duration,
            *m->spec->units.frequency ? m->spec->units.time : "natural units of time",
            qoc_version());
  qoc_print_html(&out, r->summary);
  qoc_print(&out, "</pre>\n<main>");
  draw_columns(&out,
               (qoc_chart){"Controls", "time", m->spec->units.time, "amplitude",
                           m->spec->units.frequency, m->grid.steps, 0, m->grid.dt, .stairs = true},
               m->spec->column_names, r->pulse, m->spec->column_count, m->spec->column_count);
  draw_spectra(&out, m, r->pulse, error);
  qoc_draw_dynamics(&out, m, r, wigner_mode, error);
  draw_history(&out, r);
  qoc_draw_sweeps(&out, r, &m->resources, error);
  qoc_print(&out, "</main></html>\n");
  return out;
}

bool qoc_write_report(const qoc_result *r, const char *wigner_mode, const char *path,
                      const qoc_resources *resources, ad_error *error) {
  if (!r || !path) return ad_fail(error, AD_INVALID, "the result or the path is NULL");
  ad_error own = {0};
  qoc_resources alone = qoc_alone(resources);
  qoc_model *m = qoc_build_first_member(r->spec->problem, &alone, &own);
  int mode = m ? choose_mode(m, wigner_mode, &own) : -1;
  qoc_buffer page = m && !own.status ? draw_page(r, m, mode, &own) : (qoc_buffer){0};
  if (own.status)
    free(page.data);
  else
    qoc_write_file(path, page, &own);
  qoc_model_free(m);
  return ad_forward_error(error, &own);
}
