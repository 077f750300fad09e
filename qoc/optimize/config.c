#include "qoc/optimize/config.h"
#include "qoc/output/parameter_files.h"
#include "qoc/output/result.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

qoc_config *qoc_config_new(void) { return AD_NEW(qoc_config, 1, NULL); }

void qoc_config_free(qoc_config *c) {
  if (c) qoc_arena_free(&c->arena);
  free(c);
}

const ad_error *qoc_config_error(const qoc_config *c) {
  static const ad_error missing = {
      AD_NO_MEMORY,
      "the config is NULL: pass one from qoc_config_new, which gives NULL without memory"};
  return c ? &c->error : &missing;
}

static bool is_usable(const qoc_config *c) { return c && !c->error.status; }

void qoc_config_backend(qoc_config *c, const char *backend) {
  if (is_usable(c)) c->resources.backend = qoc_arena_copy(&c->arena, backend, &c->error);
}

void qoc_config_threads(qoc_config *c, int threads) {
  if (is_usable(c)) c->resources.threads = threads;
}

void qoc_config_start(qoc_config *c, const double *pulse, int64_t steps, int64_t controls) {
  if (!is_usable(c)) return;
  c->start = NULL;
  c->start_file = NULL;
  if (!pulse) return;
  double *copy = NULL;
  if (steps < 1 || controls < 1 || controls > INT32_MAX)
    ad_fail(&c->error, AD_INVALID, "a starting pulse cannot have %lld steps of %lld controls",
            (long long)steps, (long long)controls);
  else
    copy = qoc_arena_take(&c->arena, steps, (size_t)controls * sizeof *pulse, &c->error);
  if (copy) c->start = memcpy(copy, pulse, (size_t)(steps * controls) * sizeof *pulse);
  c->start_steps = steps;
  c->start_controls = controls;
}

void qoc_config_start_file(qoc_config *c, const qoc_pulse_file *file) {
  qoc_config_start(c, NULL, 0, 0);
  if (!is_usable(c) || !file) return;
  c->start_file = qoc_arena_hold(&c->arena, ad_shared_retain(file), &c->error);
  c->start = file->values;
  c->start_steps = file->steps;
  c->start_controls = file->controls;
}

static bool accepts_size(qoc_config *c, const char *what, double size) {
  return is_usable(c) &&
         ((size >= 0 && isfinite(size)) ||
          ad_fail(&c->error, AD_INVALID, "%s must be positive and finite, not %g", what, size));
}

void qoc_config_pulse_scale(qoc_config *c, double scale) {
  if (accepts_size(c, "the pulse's scale", scale)) c->reading.scale = scale;
}

void qoc_config_pulse_rate(qoc_config *c, double rate) {
  if (accepts_size(c, "the pulse's rate", rate)) c->reading.rate = rate;
}

void qoc_config_resample(qoc_config *c, bool resample) {
  if (is_usable(c)) c->reading.resample = resample;
}

void qoc_config_parameter(qoc_config *c, const char *name, const double *values, int64_t count) {
  if (!is_usable(c)) return;
  if (!name || !values || count < 1) {
    ad_fail(&c->error, AD_INVALID, "a starting parameter needs a name and at least one value");
    return;
  }
  qoc_parameter_set *set = &c->parameters;
  if (!qoc_add_parameter(set, (qoc_parameter){name, values, count}, &c->arena, &c->error)) return;
  qoc_parameter *first = qoc_find_parameter(set, name);
  if (first != &set->items[set->count - 1]) *first = set->items[--set->count];
  c->from_parameters = true;
}

/* Returns whether there is anything to fill them from. */
static bool clear_parameters(qoc_config *c, const void *source) {
  if (!is_usable(c)) return false;
  c->parameters = (qoc_parameter_set){0};
  return c->from_parameters = source != NULL;
}

void qoc_config_parameters_of(qoc_config *c, const qoc_result *result) {
  if (!clear_parameters(c, result)) return;
  const qoc_parameter_set *found = &result->parameters;
  if (!found->units)
    ad_fail(&c->error, AD_INVALID,
            "this result has no parameters, so start from its pulse: only an optimisation that "
            "is past its stages gives them");
  c->parameters = (qoc_parameter_set){.units = found->units, .duration = found->duration};
  for (int64_t i = 0; i < found->count; i++)
    qoc_add_parameter(&c->parameters, found->items[i], &c->arena, &c->error);
}

void qoc_config_parameters_file(qoc_config *c, const char *path) {
  if (clear_parameters(c, path)) qoc_load_parameters(&c->parameters, path, &c->arena, &c->error);
}

void qoc_config_folder(qoc_config *c, const char *folder) {
  if (is_usable(c)) c->out = qoc_arena_copy(&c->arena, folder, &c->error);
}

void qoc_config_resume(qoc_config *c, bool resume) {
  if (is_usable(c)) c->resume = resume;
}

void qoc_config_export_format(qoc_config *c, const char *format) {
  if (is_usable(c)) c->instrument.format = qoc_arena_copy(&c->arena, format, &c->error);
}

void qoc_config_full_scale(qoc_config *c, double full_scale) {
  if (is_usable(c)) c->instrument.full_scale = full_scale;
}

void qoc_config_bits(qoc_config *c, int bits) {
  if (is_usable(c)) c->instrument.bits = bits;
}

void qoc_config_padding(qoc_config *c, int64_t min_length, int64_t granularity) {
  if (!is_usable(c)) return;
  c->instrument.min_length = min_length;
  c->instrument.granularity = granularity;
}

void qoc_config_progress(qoc_config *c, bool (*progress)(const qoc_progress *, void *),
                         void *data) {
  if (!is_usable(c)) return;
  c->progress = progress;
  c->progress_data = data;
}

void qoc_config_processes(qoc_config *c, int rank, int ranks,
                          bool (*sum)(double *, int64_t, void *), void *data) {
  if (is_usable(c))
    c->resources =
        (qoc_resources){c->resources.backend, c->resources.threads, rank, ranks, sum, data};
}
