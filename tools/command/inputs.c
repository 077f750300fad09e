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

bool load_inputs(request *r) {
  r->problem = qoc_problem_load(r->path);
  const ad_error *loaded = qoc_problem_error(r->problem);
  if (loaded->status) return ad_fail(&r->error, loaded->status, "%s", loaded->message);
  return apply_edits(r) &&
         (!r->flags[PULSE] ||
          (make_room(r) && qoc_read_pulse(r->model, r->flags[PULSE], r->pulse, &r->error)));
}

bool load_guess(request *r) {
  return make_room(r) && qoc_parameters(r->model, r->gradient, NULL, NULL, &r->error) &&
         qoc_pulse_of(r->model, r->gradient, r->pulse, &r->error);
}
