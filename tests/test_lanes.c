/* Small systems side by side, against closed forms, finite differences and ad_evolve. */
#include "ops/evolve_stack.h"
#include "qoc/objective/objective.h"
#include "tests/support.h"

enum { MOST_MEMBERS = 11, TERMS = 3, STEPS = 18 };

/* Those that this processor has, narrowest first; and then NULL. */
static const char *backend_at(int index) {
  static const char *const names[] = {"cpu-portable", "cpu-avx2", "cpu-avx512", NULL};
  ad_error error = {0};
  if (names[index]) ad_tape_free(ad_tape_new(names[index], 1, &error));
  return error.status ? NULL : names[index];
}

typedef struct {
  int dimension, states, members, stride;
  double dt, loss;
  bool own;  /* coefficients and states, for each member */
  bool open; /* the dimension is then a square */
  double tolerance;
} sample;

/* Every method, with whole and partial vectors, intervals, repeats and doubled angles. */
static const sample samples[] = {{2, 1, 11, STEPS, 0.02},
                                 {2, 2, 1, 1, 0.1},
                                 {2, 3, 5, 3, 7, .own = true},
                                 {2, 1, 3, STEPS, 0.2, 0.3},
                                 {3, 2, 9, STEPS, 0.05, .own = true},
                                 {3, 3, 1, STEPS, 0.3},
                                 {3, 1, 3, 2, 9},
                                 {3, 2, 5, STEPS, 0.2, .tolerance = 1e-4},
                                 {3, 2, 2, 6, 1.5, 1},
                                 {4, 4, 2, STEPS, 0.1, .own = true},
                                 {4, 2, 5, 9, 6},
                                 {5, 7, 1, STEPS, 0.1, 0.001},
                                 {6, 5, 3, 1, 5, .own = true},
                                 {9, 2, 4, STEPS, 0.05, 0.2, .tolerance = 1e-4},
                                 {4, 2, 5, 6, 0.1, 0.001, .open = true},
                                 {4, 1, 3, STEPS, 4, 1, true, .open = true},
                                 {9, 3, 1, 1, 0.1, 0.3, .open = true},
                                 {9, 1, 3, STEPS, 5, .open = true},
                                 {1, 1, 2, STEPS, 0.3}};

/* Consumes h, and gives what takes rho to h rho - rho h^dagger. */
static ad_matrix *liouvillian_of(ad_matrix *h) {
  ad_matrix *one = ad_matrix_identity(h->csr.rows, NULL),
            *conjugate = ad_matrix_flip(h, false, true, NULL), *left = ad_matrix_kron(h, one, NULL),
            *right = ad_matrix_kron(one, conjugate, NULL),
            *sum = ad_matrix_sum(AD_ONE, left, ad_c(-1, 0), right, NULL),
            *parts[] = {h, one, conjugate, left, right};
  for (int i = 0; i < AD_COUNT(parts); i++) ad_matrix_free(parts[i]);
  return sum;
}

/* A full drift, a pair in quadrature on the first diagonal, and a diagonal term. */
static ad_generator *generator_of(const sample *s, uint64_t random) {
  ad_matrix *matrices[TERMS + 1];
  double gain = ad_random_normal(&random);
  for (int k = 0; k <= TERMS; k++) {
    int levels = s->open ? (int)sqrt(s->dimension) : s->dimension;
    ad_builder b = {.rows = levels, .columns = levels};
    for (int i = 0; i < levels; i++) {
      if (k % TERMS == 0) ad_builder_add(&b, i, i, ad_c(ad_random_normal(&random), -s->loss * !k));
      for (int j = 0; j < i; j++) {
        ad_complex z = !k ? ad_cpolar(0.3, ad_random_normal(&random))
                          : ad_cscale(gain * (j == i - 1), ad_c(k == 1, k == 2));
        ad_builder_add(&b, i, j, z);
        ad_builder_add(&b, j, i, ad_cconj(z));
      }
    }
    matrices[k] = ad_builder_finish(&b);
    if (s->open) matrices[k] = liouvillian_of(matrices[k]);
  }
  ad_generator *g =
      ad_generator_new(*matrices, (const ad_matrix *const *)matrices + 1, TERMS, NULL);
  for (int k = 0; k <= TERMS; k++) ad_matrix_free(matrices[k]);
  return g;
}

/* The first member is left out of the evolution. */
typedef struct {
  const sample *s;
  const ad_generator *generators[MOST_MEMBERS + 1];
  ad_generator_stack *stack;
  bool apart;
} subject;

static ad_var noise_on(ad_tape *tape, ad_type type, uint64_t seed) {
  double *values = noise(2 * ad_size(type), seed);
  ad_var x = ad_constant(tape, type, values);
  free(values);
  return x;
}

static ad_var one_by_one(const subject *t, ad_var rows, ad_var initial) {
  const sample *s = t->s;
  ad_var each[MOST_MEMBERS];
  for (int m = 0; m < s->members; m++) {
    ad_evolve(t->generators[m + 1], s->own ? ad_at(rows, 0, m) : rows,
              s->own ? ad_at(initial, 0, m) : initial,
              &(ad_evolution){s->dt, 1e-15, .observer_count = 1,
                              .observers = &(ad_observer){ad_trajectory}},
              &each[m]);
    each[m] = ad_at(ad_reshape(each[m], AD_SHAPE(-1, s->stride, s->states, s->dimension)), 1,
                    s->stride - 1);
  }
  return ad_stack(s->members, each, 0);
}

static ad_var cost_of(ad_var rows, void *data) {
  const subject *t = data;
  const sample *s = t->s;
  ad_var initial =
      noise_on(rows.tape, (ad_type){AD_COMPLEX, 3, {s->members, s->states, s->dimension}}, 2);
  if (!s->own) initial = ad_at(initial, 0, 0);
  ad_var seen = t->apart ? one_by_one(t, rows, initial)
                         : ad_evolve_stack((ad_members){t->stack, 1, s->members, 1}, rows, initial,
                                           s->stride, &(ad_evolution){s->dt, s->tolerance});
  return ad_sum(ad_real(ad_mul(seen, noise_on(rows.tape, ad_type_of(seen), 3))));
}

START_TEST(a_stack_agrees_with_evolve_and_with_differences) {
  const sample *s = &samples[_i];
  subject t = {s};
  for (int m = 0; m <= s->members; m++) t.generators[m] = generator_of(s, (uint64_t)m);
  t.stack = ad_stack_generators(t.generators, s->members + 1, NULL);
  ck_assert((t.stack->method == AD_IN_REAL_BASIS) == s->open);
  ad_type type = {AD_REAL, 3, {s->members, STEPS, TERMS}};
  if (!s->own) type = ad_without_axis(type, 0);
  int64_t size = ad_size(type);
  double *point = noise(size, 1), *found[] = {noise(size + 1, 0), noise(size + 1, 0)};
  for (int b = 0; backend_at(b); b++) {
    ad_tape *tape = tape_on(backend_at(b), 1);
    for (int apart = !b; apart >= 0; apart--) {
      t.apart = apart;
      ad_var rows = ad_input(tape, type, point), cost = cost_of(rows, &t);
      found[apart][size] = ad_value(cost);
      ck_assert_msg(ad_backward(cost) && ad_read_gradient(rows, found[apart]), "%s",
                    tape->error.message);
    }
    assert_close(found[0], found[1], size + 1, s->tolerance ? 100 * s->tolerance : 1e-10);
    ck_assert_double_lt(ad_check_gradient(tape, cost_of, &t, type, point), 1e-6);
    ad_tape_free(tape);
  }
  for (int m = 0; m <= s->members; m++) ad_shared_release(t.generators[m]);
  ad_shared_release(t.stack);
  free(point);
  free(found[0]);
  free(found[1]);
}
END_TEST

static qoc_batches batches_of(qoc_model *m) {
  qoc_request request = {&m->terms,
                         &(ad_evolution){m->grid.dt, .memory = m->spec->keys.solver.memory,
                                         .budget = 1e6 * m->spec->keys.solver.budget_mb},
                         &m->resources, .drive = &m->drive};
  return qoc_plan_batches(&request, &m->ensemble.stack, m->tape->device);
}

/* Rabi's formula, with the phase that the trace gives, from no field to 9e4 radians a step. */
START_TEST(two_levels_follow_rabi) {
  const double drive = (double[]){0, 1e-170, 1e-6, 0.7, 9.9, 10.1, 3e3, 9e5}[_i],
               detunings[] = {0, 0.4, -25};
  for (int b = 0; backend_at(b); b++) {
    qoc_model *m = model_of(
        qubit_with(
            "{'constants': {'d': 0}, 'drift': '2*d*n(q)', 'goal.target': ['ket(0)'], 'ensemble': "
            "[{'constants': {'d': 0}}, {'constants': {'d': 0.4}}, {'constants': {'d': -25}}], "
            "'costs': [{'type': 'infidelity', 'phase': 'fixed'}]}"),
        backend_at(b), 1);
    ck_assert_int_eq(batches_of(m).size, 3);
    double pulse[10], gradient[10], members[3], slope = 0;
    for (int j = 0; j < 10; j++) pulse[j] = drive;
    qoc_query query = {pulse, .is_pulse = true, .gradient = gradient, .members = members,
                       .readings = &(qoc_reading){0}};
    ck_assert(isfinite(qoc_measure_at(m, &query, NULL)));
    double tolerance = 1e-14 * (10 + drive), total = 0;
    for (int k = 0; k < 3; k++) {
      double d = detunings[k], w = hypot(d, drive), sinc = w > 0 ? sin(w) / w : 1;
      ASSERT_NEAR(members[k], 1 - cos(d) * cos(w) - sin(d) * d * sinc, tolerance);
      slope += drive * (cos(d) * sinc - (d != 0 ? sin(d) * d * (cos(w) - sinc) / (w * w) : 0)) / 3;
    }
    for (int j = 0; j < 10; j++) total += gradient[j];
    ASSERT_NEAR(total, slope, tolerance);
    qoc_model_free(m);
  }
}
END_TEST

#define VARIED                                                                                     \
  "'constants': {'d': 0, 'g': 1}, 'ensemble': {'d': {'from': -1, 'to': 2, 'count': 7}, 'g': "      \
  "[0.8, 1, 1.1]}, "
#define QUBIT VARIED "'drift': 'd*n(q)', 'controls.0.operator': 'g*x(q)', "
#define TRANSMON                                                                                   \
  VARIED "'modes.0.levels': 3, 'drift': 'd*n(q) - n(q)*n(q)', 'controls.0.operator': "             \
         "'g*(a(q) + adag(q))', 'goal': {'gate': 'X', 'subspace': [2]}, "

static const char *const problems[] = {
    "{" QUBIT "'costs': [{'type': 'infidelity', 'worst_case': 4}, {'type': 'speed'}, {'type': "
    "'forbidden', 'operator': 'n(q)', 'peak_below': 0.5}, {'type': 'observable', 'operator': "
    "'g*x(q)'}]}",
    "{" QUBIT "'goal': {'initial': ['cos(d)*ket(0) + sin(d)*ket(1)'], 'target': ['cos(g)*ket(0) + "
    "i*sin(g)*ket(1)']}, 'costs': [{'type': 'infidelity', 'phase': 'fixed'}, {'type': 'speed'}, "
    "{'type': 'leakage'}]}",
    "{" QUBIT "'controls.0.signal': 'cos(g*t)', 'solver.time': 'continuous', 'costs': [{'type': "
    "'infidelity'}, {'type': 'speed'}]}",
    "{" QUBIT
    "'collapse': [{'operator': 'a(q)', 'rate': '0.2*g'}], 'goal': {'gate': 'X'}, 'costs': "
    "[{'type': 'infidelity'}, {'type': 'forbidden', 'operator': 'n(q)', 'peak_below': 0.5}]}",
    "{" VARIED "'hermitian': false, 'drift': '(d - 0.3*i)*n(q)', 'costs': [{'type': 'formula', "
    "'value': 'g*t*expect(n(q))', 'at': 'steps', 'name': 'late', 'peak_below': 1}, {'type': "
    "'formula', 'value': "
    "'expect(y(q))'}]}",
    "{" TRANSMON
    "'costs': [{'type': 'infidelity', 'measure': 'average', 'phase': 'local'}, {'type': "
    "'leakage'}, {'type': 'speed', 'phase': 'each'}]}",
    "{" TRANSMON "'collapse': [{'operator': 'a(q)', 'rate': 0.1}], 'controls.0.signal': 'cos(t)'}",
    "{" TRANSMON
    "'free': [{'name': 'duration', 'bounds': [0.5, 2]}], 'controls.0.signal': 'g + t'}"};

/* The cost, each reading and each member's value, followed by the gradient; for free(). */
static double *measured(qoc_problem *p, const char *backend, int threads, qoc_batches *batches,
                        int64_t *size) {
  qoc_model *m = model_of(p, backend, threads);
  int64_t terms = m->terms.count, values = 1 + terms * (3 + m->ensemble.count);
  *size = values + m->ansatz.count;
  double *out = noise(*size, 0), *point = noise(m->ansatz.count, 4), *weights = noise(2 * terms, 5);
  for (int64_t i = 0; i < m->ansatz.count; i++) point[i] = 0.6 + 0.1 * point[i];
  ad_error error = {0};
  out[0] = qoc_measure_at(m,
                          &(qoc_query){point, .weights = weights, .gradient = out + values,
                                       .readings = (qoc_reading *)(out + 1),
                                       .members = out + 1 + 3 * terms, .refinement = 3},
                          &error);
  ASSERT_OK(&error);
  *batches = batches_of(m);
  qoc_model_free(m);
  free(point);
  free(weights);
  return out;
}

START_TEST(batches_agree_with_members_one_by_one) {
  qoc_problem *p = qubit_with(problems[_i]);
  edit_with(p, "{'solver.memory': 'store'}");
  qoc_batches batches;
  int64_t size;
  double *wanted = measured(p, NULL, 1, &batches, &size);
  ck_assert_int_eq(batches.size, 0);
  for (int b = 0; backend_at(b); b++) {
    double *got = measured(qubit_with(problems[_i]), backend_at(b), 1, &batches, &size);
    ck_assert_int_gt(batches.size, 1);
    assert_close(got, wanted, size, 1e-9);
    free(got);
  }
  free(wanted);
}
END_TEST

START_TEST(threads_and_waves_change_no_bit) {
  double *found[3];
  int64_t size;
  for (int i = 0; i < 3; i++) {
    qoc_problem *p = qubit_with("{" TRANSMON "'steps': 200, 'ensemble.d.count': 23}");
    if (i) edit_with(p, "{'solver.budget_mb': 1}");
    qoc_batches batches;
    found[i] = measured(p, NULL, i == 2 ? 3 : 1, &batches, &size);
    ck_assert(batches.size > 0 && (batches.size * batches.kept < 69) == (i > 0));
  }
  assert_close(found[1], found[0], size, 1e-10);
  assert_close(found[2], found[1], size, 0);
  for (int i = 0; i < 3; i++) free(found[i]);
}
END_TEST

START_TEST(a_long_trajectory_is_not_put_in_lanes) {
  static const struct {
    const char *edit;
    bool in_lanes;
  } cases[] = {
      {"{'steps': 20000, 'costs': [{'type': 'infidelity'}]}", true},
      {"{'steps': 200, 'costs': [{'type': 'forbidden', 'operator': 'n(q)'}]}", true},
      {"{'steps': 20000, 'costs': [{'type': 'forbidden', 'operator': 'n(q)'}]}", false},
      {"{'steps': 4000, 'costs': [{'type': 'formula', 'at': 'steps', 'value': 'expect(n(q))^2'}]}",
       false}};
  for (int i = 0; i < AD_COUNT(cases); i++)
    for (int b = 0; backend_at(b); b++) {
      qoc_problem *p = qubit_with("{" TRANSMON "'ensemble.d.count': 3}");
      edit_with(p, "{'modes.0.levels': 4}");
      edit_with(p, cases[i].edit);
      qoc_model *m = model_of(p, backend_at(b), 1 + b);
      ck_assert_msg((batches_of(m).size > 0) == cases[i].in_lanes, "%s on %s", cases[i].edit,
                    backend_at(b));
      qoc_model_free(m);
    }
}
END_TEST

START_TEST(a_step_that_winds_too_far_is_refused) {
  qoc_model *m = model_of(qubit_with("{" QUBIT "'steps': 4}"), NULL, 1);
  ad_error error = {0};
  ck_assert(isnan(qoc_cost(m, (double[]){0, 1, 1e7, 1}, NULL, &error)));
  ASSERT_SAYS(error.message, "step 2 winds through");
  qoc_model_free(m);
}
END_TEST

SUITE(lanes, {a_stack_agrees_with_evolve_and_with_differences, AD_COUNT(samples)},
      {two_levels_follow_rabi, 8}, {batches_agree_with_members_one_by_one, AD_COUNT(problems)},
      {threads_and_waves_change_no_bit, 1}, {a_long_trajectory_is_not_put_in_lanes, 1},
      {a_step_that_winds_too_far_is_refused, 1})
