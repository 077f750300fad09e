/* The problem as the flags change it, and the pulse. */
#include "tools/command/command.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static bool set_levels(request *r) {
  for (const char *item = r->flags[LEVELS]; item;) {
    int length = (int)strcspn(item, "=,");
    char path[256], *end = NULL;
    long levels = item[length] == '=' ? strtol(item + length + 1, &end, 10) : 0;
    if (levels < 1 || (*end && *end != ','))
      return ad_fail(&r->error, AD_INVALID, "--levels: \"%s\" is not like q=8,c=23",
                     r->flags[LEVELS]);
    snprintf(path, sizeof path, "modes.%.*s.levels", length, item);
    char *old = qoc_get(r->problem, path);
    if (!old)
      return ad_fail(&r->error, AD_INVALID, "--levels: %s has no mode \"%.*s\"", r->path, length,
                     item);
    qoc_free(old);
    qoc_set_number(r->problem, path, (double)levels);
    item = *end ? end + 1 : NULL;
  }
  return true;
}

static bool set_setting(request *r, flag which, const char *path, double most) {
  double value;
  if (!r->flags[which]) return true;
  if (!read_number(r, which, 0, most, true, &value)) return false;
  qoc_set_number(r->problem, path, value);
  return true;
}

static bool apply_edits(request *r) {
  for (int i = 0; i < r->edit_count; i++) {
    char path[256];
    const char *equals = strchr(r->edits[i], '=');
    if (!equals)
      return ad_fail(&r->error, AD_INVALID, "--set: \"%s\" is not like KEY=JSON", r->edits[i]);
    snprintf(path, sizeof path, "%.*s", (int)(equals - r->edits[i]), r->edits[i]);
    qoc_set(r->problem, path, equals + 1);
  }
  return set_levels(r) && set_setting(r, SEED, "optimizer.seed", 0x1p53) &&
         set_setting(r, ITERATIONS, "optimizer.iterations", 1e9);
}

static bool make_room(request *r) {
  r->model = qoc_model_new(r->problem, &r->options, &r->error);
  if (!r->model) return false;
  size_t count =
      (size_t)(qoc_model_size(r->model, QOC_STEPS) * qoc_model_size(r->model, QOC_CONTROLS));
  r->pulse = calloc(2 * count + (size_t)qoc_model_size(r->model, QOC_PARAMETERS), sizeof *r->pulse);
  if (!r->pulse) return ad_fail(&r->error, AD_NO_MEMORY, "out of memory for the pulse");
  r->gradient = r->pulse + count;
  return true;
}

static bool load_pulse(request *r) {
  double scale = 0, rate = 0;
  if ((r->flags[PULSE_SCALE] && !read_number(r, PULSE_SCALE, 1e-100, 1e100, false, &scale)) ||
      (r->flags[PULSE_RATE] && !read_number(r, PULSE_RATE, 1e-100, 1e100, false, &rate)) ||
      !make_room(r))
    return false;
  qoc_config *config = qoc_config_new();
  qoc_config_pulse_scale(config, scale);
  qoc_config_pulse_rate(config, rate);
  qoc_config_resample(config, r->flags[RESAMPLE] || !strcmp(r->command->name, "optimize"));
  r->file = qoc_pulse_file_read(r->model, r->flags[PULSE], config, &r->error);
  qoc_config_free(config);
  if (r->file)
    memcpy(r->pulse, qoc_pulse_file_values(r->file),
           (size_t)(r->gradient - r->pulse) * sizeof *r->pulse);
  return r->file != NULL;
}

bool load_inputs(request *r) {
  r->problem = qoc_problem_load(r->path);
  const ad_error *loaded = qoc_problem_error(r->problem);
  if (loaded->status) return ad_fail(&r->error, loaded->status, "%s", loaded->message);
  return apply_edits(r) && (!r->flags[PULSE] || load_pulse(r));
}

bool load_guess(request *r) {
  return make_room(r) && qoc_parameters(r->model, r->gradient, NULL, NULL, &r->error) &&
         qoc_pulse_of(r->model, r->gradient, r->pulse, &r->error);
}
