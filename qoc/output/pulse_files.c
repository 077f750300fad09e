#include "qoc/output/pulse_files.h"
#include "qoc/files/numpy.h"
#include "qoc/formats/regrid.h"
#include "qoc/objective/model.h"
#include "qoc/output/pulse_paths.h"
#include "qoc/output/solved.h"
#include "qoc/tables/csv.h"
#include <stdlib.h>
#include <string.h>

qoc_layout qoc_layout_of(const qoc_spec *spec) {
  const qoc_keys *keys = &spec->keys;
  return (qoc_layout){
      keys->steps,        spec->column_count,    keys->duration / (double)keys->steps,
      spec->column_names, spec->units.frequency, spec->units.time,
      spec->pairs,        spec->pair_count,      spec->lacks_operator};
}

static void destroy(ad_shared *shared) {
  qoc_pulse_file *file = (qoc_pulse_file *)shared;
  qoc_free_warnings(&file->notes);
  qoc_free_paths(&file->sources);
  free(file->values);
  free(file);
}

qoc_pulse_file *qoc_new_pulse_file(const qoc_layout *layout, ad_error *error) {
  qoc_pulse_file *file = AD_NEW(qoc_pulse_file, 1, error);
  if (!file) return NULL;
  ad_shared_init(&file->shared, destroy);
  file->steps = layout->steps;
  file->controls = layout->controls;
  file->values = AD_NEW(double, layout->steps * layout->controls, error);
  if (file->values) return file;
  ad_shared_release(file);
  return NULL;
}

/* Another duration is the likely cause if the pulse does not fit. */
static void mention_solved(const qoc_spec *spec, const qoc_paths *sources, bool fits,
                           qoc_rows *rows) {
  char *remark =
      sources->count ? qoc_compare_with_solved(spec, sources->items[0], rows->error) : NULL;
  if (remark && fits) qoc_warn(rows->notes, rows->error, "%s", remark);
  if (remark && !fits) ad_blame(rows->error, "%s", remark);
  free(remark);
}

/* From the path, or if that is NULL from the bytes. */
static qoc_pulse_file *read_pulse(const qoc_model *m, const char *path, const char *bytes,
                                  size_t size, const qoc_pulse_settings *settings,
                                  ad_error *error) {
  const char *name = path ? path : "the pulse";
  qoc_layout layout = qoc_layout_of(m->spec);
  ad_error own = {0};
  qoc_warnings notes = {0};
  qoc_rows rows = {&layout, settings->scale, &notes, &own, path};
  qoc_pulse_file *file = qoc_new_pulse_file(&layout, &own);
  if (file && (path ? qoc_rows_of_path(&rows, m, &file->sources)
                    : qoc_rows_of_bytes(&rows, m, bytes, size))) {
    bool fits = qoc_regrid(&rows, settings->rate, settings->resample, file->values);
    mention_solved(m->spec, &file->sources, fits, &rows);
    for (int64_t i = 0; fits && i < notes.count; i++)
      qoc_warn(&file->notes, &own, "%s: %s", name, notes.items[i]);
  }
  if (own.status == AD_INVALID && !rows.count &&
      m->spec->column_count > m->spec->keys.controls.count)
    ad_blame(&own, "with an I and a Q column for each carrier");
  qoc_free_rows(&rows);
  qoc_free_warnings(&notes);
  ad_blame(&own, "%s", name);
  if (ad_forward_error(error, &own)) return file;
  ad_shared_release(file);
  return NULL;
}

qoc_pulse_file *qoc_load_pulse(const qoc_model *m, const char *path,
                               const qoc_pulse_settings *settings, ad_error *error) {
  if (m && path) return read_pulse(m, path, NULL, 0, settings, error);
  ad_fail(error, AD_INVALID, "the model or the path is NULL");
  return NULL;
}

qoc_pulse_file *qoc_pulse_of_bytes(const qoc_model *m, const char *bytes, size_t size,
                                   const qoc_pulse_settings *settings, ad_error *error) {
  if (m && bytes) return read_pulse(m, NULL, bytes, size, settings, error);
  ad_fail(error, AD_INVALID, "the model or the bytes are NULL");
  return NULL;
}

void qoc_pulse_file_free(qoc_pulse_file *file) { ad_shared_release(file); }

const double *qoc_pulse_file_values(const qoc_pulse_file *file) {
  return file ? file->values : NULL;
}

const char *qoc_pulse_file_note(const qoc_pulse_file *file, int64_t index) {
  return file && index >= 0 && index < file->notes.count ? file->notes.items[index] : NULL;
}

bool qoc_read_pulse(const qoc_model *m, const char *path, double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_pulse_file *file = qoc_load_pulse(m, path, &(qoc_pulse_settings){0}, error);
  if (!file) return false;
  memcpy(pulse, file->values, (size_t)(file->steps * file->controls) * sizeof *pulse);
  qoc_pulse_file_free(file);
  return true;
}

bool qoc_write_pulse(const qoc_model *m, const char *path, const double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_layout layout = qoc_layout_of(m->spec);
  bool is_table = qoc_ends_with(path, ".csv") || qoc_ends_with(path, ".txt");
  return qoc_write_file(path,
                        is_table ? qoc_csv_format(&layout, pulse)
                                 : qoc_npy_format(layout.steps, layout.controls, pulse),
                        error);
}
