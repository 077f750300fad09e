#include "tests/fuzz/targets.h"
#include "backends/propagate/generator.h"
#include "qoc/files/numpy.h"
#include "qoc/formats/pulse.h"
#include "qoc/objective/vocabulary.h"
#include "qoc/optimize/checkpoint_file.h"
#include "qoc/optimize/subproblems.h"
#include "qoc/output/parameter_files.h"
#include "qoc/pulse/synthesis.h"
#include "qoc/spec/load.h"
#include <stdlib.h>
#include <string.h>

static const qoc_options one_thread = {.threads = 1};

static qoc_problem *two_modes(void) {
  qoc_problem *p = qoc_problem_new("natural", 1, 2);
  qoc_set(p, "modes", "[{\"name\": \"p\", \"levels\": 3}, {\"name\": \"q\", \"levels\": 2}]");
  qoc_set(p, "constants", "{\"w\": 0.7, \"g\": 0.4}");
  qoc_set(p, "definitions", "{\"A\": \"w*n(p)\", \"loop\": \"loop + 1\"}");
  return p;
}

static bool read_expression(const char *bytes, size_t size, ad_error *error) {
  qoc_problem *p = two_modes();
  char *text = strndup(bytes, size);
  qoc_operator(p, text);
  bool ok = ad_forward_error(error, qoc_problem_error(p));
  free(text);
  qoc_problem_free(p);
  return ok;
}

/* At the end and on the steps, of a closed and of an open system. One of them taking it will do. */
static bool read_formula(const char *bytes, size_t size, ad_error *error) {
  char *text = strndup(bytes, size);
  ad_error own = {0};
  bool taken = false;
  for (int form = 3; form >= 0; form--) {
    qoc_problem *p = two_modes();
    qoc_set(p, "free", "[{\"name\": \"g\", \"bounds\": [0, 1]}]");
    qoc_set(p, "ensemble", "{\"w\": [0.5, 0.9]}");
    if (form / 2) qoc_set_number(p, "modes.q.T1", 5);
    qoc_add_control(p, "u", "x(p)*x(q) + A", -1, 1);
    qoc_add_transfer(p, "ket(0,0)", NULL);
    qoc_add_transfer(p, "ket(1,0)", NULL);
    qoc_add_formula(p, NULL, 1, form % 2, text);
    own = (ad_error){0};
    qoc_model *m = qoc_model_new(p, &one_thread, &own);
    taken |= m && isfinite(qoc_objective(m, (double[]){0.7, -0.4, 1}, (double[3]){0}, &own));
    qoc_model_free(m);
    qoc_problem_free(p);
  }
  free(text);
  return taken || ad_forward_error(error, &own);
}

/* Large problems are valid but slow. */
static bool is_modest(const qoc_spec *spec) {
  const qoc_keys *keys = &spec->keys;
  return keys->steps <= 16 && spec->scope.space.dimension <= 8 && spec->scope.slots <= 200 &&
         keys->ensemble.count <= 40 && keys->costs.count <= 40;
}

static bool is_weak(const qoc_model *m, double coefficient) {
  for (int i = 0; i < m->ensemble.count; i++) {
    const ad_generator *g = m->ensemble.members[i].system.generator;
    for (int k = 0; k < g->count; k++)
      if (!(coefficient * m->grid.dt * (g->bounds[k].magnitude + g->bounds[k].skew) < 100))
        return false;
  }
  return true;
}

static void exercise(qoc_model *m, ad_error *error) {
  double *x = AD_NEW(double, 2 * m->ansatz.count, error);
  if (x && qoc_parameters(m, x, NULL, NULL, error)) {
    ad_tape_reset(m->tape);
    ad_var free_values, parameters = ad_constant(m->tape, qoc_parameters_type(&m->ansatz), x);
    ad_var pulse = qoc_record_pulse(&m->ansatz, parameters, &free_values);
    ad_var schedule =
        qoc_record_schedule(&qoc_first_system(m)->schedule,
                            qoc_record_drive(&m->drive, pulse, free_values), free_values);
    if (is_weak(m, 1 + ad_value(ad_max(ad_abs(schedule)))))
      qoc_objective(m, x, x + m->ansatz.count, error);
  }
  free(x);
}

static bool read_problem(const char *bytes, size_t size, ad_error *error) {
  char *text = qoc_decode(bytes, size, error);
  qoc_problem *p = qoc_problem_new("natural", 1, 1);
  if (text) qoc_set(p, "", text);
  const qoc_spec *spec = text ? qoc_spec_new(p, &qoc_known_kinds, error) : NULL;
  /* A fuzzer must not go looking for files. Printing undoes any escapes in the key. */
  char *printed = spec ? qoc_get(p, "") : NULL;
  qoc_model *m = printed && !strstr(printed, "\"file\"") && is_modest(spec)
                     ? qoc_model_new(p, &one_thread, error)
                     : NULL;
  if (m) exercise(m, error);
  qoc_model_free(m);
  ad_shared_release(spec);
  qoc_problem_free(p);
  free(printed);
  free(text);
  return !error->status;
}

/* For a pair, and for a lone control that has no operator and no unit. The first must take it. */
static bool read_table(const char *bytes, size_t size, ad_error *error) {
  const char *names[] = {"u", "v"};
  const qoc_layout paired = {4, 2, 0.25, names, "GHz", "ns", &(qoc_iq){0, 1, 10}, 1},
                   lone = {4, 1, 0.25, names, "", "", .lacks_operator = &(bool){true}};
  double pulse[4 * 2];
  qoc_pulse_parse(&lone, bytes, size, pulse, NULL, NULL);
  return qoc_pulse_parse(&paired, bytes, size, pulse, NULL, error);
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
  enum { FINGERPRINT_AT = 91, STATE_AT = FINGERPRINT_AT + 8 };
  char *copy = memcpy(calloc(size + STATE_AT + 8, 1), bytes, size);
  if (size > 8) memcpy(copy + size - 8, &(uint64_t){ad_hash(0, copy, size - 8)}, 8);
  qoc_problem *p = qoc_problem_new("natural", 1, 3);
  qoc_add_mode(p, "q", 2);
  qoc_add_control(p, "u", "x(q)", -3, 3);
  qoc_set_gate(p, "X", 0);
  qoc_set(p, "optimizer", "{\"corrections\": 1}");
  bool races = !strcmp(copy + STATE_AT, "starts");
  if (races) qoc_set(p, "optimizer", "{\"method\": \"descent\", \"starts\": 4}");
  qoc_starts s = {0};
  qoc_model *m = qoc_model_new(p, &one_thread, error);
  memcpy(&s.fingerprint, copy + FINGERPRINT_AT, 8);
  if (m && qoc_starts_init(&s, m, races ? 4 : 1, false)) qoc_checkpoint_restore(&s, copy, size);
  qoc_starts_free(&s);
  qoc_problem_free(p);
  free(copy);
  return ad_forward_error(error, &s.error);
}

static bool read_parameters(const char *bytes, size_t size, ad_error *error) {
  qoc_problem *p = two_modes();
  qoc_set(p, "free", "[{name: 'g', bounds: [0, 1]}]");
  qoc_set(p, "controls",
          "[{name: 'u', operator: 'x(p) + g*z(q)', bounds: [-1, 1], slew: 3},"
          " {name: 'v', operator: 'x(q)', bounds: [-1, 1], shape: {type: 'fourier', count: 1}}]");
  qoc_add_transfer(p, "ket(0,0)", "ket(1,1)");
  qoc_model *m = qoc_model_new(p, &one_thread, error);
  char *text = m ? qoc_decode(bytes, size, error) : NULL;
  double *x = text ? AD_NEW(double, m->ansatz.count, error) : NULL;
  qoc_parameter_set set = {0};
  qoc_arena arena = {0};
  if (x && qoc_parse_parameters(&set, text, &arena, error))
    qoc_adopt_parameters(&set, &m->ansatz, m->tape, x, error);
  qoc_arena_free(&arena);
  free(x);
  free(text);
  qoc_model_free(m);
  qoc_problem_free(p);
  return !error->status;
}

const fuzz_target fuzz_targets[] = {{"expression", read_expression},
                                    {"formula", read_formula},
                                    {"problem", read_problem},
                                    {"csv", read_table},
                                    {"npy", read_npy},
                                    {"npz", read_matrix},
                                    {"checkpoint", read_checkpoint},
                                    {"bruker", fuzz_bruker},
                                    {"varian", fuzz_varian},
                                    {"siemens", fuzz_siemens},
                                    {"quandary", fuzz_quandary},
                                    {"parameters", read_parameters},
                                    {0}};
