#include "tests/fuzz/targets.h"
#include "backends/propagate/generator.h"
#include "qoc/files/numpy.h"
#include "qoc/optimize/run.h"
#include <stdlib.h>
#include <string.h>

static const qoc_options one_thread = {.threads = 1};

static bool read_expression(const char *bytes, size_t size, ad_error *error) {
  qoc_problem *p = qoc_problem_new("natural", 1, 2);
  qoc_set(p, "modes", "[{\"name\": \"p\", \"levels\": 3}, {\"name\": \"q\", \"levels\": 2}]");
  qoc_set(p, "constants", "{\"w\": 0.7}");
  qoc_set(p, "definitions", "{\"A\": \"w*n(p)\", \"loop\": \"loop + 1\"}");
  char *text = strndup(bytes, size);
  qoc_operator(p, text);
  bool ok = ad_forward_error(error, qoc_problem_error(p));
  free(text);
  qoc_problem_free(p);
  return ok;
}

/* Large problems are valid but slow, and a fuzzer must not go looking for files. */
static bool is_modest(const cJSON *node) {
  const char *key = node->string ? node->string : "";
  if (!strcmp(key, "file") || (!strcmp(key, "steps") && node->valuedouble > 16) ||
      cJSON_GetArraySize(node) > 40)
    return false;
  double dimension = 1;
  QOC_EACH(child, node) {
    dimension *= fabs(qoc_number_or(child, "levels", 1));
    if (!is_modest(child) || dimension > 8) return false;
  }
  return true;
}

static void exercise(qoc_model *m, ad_error *error) {
  double *x = AD_NEW(double, 2 * m->parameter_count, error);
  ad_var free_values;
  if (x && qoc_parameters(m, x, NULL, NULL, error)) {
    ad_tape_reset(m->tape);
    ad_var pulse = qoc_record_pulse(
        m, ad_constant(m->tape, (ad_type){AD_REAL, 1, {m->parameter_count}}, x), &free_values);
    double strength =
        1 + ad_value(ad_max(ad_abs(qoc_record_schedule(
                m, m->members, qoc_record_drive(m, pulse, free_values), free_values))));
    for (int i = 0; i < m->member_count; i++)
      for (int k = 0; k < m->members[i].generator->count; k++)
        if (!(strength * m->dt *
                  (m->members[i].generator->bounds[k].magnitude +
                   m->members[i].generator->bounds[k].skew) <
              100))
          strength = NAN;
    if (!isnan(strength)) qoc_objective(m, x, x + m->parameter_count, error);
  }
  free(x);
}

static bool read_problem(const char *bytes, size_t size, ad_error *error) {
  char *text = qoc_decode(bytes, size, error);
  qoc_problem *p = qoc_problem_new("natural", 1, 1);
  if (text) qoc_set(p, "", text);
  qoc_model *m = text && qoc_validate(p, error) && is_modest(p->root)
                     ? qoc_model_new(p, &one_thread, error)
                     : NULL;
  if (m) exercise(m, error);
  qoc_model_free(m);
  qoc_problem_free(p);
  free(text);
  return !error->status;
}

static bool read_table(const char *bytes, size_t size, ad_error *error) {
  double pulse[4 * 2];
  return qoc_pulse_parse(&(qoc_grid){4, 2, 0.25, (const char *[]){"u", "v"}, "GHz", "ns"}, bytes,
                         size, pulse, error);
}

static bool read_matrix(const char *bytes, size_t size, ad_error *error) {
  ad_matrix_free(qoc_matrix_parse(bytes, size, error));
  return !error->status;
}

static bool read_npy(const char *bytes, size_t size, ad_error *error) {
  read_table(bytes, qoc_is_npy(bytes, size) ? size : 0, &(ad_error){0});
  return read_matrix(bytes, size, error);
}

/* Repairs the checksum and takes over the fingerprint, or no change would get past them. */
static bool read_checkpoint(const char *bytes, size_t size, ad_error *error) {
  enum { FINGERPRINT_AT = 91 };
  char *copy = memcpy(calloc(size + FINGERPRINT_AT + 8, 1), bytes, size);
  if (size > 8) memcpy(copy + size - 8, &(uint64_t){ad_hash(0, copy, size - 8)}, 8);
  qoc_problem *p = qoc_problem_new("natural", 1, 3);
  qoc_add_mode(p, "q", 2);
  qoc_add_control(p, "u", "x(q)", -3, 3);
  qoc_set_gate(p, "X", 0);
  qoc_set(p, "optimizer", "{\"corrections\": 1}");
  double numbers[2 + QOC_READINGS];
  qoc_run r = {one_thread, .whole = qoc_model_new(p, &one_thread, error),
               .settings = qoc_key(p->root, "optimizer"), .weights = numbers,
               .readings = numbers + 2};
  memcpy(&r.fingerprint, copy + FINGERPRINT_AT, 8);
  qoc_checkpoint_restore(&r, copy, size);
  qoc_close_leg(&r);
  qoc_model_free(r.whole);
  qoc_problem_free(p);
  free(r.kept);
  free(r.history);
  free(copy);
  return ad_forward_error(error, &r.error);
}

const fuzz_target fuzz_targets[] = {{"expression", read_expression},
                                    {"problem", read_problem},
                                    {"csv", read_table},
                                    {"npy", read_npy},
                                    {"npz", read_matrix},
                                    {"checkpoint", read_checkpoint},
                                    {0}};
