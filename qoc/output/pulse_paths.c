#include "qoc/output/pulse_paths.h"
#include "qoc/formats/polar.h"
#include "qoc/formats/pulse.h"
#include "qoc/formats/quandary.h"
#include "qoc/output/oscillators.h"
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

bool qoc_rows_of_bytes(qoc_rows *rows, const qoc_model *m, const char *bytes, size_t size) {
  return qoc_is_quandary_control(bytes, size) ? qoc_read_lone_oscillator(rows, m, bytes, size)
                                              : qoc_parse_rows(rows, bytes, size);
}

static bool load(const qoc_rows *rows, qoc_buffer *bytes) {
  double limit = qoc_pulse_size_limit(rows->layout);
  return qoc_read_input(rows->name, limit, limit, bytes, rows->error);
}

static bool read_file(qoc_rows *rows, const qoc_model *m, qoc_paths *sources) {
  qoc_buffer bytes;
  bool ok = load(rows, &bytes);
  size_t size = (size_t)bytes.size;
  if (ok && qoc_names_oscillator(rows->name) && qoc_is_quandary_control(bytes.data, size))
    ok = qoc_read_oscillators(rows, m, rows->name, sources);
  else if (ok)
    ok = qoc_add_path(sources, rows->name, rows->error) &&
         qoc_rows_of_bytes(rows, m, bytes.data, size);
  free(bytes.data);
  return ok;
}

/* The first shape sets the grid. */
static bool merge_shape(qoc_rows *rows, const qoc_rows *own, const qoc_iq *pair) {
  const qoc_layout *l = rows->layout;
  if (!own->is_shape || !own->count)
    return ad_fail(rows->error, AD_INVALID, "is not a spectrometer's shape with any points");
  if (pair == l->pairs) {
    rows->is_shape = true;
    rows->duration = own->duration;
    while (rows->count < own->count)
      if (!qoc_add_row(rows, 0)) return false;
  }
  double usual = (double)l->steps * l->dt, first = rows->duration > 0 ? rows->duration : usual,
         length = own->duration > 0 ? own->duration : usual;
  if (own->count != rows->count || fabs(length - first) > 1e-9 * first)
    return ad_fail(rows->error, AD_INVALID,
                   "has %lld points in a time of %.9g, but %s has %lld in %.9g: give shapes on one "
                   "grid",
                   (long long)own->count, length, qoc_name_of_shape(l, 0).text,
                   (long long)rows->count, first);
  for (int64_t j = 0; j < own->count; j++) {
    rows->values[j * l->controls + pair->i] = own->values[2 * j];
    rows->values[j * l->controls + pair->q] = own->values[2 * j + 1];
  }
  return true;
}

/* Reads it as the pulse of a problem that has only that pair. */
static bool add_shape(qoc_rows *rows, int64_t index, qoc_paths *sources) {
  const qoc_iq *pair = &rows->layout->pairs[index], only = {0, 1, pair->max};
  const char *names[] = {rows->layout->names[pair->i], rows->layout->names[pair->q]};
  qoc_layout layout = *rows->layout;
  layout.controls = 2;
  layout.names = names;
  layout.pairs = &only;
  layout.pair_count = 1;
  const bool *lacks = layout.lacks_operator,
             both[] = {lacks && lacks[pair->i], lacks && lacks[pair->q]};
  layout.lacks_operator = both;
  qoc_shape_name name = qoc_name_of_shape(rows->layout, index);
  char *path = qoc_resolve_path(rows->name, name.text, rows->error);
  qoc_warnings notes = {0};
  qoc_rows own = {&layout, rows->scale, &notes, rows->error, path};
  qoc_buffer bytes = {0};
  bool ok = path && load(&own, &bytes) && qoc_add_path(sources, path, rows->error) &&
            qoc_parse_rows(&own, bytes.data, (size_t)bytes.size) && merge_shape(rows, &own, pair);
  for (int64_t i = 0; ok && i < notes.count; i++)
    qoc_warn(rows->notes, rows->error, "%s: %s", name.text, notes.items[i]);
  ad_blame(rows->error, "%s", name.text);
  free(bytes.data);
  qoc_free_rows(&own);
  qoc_free_warnings(&notes);
  free(path);
  return !rows->error->status;
}

/* For free(), if the folder has it. */
static char *find_in_folder(const qoc_rows *rows, const char *name) {
  char *path = qoc_resolve_path(rows->name, name, rows->error);
  if (path && access(path, F_OK) == 0) return path;
  free(path);
  return NULL;
}

static void read_within(qoc_rows *rows, const qoc_model *m, const char *path, qoc_paths *sources) {
  const char *folder = rows->name;
  rows->name = path;
  read_file(rows, m, sources);
  rows->name = folder;
}

static bool read_folder(qoc_rows *rows, const qoc_model *m, qoc_paths *sources) {
  const qoc_layout *l = rows->layout;
  qoc_shape_name first = l->pair_count ? qoc_name_of_shape(l, 0) : (qoc_shape_name){""};
  char *shape = l->pair_count ? find_in_folder(rows, first.text) : NULL,
       *oscillator = find_in_folder(rows, "control0.dat"),
       *table = find_in_folder(rows, "pulse.csv");
  if (table && (shape || oscillator))
    ad_fail(rows->error, AD_INVALID,
            "has both pulse.csv and %s: give the one file, or move it away",
            shape ? first.text : "control0.dat");
  else if (table)
    read_within(rows, m, table, sources);
  else if (shape && oscillator)
    ad_fail(rows->error, AD_INVALID,
            "has both Quandary's control0.dat and the shape %s: move one of them away", first.text);
  else if (oscillator)
    qoc_read_oscillators(rows, m, oscillator, sources);
  else if (!shape)
    ad_fail(rows->error, AD_INVALID,
            "is a folder with no pulse.csv, no control0.dat of Quandary's%s%s: give the pulse's "
            "own file",
            l->pair_count ? ", and no shape named " : "", first.text);
  else if (qoc_check_all_paired(l, rows->error))
    for (int64_t p = 0; p < l->pair_count && !rows->error->status; p++) add_shape(rows, p, sources);
  free(shape);
  free(oscillator);
  free(table);
  return !rows->error->status;
}

bool qoc_rows_of_path(qoc_rows *rows, const qoc_model *m, qoc_paths *sources) {
  struct stat status;
  return stat(rows->name, &status) == 0 && S_ISDIR(status.st_mode) ? read_folder(rows, m, sources)
                                                                   : read_file(rows, m, sources);
}
