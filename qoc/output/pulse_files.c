/* Reading and writing a model's pulses. */
#include "qoc/output/pulse_files.h"
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/objective/model.h"
#include <stdlib.h>

qoc_table qoc_table_of(const qoc_spec *spec) {
  const qoc_keys *keys = &spec->keys;
  return (qoc_table){
      keys->steps,        spec->column_count,    keys->duration / (double)keys->steps,
      spec->column_names, spec->units.frequency, spec->units.time};
}

bool qoc_read_pulse(const qoc_model *m, const char *path, double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_table table = qoc_table_of(m->spec);
  qoc_buffer bytes;
  ad_error own = {0};
  if (qoc_read_file(path, QOC_MAX_ARRAY_BYTES, &bytes, &own))
    qoc_pulse_parse(&table, bytes.data, (size_t)bytes.size, pulse, &own);
  free(bytes.data);
  if (own.status == AD_INVALID && m->spec->column_count > m->spec->keys.controls.count)
    ad_blame(&own, "with an I and a Q column for each carrier");
  ad_blame(&own, "%s", path);
  return ad_forward_error(error, &own);
}

bool qoc_write_pulse(const qoc_model *m, const char *path, const double *pulse, ad_error *error) {
  if (!m || !path || !pulse)
    return ad_fail(error, AD_INVALID, "the model, the path or the pulse is NULL");
  qoc_table table = qoc_table_of(m->spec);
  bool is_table = qoc_ends_with(path, ".csv") || qoc_ends_with(path, ".txt");
  return qoc_write_file(path,
                        is_table ? qoc_csv_format(&table, pulse)
                                 : qoc_npy_format(table.steps, table.controls, pulse),
                        error);
}
