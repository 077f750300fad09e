/* A new format is a row of the table. */
#include "qoc/output/export_formats.h"
#include "qoc/files/numpy.h"
#include "qoc/output/qasm.h"
#include "qoc/output/spectrometer.h"
#include "qoc/tables/csv.h"
#include <stdlib.h>
#include <string.h>

static bool list_columns(qoc_exporting *e) {
  const qoc_spec *spec = e->playback.model->spec;
  for (int k = 0; k < spec->keys.controls.count; k++)
    for (int i = 0; i < spec->keys.controls.items[k].columns; i++, e->channels.count++)
      e->channels.items[e->channels.count].waveform =
          (qoc_waveform){k, .count = 1, .columns = {e->channels.count}, .weights = {{1, 0}}};
  return true;
}

/* What 1 in a table stands for; or 0 if it is in the problem's units. */
static double scale_of_table(const qoc_exporting *e) {
  return e->channels.items->full_scale > 0 ? qoc_unit_of(e->channels.items, e->channels.bits) : 0;
}

static const double *numbers_of_table(qoc_exporting *e) {
  if (scale_of_table(e) == 0) return e->playback.samples.values;
  int64_t columns = e->layout.controls, count = e->layout.steps * columns;
  double *table = QOC_TAKE(&e->playback.arena, double, count, e->error);
  for (int64_t i = 0; table && i < count; i++)
    table[i] = e->channels.items[i % columns].numbers[i / columns].re;
  return table;
}

/* Beside a scale, no other comment names a unit. */
static void print_carriers(qoc_buffer *out, const qoc_exporting *e) {
  const qoc_model *m = e->playback.model;
  const char *unit = !*e->layout.unit        ? "radians per unit time"
                     : scale_of_table(e) > 0 ? "cycles per unit time"
                                             : e->layout.unit;
  for (int k = 0; k < m->ansatz.control_count; k++) {
    const qoc_control *c = &m->ansatz.controls[k];
    for (int i = 0; i + 1 < c->columns; i += 2)
      qoc_csv_carrier(out, e->layout.names + c->first_column + i,
                      c->frequencies->tensor.data[i / 2] / m->spec->units.radians, unit);
  }
}

/* Comments go after the header, since most readers want that on the first line. */
static void encode_csv(qoc_exporting *e) {
  const double *table = numbers_of_table(e);
  if (!table) return;
  qoc_buffer *out = &e->files[e->file_count++].content;
  qoc_csv_header(out, &e->layout);
  if (scale_of_table(e) > 0)
    qoc_print(out, "# scale: %.17g %s per unit\n", scale_of_table(e),
              *e->layout.unit ? e->layout.unit : "natural");
  print_carriers(out, e);
  qoc_csv_rows(out, &e->layout, table);
}

static void encode_npy(qoc_exporting *e) {
  const double *table = numbers_of_table(e);
  if (!table) return;
  e->files[e->file_count++].content =
      e->channels.bits
          ? qoc_npy_format_integers(e->layout.steps, e->layout.controls, table, e->channels.bits)
          : qoc_npy_format(e->layout.steps, e->layout.controls, table);
  if (scale_of_table(e) > 0) qoc_add_flag(e, "pulse-scale", scale_of_table(e));
  if (e->playback.hold > 1) qoc_add_flag(e, "pulse-rate", e->playback.rate);
}

static bool list_waveforms(qoc_exporting *e) {
  qoc_waveforms waveforms;
  /* Padding would make any drift look far detuned, but the signals must be those of the replay. */
  const qoc_model *m = e->playback.stretched ? e->playback.model : e->playback.unpadded;
  if (!qoc_find_waveforms(&waveforms, m, &e->playback.arena, &e->warnings, e->error)) return false;
  QOC_FOR(const qoc_waveform, w, waveforms) e->channels.items[e->channels.count++].waveform = *w;
  return true;
}

/* The waveforms of a port's carriers follow each other in the list, and the port plays their sum.
 */
static void warn_of_sums(qoc_exporting *e) {
  const qoc_channel *end = e->channels.items + e->channels.count;
  for (const qoc_channel *first = e->channels.items, *next; first < end; first = next) {
    for (next = first + 1; next < end && next->waveform.carrier;) next++;
    double most = 0;
    for (int64_t j = 0; j < e->layout.steps; j++) {
      double sum = 0;
      for (const qoc_channel *c = first; c < next; c++) sum += ad_cabs(c->numbers[j]);
      most = fmax(most, sum * qoc_unit_of(first, e->channels.bits));
    }
    if (first->full_scale > 0 && most > first->full_scale * (1 + 1e-9))
      qoc_warn(&e->warnings, e->error,
               "the carriers of control %s add up to as much as %.6g, past the full scale of %g, "
               "so a port that plays them together may clip",
               e->playback.model->spec->control_names[first->waveform.port], most,
               first->full_scale);
  }
}

static void encode_qasm(qoc_exporting *e) {
  warn_of_sums(e);
  e->files[e->file_count++].content =
      qoc_qasm_format(e->playback.model->spec, &e->channels, &e->layout);
}

static const qoc_export_format formats[] = {
    {"csv", ".csv", list_columns, encode_csv, true},
    {"npy", ".npy", list_columns, encode_npy, true},
    {"qasm", ".qasm", list_waveforms, encode_qasm, false},
    {"bruker", NULL, qoc_list_shapes, qoc_encode_shapes, true}};

/* Their names or their endings, as "a, b or c", for free(). */
static char *list_formats(bool endings, ad_error *error) {
  const char *words[AD_COUNT(formats)];
  int count = 0;
  for (int i = 0; i < AD_COUNT(formats); i++)
    if (!endings || formats[i].ending)
      words[count++] = endings ? formats[i].ending : formats[i].name;
  qoc_buffer list = {0};
  for (int i = 0; i < count; i++)
    qoc_print(&list, "%s%s", !i ? "" : i + 1 < count ? ", " : " or ", words[i]);
  return qoc_take(&list, error);
}

static void refuse_unknown(const char *name, const char *path, ad_error *error) {
  char *names = list_formats(false, error), *endings = list_formats(true, error);
  if (names && endings && name)
    ad_fail(error, AD_INVALID, "the format \"%.60s\" is not %s", name, names);
  else if (names && endings)
    ad_fail(error, AD_INVALID, "%s: the name must end in %s, unless the format is given: %s", path,
            endings, names);
  free(names);
  free(endings);
}

const qoc_export_format *qoc_choose_format(const char *name, const char *path, ad_error *error) {
  const qoc_export_format *named = NULL, *implied = NULL;
  for (const qoc_export_format *f = formats; f < formats + AD_COUNT(formats); f++) {
    if (name && !strcmp(name, f->name)) named = f;
    if (f->ending && qoc_ends_with(path, f->ending)) implied = f;
  }
  if (!(name ? named : implied))
    refuse_unknown(name, path, error);
  else if (named && implied && named != implied)
    ad_fail(error, AD_INVALID, "%s: the name ends in %s, but the format is %s; change one of them",
            path, implied->ending, name);
  else
    return name ? named : implied;
  return NULL;
}
