/* How a run is to go. Users fill it through functions, so it can grow. */
#ifndef QOC_CONFIG_H
#define QOC_CONFIG_H

#include "qoc/files/arena.h"
#include "qoc/objective/resources.h"
#include "qoc/output/export.h"
#include "qoc/output/parameters.h"
#include "qoc/output/pulse_files.h"
#include "qoc/qoc.h"

struct qoc_config {
  qoc_resources resources;
  const double *start;
  int64_t start_steps, start_controls; /* 0 if the caller did not say */
  const qoc_pulse_file *start_file;    /* that `start` came from; or NULL */
  qoc_pulse_settings reading;
  qoc_instrument instrument; /* but for the rate, which each export gives */
  bool from_parameters;
  qoc_parameter_set parameters;
  const char *out;
  bool resume;
  bool (*progress)(const qoc_progress *progress, void *data);
  void *progress_data;
  qoc_arena arena; /* of the copies that the pointers above refer to */
  ad_error error;
};

#endif
