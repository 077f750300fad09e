/* Gauss-Newton steps, projected L-BFGS, and the choice between them. */
#include "qoc/numerics/damped.h"
#include "qoc/numerics/marquardt.h"
#include "qoc/numerics/methods.h"
#include "qoc/objective/curvature.h"
#include "qoc/optimize/weights.h"
#include "tests/support.h"

#define TWO_QUBITS                                                                                 \
  "'modes': [{'name': 'q', 'levels': 2}, {'name': 'r', 'levels': 2}], 'drift': '0.7*z(q)*z(r)', "  \
  "'controls': [{'name': 'x', 'operator': 'x(q)'}, {'name': 'y', 'operator': 'y(q)'}, "            \
  "{'name': 'u', 'operator': 'x(r)'}, {'name': 'v', 'operator': 'y(r)'}], 'goal': {'gate': 'CZ'}"
#define MEMBERS                                                                                    \
  "'constants.g': 1, 'ensemble': [{'constants': {'g': 0.95}, 'weight': 3}, {'constants': {'g': "   \
  "1.05}}]"

/* An X gate on the lowest two of three levels. */
static qoc_problem *transmon(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'modes': [{'name': 'q', 'levels': 3}], 'drift': '-n(q)*(n(q) - 1)', 'duration': 4, "
      "'steps': 24, "
      "'controls': [{'name': 'x', 'operator': 'a(q) + adag(q)'}, "
      "{'name': 'y', 'operator': 'i*(adag(q) - a(q))'}], 'goal': {'gate': 'X', 'subspace': [2]}, "
      "'costs': [{'type': 'infidelity', 'below': 1e-10}], 'optimizer.method': 'gauss-newton'}");
  edit_with(p, changes);
  return p;
}

/* A minimizer on a model, without a search's steering. */
typedef struct {
  qoc_model *model;
  qoc_linearizer linearizer;
  qoc_minimizer minimizer;
  double weights[8];
  qoc_reading readings[4];
  ad_error error;
} bench;

static qoc_query query_of(bench *b, const double *x) {
  return (qoc_query){x, .weights = b->weights, .readings = b->readings, .refinement = 2};
}

static double cost_at(const double *x, double *gradient, void *data) {
  bench *b = data;
  qoc_query q = query_of(b, x);
  q.gradient = gradient;
  return qoc_measure_at(b->model, &q, &b->error);
}

static bool curvature_at(qoc_curvature_task task, const double *x, qoc_curvature *c, void *data) {
  bench *b = data;
  qoc_query q = query_of(b, x);
  return qoc_linearize(&b->linearizer, task, b->model, &q, c, &b->error);
}

static void open_bench(bench *b, const char *changes) {
  qoc_model *m = model_of(transmon(changes), "cpu", 1);
  *b = (bench){m, .minimizer = {m->spec->keys.optimizer.method, m->ansatz.count, m->ansatz.low,
                                m->ansatz.high, cost_at, b, curvature_at}};
  qoc_first_weights(&m->terms, b->weights);
  ck_assert(qoc_minimizer_open(&b->minimizer, &b->error));
  uint64_t random = 3;
  for (int64_t i = 0; i < m->ansatz.count; i++)
    b->minimizer.x[i] = fmin(fmax(0.3 + 0.3 * ad_random_normal(&random), m->ansatz.low[i] + 0.01),
                             m->ansatz.high[i] - 0.01);
}

static void close_bench(bench *b) {
  ASSERT_OK(&b->error);
  qoc_minimizer_close(&b->minimizer);
  qoc_linearizer_free(&b->linearizer);
  qoc_model_free(b->model);
}

/* At the minimizer's point. The caller frees the Jacobian. */
static qoc_curvature linearized(bench *b) {
  qoc_curvature c;
  ck_assert(qoc_minimizer_evaluate(&b->minimizer) && qoc_survey_curvature(&b->minimizer, &c));
  ck_assert_str_eq(c.obstacle, "");
  c.jacobian = noise(c.count * (c.rows + c.bands + 1) + 2 * c.rows, 1);
  c.band = c.jacobian + c.count * c.rows;
  c.rest = c.band + c.count * c.bands;
  c.residual = c.rest + c.count;
  c.change = c.residual + c.rows;
  ck_assert(curvature_at(QOC_LINEARIZE, b->minimizer.x, &c, b));
  return c;
}

static double row_times(const qoc_curvature *c, int64_t row, const double *x) {
  double sum = 0;
  for (int64_t i = 0; i < c->count; i++)
    sum += c->jacobian[qoc_place_of(c, i) * c->rows + row] * x[i];
  return sum;
}

static double band_at(const qoc_curvature *c, int64_t i, int64_t j) {
  int64_t a = qoc_place_of(c, i), b = qoc_place_of(c, j), gap = llabs(a - b);
  return gap < c->bands ? c->band[AD_MAX(a, b) * c->bands + gap] : 0;
}

static double *moved_by(const bench *b, const double *direction, double length) {
  double *x = noise(b->minimizer.count, 1);
  for (int64_t i = 0; i < b->minimizer.count; i++) x[i] = b->minimizer.x[i] + length * direction[i];
  return x;
}

static const char *const solvable[] = {
    "{}",
    "{'costs.0.phase': 'each'}",
    "{'costs.0.phase': 'fixed'}",
    "{'costs.0.phase': 'local'}",
    "{'costs.0.phase': 'local', 'goal.gate': 'H'}",
    "{'costs.0.phase': 'local', 'goal.gate': 'SX', 'modes.q.T1': 1e13}",
    "{" MEMBERS ", 'costs.0.phase': 'local', 'goal.gate': 'RX(g)', 'duration': 8, "
    "'controls.x.operator': 'g*(a(q) + adag(q))'}",
    "{" TWO_QUBITS ", 'costs.0.phase': 'local', 'goal.gate': 'SQRT_ISWAP'}",
    "{'costs.0.measure': 'average'}",
    "{'costs': [{'type': 'infidelity', 'below': 1e-10}, {'type': 'leakage', 'weight': 4}]}",
    "{'goal': {'initial': ['normalize(ket(0) + i*ket(1))'], 'target': ['ket(2)']}}",
    "{" TWO_QUBITS "}",
    "{" TWO_QUBITS ", 'costs.0.phase': 'local'}",
    "{'steps': 8, 'drift': '-3*n(q)*(n(q) - 1)'}",
    "{'controls.x.bounds': [-0.6, 0.6], 'controls.y.bounds': [-0.6, 0.6]}",
    "{'pairs': [{'controls': ['x', 'y'], 'max': 1}]}",
    "{'controls.x.slew': 2, 'controls.x.bounds': [-1, 1]}",
    "{'controls.x.shape': {'type': 'bspline', 'count': 8}, 'controls.y.shape': {'type': 'fourier', "
    "'count': 5}}",
    "{'controls.x.carriers': [0.3]}",
    "{'controls.x.filter': {'type': 'gaussian', 'bandwidth': 5}}",
    "{'controls.x.signal': '1 + 0.3*y'}",
    "{'constants.k': 1, 'free': [{'name': 'k', 'bounds': [0.5, 2]}], 'drift': '-k*n(q)*(n(q) - "
    "1)'}",
    "{'free': [{'name': 'duration', 'bounds': [3, 5]}]}",
    "{'solver.time': 'continuous', 'controls.x.signal': 'cos(t)'}",
    "{" MEMBERS ", 'drift': '(g - 1)*n(q) - n(q)*(n(q) - 1)', 'goal': {'initial': ['ket(0)'], "
    "'target': ['ket(1)']}}",
    "{" MEMBERS ", 'controls.x.signal': '1 + (g - 1)*t'}",
    "{'modes.q.T1': 1e13}"};

/* The quadrature is good to a few percent. */
START_TEST(the_jacobian_gives_the_gradient_and_the_change) {
  bench b;
  open_bench(&b, solvable[_i]);
  qoc_curvature c = linearized(&b);
  double *direction = noise(c.count, 2), *x = moved_by(&b, direction, 1e-3), size = 0, error = 0;
  for (int64_t i = 0; c.has_residual && i < c.count; i++) {
    double missed = b.minimizer.gradient[i] - c.rest[i];
    size += missed * missed;
    for (int64_t row = 0; row < c.rows; row++)
      missed -= c.jacobian[qoc_place_of(&c, i) * c.rows + row] * c.residual[row];
    error += missed * missed;
  }
  ck_assert_double_le(error, 2e-3 * size);
  ck_assert(curvature_at(QOC_COMPARE, x, &c, &b));
  size = error = 0;
  for (int64_t row = 0; row < c.rows; row++) {
    size += pow(c.change[row], 2);
    error += pow(c.change[row] - 1e-3 * row_times(&c, row, direction), 2);
  }
  ck_assert_double_lt(error, 2e-3 * size);
  free(x);
  free(direction);
  free(c.jacobian);
  close_bench(&b);
}
END_TEST

START_TEST(converges_in_few_steps_to_where_the_curvature_is_exact) {
  bench b;
  open_bench(&b, solvable[_i]);
  qoc_minimizer *m = &b.minimizer;
  do {
    ck_assert_msg(qoc_minimizer_step(m) == QOC_STEPPED && m->age < 60, "%g", m->cost);
    for (int64_t i = 0; i < m->count; i++) ck_assert(m->x[i] >= m->low[i] && m->x[i] <= m->high[i]);
  } while (m->cost > 1e-10);
  qoc_curvature c = linearized(&b);
  double *direction = noise(c.count, 2), square = 0, second = -2 * m->cost;
  for (int64_t i = 0; i < c.count; i++)
    direction[i] *= m->x[i] > m->low[i] + 0.01 && m->x[i] < m->high[i] - 0.01;
  for (int64_t row = 0; row < c.rows; row++) square += pow(1e-3 * row_times(&c, row, direction), 2);
  for (int sign = -1; sign <= 1; sign += 2) {
    double *x = moved_by(&b, direction, sign * 1e-3);
    second += cost_at(x, NULL, &b);
    free(x);
  }
  ASSERT_NEAR(square / second, 1, 0.08);
  free(direction);
  free(c.jacobian);
  close_bench(&b);
}
END_TEST

START_TEST(phases_freed_on_both_sides_of_a_gate_do_not_stall) {
  qoc_result *r =
      optimized(transmon("{'goal.gate': 'H', 'optimizer.iterations': 50, 'costs': [{'type': "
                         "'infidelity', 'phase': 'local', 'below': 1e-9}, {'type': 'infidelity', "
                         "'name': 'each', 'phase': 'each', 'below': 1e-9}]}"),
                NULL);
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  qoc_result_free(r);
}
END_TEST

#define BESIDE_INFIDELITY(terms) "'costs': [{'type': 'infidelity'}, " terms "]"

static const char *const pulse_terms[] = {
    "{" BESIDE_INFIDELITY("{'type': 'amplitude', 'control_weights': {'y': 3}}") "}",
    "{" BESIDE_INFIDELITY("{'type': 'variation', 'order': 2}, {'type': 'ends'}") "}",
    "{" BESIDE_INFIDELITY("{'type': 'variation'}") ", 'controls.x.carriers': [0.3]}",
    "{" BESIDE_INFIDELITY(
        "{'type': 'envelope'}") ", 'controls.x.shape': {'type': 'bspline', 'count': 8}}",
    "{" BESIDE_INFIDELITY("{'type': 'bandwidth', 'band': [0, 3]}") "}",
    "{" BESIDE_INFIDELITY("{'type': 'area', 'target': 1}") "}"};

START_TEST(the_band_is_the_curvature_of_the_pulse_terms) {
  bench b;
  open_bench(&b, pulse_terms[_i]);
  qoc_curvature c = linearized(&b);
  double *direction = noise(c.count, 2), *x = moved_by(&b, direction, 0.01),
         *after = noise(c.count, 1);
  b.weights[0] = 0;
  cost_at(x, after, &b);
  double *before = noise(c.count, 1), largest = 0;
  cost_at(b.minimizer.x, before, &b);
  assert_close(c.rest, before, c.count, 1e-10);
  for (int64_t i = 0; i < c.count; i++) {
    after[i] = (after[i] - before[i]) / 0.01;
    largest = fmax(largest, fabs(after[i]));
    before[i] = 0;
    for (int64_t j = 0; j < c.count; j++) before[i] += band_at(&c, i, j) * direction[j];
  }
  for (int64_t i = 0; i < c.count; i++) ASSERT_NEAR(before[i], after[i], 1e-5 * largest);
  double *owned[] = {direction, x, after, before, c.jacobian};
  for (int i = 0; i < AD_COUNT(owned); i++) free(owned[i]);
  close_bench(&b);
}
END_TEST

/* The damped model's gradient after a step, and its value. */
static double model_after(const qoc_damped *d, double damping, const double *step, double *slope) {
  const qoc_curvature *c = d->curvature;
  double value = 0;
  for (int64_t i = 0; i < c->count; i++) {
    slope[i] = d->gradient[i] + damping * step[i];
    for (int64_t j = AD_MAX(0, i - c->bands); j < AD_MIN(c->count, i + c->bands); j++)
      slope[i] += band_at(c, i, j) * step[j];
  }
  for (int64_t row = 0; row < c->rows; row++) {
    double product = row_times(c, row, step);
    for (int64_t i = 0; i < c->count; i++) slope[i] += c->jacobian[i * c->rows + row] * product;
  }
  for (int64_t i = 0; i < c->count; i++) value += step[i] * (slope[i] + d->gradient[i]) / 2;
  return value;
}

/* Each way of solving, at sizes that are cut into tiles, against projected descent. */
START_TEST(the_damped_step_is_the_least_of_its_model) {
  static const int64_t shapes[][3] = {{260, 100, 0}, {260, 100, 3}, {130, 140, 0}, {130, 140, 130}};
  const int64_t n = shapes[_i / 2][0];
  qoc_curvature c = {.count = n, shapes[_i / 2][1], shapes[_i / 2][2], .threads = 2};
  c.jacobian = noise(n * c.rows, 1);
  c.band = noise(n * c.bands + 1, 2);
  for (int64_t i = 0; c.bands && i < n; i++) c.band[i * c.bands] = 30;
  double *memory = noise((int64_t)qoc_damped_size(&c), 3), *slope = noise(n, 4),
         *best = noise(n, 5), damping = 20;
  qoc_damped d = qoc_damped_in(&c, memory);
  for (int64_t i = 0; i < n; i++) {
    d.low[i] = _i % 2 ? (i % 3 ? -0.01 : 0) : -INFINITY;
    d.high[i] = _i % 2 ? 0.01 : INFINITY;
  }
  qoc_damped_step(&d, 100 * damping);
  double promised = qoc_damped_step(&d, damping), reached = model_after(&d, damping, d.step, slope),
         least = 0;
  ASSERT_NEAR(-model_after(&d, 0, d.step, best), promised, 1e-10);
  for (int64_t i = 0; i < n; i++) {
    ck_assert(d.step[i] >= d.low[i] && d.step[i] <= d.high[i]);
    if (_i % 2 == 0) ASSERT_NEAR(slope[i], 0, 1e-10);
    best[i] = 0;
  }
  for (int iteration = 0; _i % 2 && iteration < 200; iteration++) {
    least = model_after(&d, damping, best, slope);
    for (int64_t i = 0; i < n; i++)
      best[i] = fmin(fmax(best[i] - slope[i] / 800, d.low[i]), d.high[i]);
  }
  ck_assert_double_lt(reached, 0.85 * least);
  double *owned[] = {c.jacobian, c.band, memory, slope, best};
  for (int i = 0; i < AD_COUNT(owned); i++) free(owned[i]);
}
END_TEST

static double rosenbrock(const double *x, double *gradient, void *unused) {
  double sum = 0;
  for (int i = 0; i < 20; i += 2) {
    double gap = x[i + 1] - x[i] * x[i];
    sum += 100 * gap * gap + pow(1 - x[i], 2);
    gradient[i] = -400 * gap * x[i] - 2 * (1 - x[i]);
    gradient[i + 1] = 200 * gap;
  }
  return sum;
}

START_TEST(lbfgs_follows_a_valley_to_its_bound) {
  double low[20], high[20];
  for (int i = 0; i < 20; i++) {
    low[i] = i % 3 ? -2 : -INFINITY;
    high[i] = i % 4 ? INFINITY : 0.5;
  }
  ad_error error = {0};
  qoc_minimizer m = {{qoc_method_at(0), qoc_fitting_method.settings}, 20, low, high, rosenbrock};
  ck_assert(qoc_minimizer_open(&m, &error));
  for (int i = 0; i < 20; i++) m.x[i] = i % 2 ? 1 : -1.2 + 0.05 * i;
  while (m.age < 300 && qoc_minimizer_step(&m) == QOC_STEPPED) continue;
  for (int i = 0; i < 20; i++) ASSERT_NEAR(m.x[i], i % 4 > 1 ? 1 : i % 2 ? 0.25 : 0.5, 1e-6);
  qoc_minimizer_close(&m);
}
END_TEST

static const struct {
  const char *changes, *cause;
} obstacles[] = {
    {"{'costs': [{'type': 'infidelity'}, {'type': 'forbidden', 'operator': "
     "'n(q)*(n(q) - 1)', 'weight': 1e-12}]}",
     "the term \"forbidden\" is no sum of squares"},
    {"{'costs': [{'type': 'infidelity'}, {'type': 'amplitude', 'weight': -1e-12}]}",
     "the term \"amplitude\" has a negative weight"},
    {"{" MEMBERS ", 'drift': '-g*n(q)*(n(q) - 1)', 'costs.0.worst_case': 4}",
     "the term \"infidelity\" takes the worst case"},
    {"{'goal': {'initial': ['ket(0)', 'normalize(ket(0) + ket(1))'], 'target': "
     "['ket(1)', 'normalize(ket(0) + ket(1))']}}",
     "the initial states are not orthogonal"},
    {"{'hermitian': false, 'drift': '-(1 + 1e-12*i)*n(q)*(n(q) - 1)'}",
     "the Hamiltonian is not Hermitian"},
    {"{" TWO_QUBITS ", 'optimizer.samples': 3, 'costs.0.below': 1e-30}",
     "optimizer.samples is in use"},
    {"{'collapse': [{'operator': 'a(q)', 'rate': 0.13}], 'goal': {'initial': ['ket(1)'], 'target': "
     "['ket(0)']}}",
     "the dissipation is too strong: its mean rate times the duration is 0.52, above 0.5"},
    {"{'solver.budget_mb': 0.02}", "its Jacobian of 7 by 48 needs"}};

static bool note_newton(const qoc_progress *progress, void *seen) {
  *(bool *)seen |= progress->note && strstr(progress->note, "Gauss-Newton");
  return true;
}

START_TEST(what_the_named_method_refuses_auto_leaves_to_lbfgs) {
  qoc_problem *p = transmon(obstacles[_i].changes);
  ad_error error = {0};
  qoc_result_free(qoc_optimize(p, NULL, &error));
  ASSERT_SAYS(error.message, "the method \"gauss-newton\" cannot be used: ");
  ASSERT_SAYS(error.message, obstacles[_i].cause);
  bool seen = false;
  edit_with(p, "{'optimizer.method': 'auto', 'optimizer.iterations': 40}");
  qoc_result *r = optimized(p, &(qoc_options){.progress = note_newton, .data = &seen});
  ck_assert_double_lt(qoc_result_number(r, "terms.infidelity"), 0.1);
  ck_assert(!seen);
  qoc_result_free(r);
}
END_TEST

/* The mean of n over three levels is 1, and the duration is 4. */
START_TEST(the_member_that_decays_fastest_decides) {
  bench b;
  open_bench(&b,
             _i ? "{" MEMBERS ", 'modes.q.T1': '8/g'}" : "{" MEMBERS ", 'modes.q.T1': '8.5/g'}");
  qoc_curvature c;
  ck_assert(qoc_minimizer_evaluate(&b.minimizer) && qoc_survey_curvature(&b.minimizer, &c));
  if (_i)
    ASSERT_SAYS(c.obstacle, "is 0.525, above 0.5");
  else
    ck_assert_str_eq(c.obstacle, "");
  close_bench(&b);
}
END_TEST

/* Seven digits in each of five members. */
#define HARD                                                                                       \
  "'constants.g': 1, 'ensemble': {'g': [0.9, 0.95, 1, 1.05, 1.1]}, 'controls.x.operator': "        \
  "'g*(a(q) + adag(q))', 'duration': 16, 'steps': 64, 'costs.0.below': 1e-7"

START_TEST(auto_turns_to_gauss_newton_where_that_pays) {
  bool seen = false;
  qoc_result *chosen = optimized(transmon("{" HARD ", 'optimizer.method': 'auto'}"),
                                 &(qoc_options){.progress = note_newton, .data = &seen});
  ck_assert_msg(seen && qoc_result_met(chosen), "%s", qoc_result_summary(chosen));
  qoc_problem *p = transmon("{" HARD ", 'optimizer.method': 'lbfgsb'}");
  qoc_set_number(p, "optimizer.iterations", 3 * qoc_result_number(chosen, "evaluations"));
  qoc_result *named = optimized(p, NULL);
  ck_assert(!qoc_result_met(named));
  qoc_result_free(chosen);
  qoc_result_free(named);
}
END_TEST

static bool stop_often(const qoc_progress *progress, void *unused) {
  return (progress->iteration + 1) % 7 != 0;
}

START_TEST(threads_and_breaks_change_no_bit) {
  static const char *const changes[] = {
      "{" HARD ", 'optimizer.method': 'auto'}",
      "{'controls.x.bounds': [-0.4, 0.4], 'costs': [{'type': 'infidelity'}, {'type': 'variation', "
      "'weight': 1e-3}], 'optimizer.iterations': 16}",
      "{'constants.g': 1, 'ensemble': {'g': {'from': 0.9, 'to': 1.1, 'count': 19}}, 'drift': "
      "'-g*n(q)*(n(q) - 1)', 'optimizer.iterations': 10}"};
  char *folder = temporary_folder();
  qoc_result *whole = optimized(transmon(changes[_i]), &(qoc_options){.threads = 1}),
             *resumed = NULL;
  do {
    qoc_result_free(resumed);
    resumed = optimized(
        transmon(changes[_i]),
        &(qoc_options){.threads = 3, .out = folder, .resume = true, .progress = stop_often});
  } while (strstr(qoc_result_json(resumed), "\"interrupted\""));
  assert_same_pulse(whole, resumed);
  qoc_result_free(whole);
  qoc_result_free(resumed);
  remove_folder(folder);
}
END_TEST

SUITE(newton, {the_jacobian_gives_the_gradient_and_the_change, AD_COUNT(solvable)},
      {converges_in_few_steps_to_where_the_curvature_is_exact, AD_COUNT(solvable)},
      {phases_freed_on_both_sides_of_a_gate_do_not_stall},
      {the_band_is_the_curvature_of_the_pulse_terms, AD_COUNT(pulse_terms)},
      {the_damped_step_is_the_least_of_its_model, 8}, {lbfgs_follows_a_valley_to_its_bound},
      {what_the_named_method_refuses_auto_leaves_to_lbfgs, AD_COUNT(obstacles)},
      {the_member_that_decays_fastest_decides, 2}, {auto_turns_to_gauss_newton_where_that_pays},
      {threads_and_breaks_change_no_bit, 3})
