/* The report's page, and its figures of the pulse and of the run. */
#include "qoc/files/file.h"
#include "qoc/output/figures.h"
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
  int64_t controls = m->control_count, half = m->steps / 2 + 1, last = 0;
  double *spectrum = AD_NEW(double, m->steps *controls, error);
  ad_var free_values,
      amplitudes = ad_scale(ad_abs(ad_fft(qoc_begin(m, pulse, false, &free_values), 0)),
                            1 / (double)m->steps);
  double top = ad_value(ad_max(amplitudes));
  if (spectrum && ad_read(amplitudes, spectrum)) {
    for (int64_t i = 0; i < half * controls; i++)
      last = spectrum[i] > 0.1 * top ? i / controls : last;
    qoc_chart chart = {"Spectra of the controls",
                       *m->unit ? "frequency" : "angular frequency",
                       m->unit,
                       "Fourier amplitude",
                       m->unit,
                       AD_MIN(half, 2 * last + 20),
                       0,
                       2 * AD_PI / m->radians / m->duration};
    draw_columns(out, chart, m->control_names, spectrum, controls, controls);
  }
  ad_forward_error(error, &m->tape->error);
  free(spectrum);
}

static void draw_history(qoc_buffer *out, const qoc_model *m, const qoc_result *r) {
  if (r->history_rows < 2) return;
  qoc_chart chart = {"Terms by iteration",
                     "iteration",
                     NULL,
                     "unweighted value",
                     NULL,
                     r->history_rows,
                     0,
                     1,
                     true};
  for (int64_t i = 0; i < r->history_rows * r->history_columns; i++)
    chart.logarithmic &= r->history[i] > -1e-9;
  draw_columns(out, chart, m->term_names, r->history + 1, m->term_count, r->history_columns);
}

static int choose_mode(const qoc_model *m, const char *name, ad_error *error) {
  const cJSON *modes = qoc_key(qoc_root(m), "modes");
  int chosen = name ? qoc_index_of(modes, name) : -1, index = 0;
  if (name && chosen < 0)
    qoc_refuse(m->problem, modes, error, "there is no mode \"%s\" for the Wigner function", name);
  double most = 2;
  QOC_EACH(mode, name ? NULL : modes) {
    if (qoc_number_or(mode, "levels", 0) > most) chosen = index;
    most = fmax(most, qoc_number_or(mode, "levels", 0));
    index++;
  }
  return chosen;
}

static qoc_buffer draw_page(const qoc_result *r, qoc_model *m, int wigner_mode, ad_error *error) {
  qoc_buffer out = {0};
  const char *title = qoc_text_or(qoc_root(m), "title", "Pulse report");
  qoc_print(&out, "<!DOCTYPE html>\n<html lang='en'><meta charset='utf-8'><meta name='viewport' "
                  "content='width=device-width'><title>");
  qoc_print_html(&out, title);
  qoc_print(&out, "</title><style>%s</style>\n<h1>", style);
  qoc_print_html(&out, title);
  qoc_print(&out, "</h1><p>Dimension %lld, %lld steps over %.8g %s. qoctape %s.</p><pre>",
            (long long)m->dimension, (long long)m->steps, m->duration,
            *m->unit ? m->time_unit : "natural units of time", qoc_version());
  qoc_print_html(&out, r->summary);
  qoc_print(&out, "</pre>\n<main>");
  draw_columns(&out,
               (qoc_chart){"Controls", "time", m->time_unit, "amplitude", m->unit, m->steps, 0,
                           m->dt, .stairs = true},
               m->control_names, r->pulse, r->controls, r->controls);
  draw_spectra(&out, m, r->pulse, error);
  qoc_draw_dynamics(&out, m, r->pulse, wigner_mode, error);
  draw_history(&out, m, r);
  qoc_draw_sweeps(&out, m, r->pulse, error);
  qoc_print(&out, "</main></html>\n");
  return out;
}

bool qoc_report(const qoc_result *r, const char *wigner_mode, const char *path,
                const qoc_options *options, ad_error *error) {
  if (!r || !path) return ad_fail(error, AD_INVALID, "the result or the path is NULL");
  ad_error own = {0};
  qoc_options alone = qoc_alone(options);
  qoc_model *m = qoc_model_new(r->problem, &alone, &own);
  int mode = m ? choose_mode(m, wigner_mode, &own) : -1;
  qoc_buffer page = m && !own.status ? draw_page(r, m, mode, &own) : (qoc_buffer){0};
  if (own.status)
    free(page.data);
  else
    qoc_write_file(path, page, &own);
  qoc_model_free(m);
  return ad_forward_error(error, &own);
}
