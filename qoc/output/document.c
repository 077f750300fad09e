#include "qoc/output/document.h"
#include "qoc/spec/problem.h"
#include <stdio.h>
#include <stdlib.h>

enum { FORMAT = 1 };

static void put_requirement(cJSON *list, const qoc_result *r, const qoc_term_result *t,
                            bool on_peak, ad_error *error) {
  double limit = on_peak ? t->spec->peak_below : t->spec->below,
         value = on_peak ? t->peak : t->value,
         continuous = on_peak ? t->continuous_peak : t->continuous_value;
  if (isinf(limit)) return;
  cJSON *item = qoc_put_object(list, NULL, error);
  qoc_put_text(item, "term", t->spec->name, error);
  qoc_put_text(item, "on", on_peak ? "peak" : "value", error);
  qoc_put_number(item, "limit", limit, error);
  qoc_put_number(item, "value", value, error);
  if (r->replayed && !isnan(continuous)) qoc_put_number(item, "continuous", continuous, error);
  qoc_put_flag(item, "met", value <= limit && continuous <= limit, error);
}

static void put_values(cJSON *root, const qoc_result *r, bool continuous, ad_error *error) {
  cJSON *terms = qoc_put_object(root, "terms", error);
  cJSON *peaks = qoc_put_object(root, "peaks", error);
  QOC_FOR(const qoc_term_result, t, r->terms) {
    qoc_put_number(terms, t->spec->name, continuous ? t->continuous_value : t->value, error);
    if (t->has_peak)
      qoc_put_number(peaks, t->spec->name, continuous ? t->continuous_peak : t->peak, error);
  }
}

static void put_terms(cJSON *root, const qoc_result *r, ad_error *error) {
  put_values(root, r, false, error);
  cJSON *stepped = r->replayed ? qoc_put_object(root, "continuous", error) : root;
  if (r->replay_failure)
    qoc_put_text(stepped, "failed", r->replay_failure, error);
  else if (r->replayed)
    put_values(stepped, r, true, error);
  if (r->substeps) qoc_put_number(stepped, "substeps", (double)r->substeps, error);
  cJSON *requirements = qoc_put_list(root, "requirements", error);
  QOC_FOR(const qoc_term_result, t, r->terms)
    for (int on_peak = 0; on_peak < 2; on_peak++)
      put_requirement(requirements, r, t, on_peak, error);
  qoc_put_flag(root, "met", qoc_result_met(r), error);
}

static void put_columns(cJSON *root, const qoc_result *r, ad_error *error) {
  cJSON *names = qoc_put_list(root, "columns", error),
        *carriers = qoc_put_object(root, "carriers", error);
  QOC_FOR(const qoc_control_spec, control, r->spec->keys.controls)
    for (int i = control->first_column; i < control->first_column + control->columns; i++) {
      qoc_put_text(names, NULL, r->spec->column_names[i], error);
      if (control->columns > 1)
        qoc_put_number(carriers, r->spec->column_names[i], r->carriers[i], error);
    }
}

static void put_members(cJSON *root, const qoc_result *r, ad_error *error) {
  cJSON *members = qoc_put_object(root, "members", error);
  QOC_FOR(const qoc_term_result, t, r->terms) {
    cJSON *list = t->members ? qoc_put_list(members, t->spec->name, error) : NULL;
    for (int k = 0; list && k < r->spec->keys.ensemble.count; k++)
      qoc_put_number(list, NULL, t->members[k], error);
  }
}

/* A number for each mode, or in an ensemble a list by member. */
static void put_angles(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_space *space = &r->spec->scope.space;
  int members = r->spec->keys.ensemble.count;
  cJSON *all = NULL;
  QOC_FOR(const qoc_term_result, t, r->terms) {
    if (!t->angles) continue;
    if (!all) all = qoc_put_object(root, "angles", error);
    cJSON *modes = qoc_put_object(all, t->spec->name, error);
    for (int mode = 0; mode < space->count; mode++) {
      const char *name = space->names[mode];
      cJSON *owner = members > 1 ? qoc_put_list(modes, name, error) : modes;
      for (int64_t k = 0; k < members; k++)
        qoc_put_number(owner, members > 1 ? NULL : name, t->angles[k * space->count + mode], error);
    }
  }
}

static void put_origin(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_keys *keys = &r->spec->keys;
  size_t bytes = (size_t)(keys->steps * r->spec->column_count) * sizeof *r->pulse;
  char checksum[20];
  snprintf(checksum, sizeof checksum, "%016llx", (unsigned long long)ad_hash(0, r->pulse, bytes));
  qoc_put_text(root, "version", qoc_version(), error);
  qoc_put_text(root, "backend", r->backend, error);
  qoc_put_number(root, "seed", (double)keys->optimizer.seed, error);
  qoc_put_text(root, "pulse_checksum", checksum, error);
}

static void put_starts(cJSON *root, const qoc_run_result *run, ad_error *error) {
  qoc_put_number(root, "best_start", (double)run->best_start, error);
  cJSON *list = qoc_put_list(root, "starts", error);
  QOC_FOR(const qoc_start_result, start, run->starts) {
    cJSON *item = qoc_put_object(list, NULL, error);
    qoc_put_text(item, "stopped", start->stopped, error);
    qoc_put_number(item, "iterations", (double)start->iterations, error);
    qoc_put_number(item, "cost", start->cost, error);
    if (isfinite(start->ratio)) qoc_put_number(item, "worst_ratio", start->ratio, error);
  }
}

static void put_run(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_keys *keys = &r->spec->keys;
  cJSON *found = qoc_put_object(root, "found", error);
  for (int f = 0; f < keys->free.count; f++)
    qoc_put_number(found, keys->free.items[f].name, r->spec->free_start[f], error);
  if (r->run.found_duration) qoc_put_number(found, "duration", keys->duration, error);
  qoc_put_text(root, "stopped", r->run.stopped, error);
  qoc_put_text(root, "reason", r->run.reason, error);
  qoc_put_number(root, "iterations", (double)r->run.iterations, error);
  qoc_put_number(root, "evaluations", (double)r->run.evaluations, error);
  qoc_put_number(root, "seconds", r->run.seconds, error);
  if (r->run.starts.count) put_starts(root, &r->run, error);
  cJSON *weights = qoc_put_object(root, "weights", error);
  cJSON *peak_weights = qoc_put_object(root, "peak_weights", error);
  QOC_FOR(const qoc_term_result, t, r->terms) {
    qoc_put_number(weights, t->spec->name, t->weight, error);
    if (t->peak_weight != 0) qoc_put_number(peak_weights, t->spec->name, t->peak_weight, error);
  }
}

static void put_truncation(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_space *space = &r->spec->scope.space;
  const qoc_truncation *check = &r->truncation;
  cJSON *out = qoc_put_object(root, "truncation", error);
  cJSON *levels = qoc_put_object(out, "levels", error);
  for (int mode = 0; mode < space->count; mode++)
    if (check->levels[mode] != space->levels[mode])
      qoc_put_number(levels, space->names[mode], (double)check->levels[mode], error);
  if (check->skipped) qoc_put_text(out, "skipped", check->skipped, error);
  if (!check->compared) return;
  cJSON *terms = qoc_put_object(out, "terms", error);
  QOC_FOR(const qoc_term_result, t, r->terms)
    if (t->was_enlarged) qoc_put_number(terms, t->spec->name, t->enlarged, error);
  qoc_put_flag(out, "moved", check->moved, error);
}

static void put_confirmation(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_confirmation *c = &r->confirmation;
  cJSON *out = qoc_put_object(root, "confirmation", error);
  qoc_put_flag(out, "confirmed", qoc_result_confirmed(r, NULL), error);
  if (c->skipped)
    qoc_put_text(out, "skipped", c->skipped, error);
  else
    qoc_put_number(out, "difference", c->difference, error);
  if (!c->term) return;
  qoc_put_text(out, "term", c->term, error);
  qoc_put_number(out, "device", c->on_device, error);
  qoc_put_number(out, "cpu", c->on_cpu, error);
}

static void put_shapes(cJSON *root, const qoc_export_result *e, ad_error *error) {
  cJSON *list = qoc_put_list(root, "shapes", error);
  QOC_FOR(const qoc_shape_result, shape, e->shapes) {
    cJSON *item = qoc_put_object(list, NULL, error);
    if (shape->file) qoc_put_text(item, "file", shape->file, error);
    qoc_put_number(item, "full_scale", shape->full_scale, error);
    qoc_put_number(item, "b1", shape->b1, error);
  }
}

static void put_export(cJSON *root, const qoc_result *r, ad_error *error) {
  const qoc_export_result *e = &r->written;
  cJSON *out = qoc_put_object(root, "export", error);
  qoc_put_text(out, "format", e->format, error);
  qoc_put_number(out, "samples", (double)e->samples, error);
  qoc_put_number(out, "padding", (double)e->padding, error);
  qoc_put_number(out, "rate", e->rate, error);
  qoc_put_number(out, "duration", r->spec->keys.duration, error);
  if (e->full_scale > 0) qoc_put_number(out, "full_scale", e->full_scale, error);
  if (qoc_is_scaled(e)) qoc_put_number(out, "peak", e->peak, error);
  if (e->bits) qoc_put_number(out, "bits", e->bits, error);
  if (e->code > 0) qoc_put_number(out, "code", e->code, error);
  if (e->bits) qoc_put_number(out, "quantization_error", e->rounding, error);
  if (e->shapes.count) put_shapes(out, e, error);
  if (e->read_back) qoc_put_text(out, "read_back", e->read_back, error);
}

static void put_result(cJSON *root, const qoc_result *r, ad_error *error) {
  qoc_put_number(root, "format", FORMAT, error);
  qoc_put_number(root, "cost", r->cost, error);
  put_terms(root, r, error);
  if (r->spec->keys.ensemble.count > 1) put_members(root, r, error);
  put_angles(root, r, error);
  if (r->spec->column_count > r->spec->keys.controls.count) put_columns(root, r, error);
  cJSON *warnings = qoc_put_list(root, "warnings", error);
  for (int64_t i = 0; i < r->warnings.count; i++)
    qoc_put_text(warnings, NULL, r->warnings.items[i], error);
  put_origin(root, r, error);
  if (r->confirmation.is_due) put_confirmation(root, r, error);
  if (r->run.stopped) put_run(root, r, error);
  if (r->truncation.checked) put_truncation(root, r, error);
  if (r->written.format) put_export(root, r, error);
  /* The problem is long, so it goes last. */
  qoc_json_put(root, "problem", qoc_problem_document(r->spec->problem, error), error);
}

bool qoc_write_document(qoc_result *r, ad_error *error) {
  ad_error own = {0};
  cJSON *root = cJSON_CreateObject();
  put_result(root, r, &own);
  qoc_buffer text = {0};
  if (!own.status) qoc_json_print(&text, root);
  char *json = own.status ? NULL : qoc_take(&text, &own);
  if (json) {
    qoc_free_document(r);
    r->json = json;
    r->document = root;
  } else
    cJSON_Delete(root);
  return ad_forward_error(error, &own);
}

void qoc_free_document(qoc_result *r) {
  cJSON_Delete(r->document);
  free(r->json);
}

double qoc_result_number(const qoc_result *r, const char *path) {
  return cJSON_GetNumberValue(r ? qoc_json_find(r->document, path) : NULL);
}
