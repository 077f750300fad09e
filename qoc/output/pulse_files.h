/* Reading and writing a model's pulses. */
#ifndef QOC_PULSE_FILES_H
#define QOC_PULSE_FILES_H

#include "qoc/files/file.h"
#include "qoc/files/rows.h"
#include "qoc/spec/spec.h"

/* What the user says of a file. Zeros say nothing. */
typedef struct {
  double scale, rate;
  bool resample;
} qoc_pulse_settings;

/* It never changes, so configs and results share it. */
struct qoc_pulse_file {
  ad_shared shared;
  int64_t steps, controls;
  double *values;
  qoc_warnings notes; /* each begins with the file's name */
  qoc_paths sources;  /* the files that it was read from */
};

/* The rows and columns of the problem's pulses. */
qoc_layout qoc_layout_of(const qoc_spec *spec);

/* All zeros, and from nowhere. */
qoc_pulse_file *qoc_new_pulse_file(const qoc_layout *layout, ad_error *error);
qoc_pulse_file *qoc_load_pulse(const qoc_model *model, const char *path,
                               const qoc_pulse_settings *settings, ad_error *error);
qoc_pulse_file *qoc_pulse_of_bytes(const qoc_model *model, const char *bytes, size_t size,
                                   const qoc_pulse_settings *settings, ad_error *error);

#endif
