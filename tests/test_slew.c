/* Slew limits. */
#include "qoc/pulse/synthesis.h"
#include "tests/support.h"

enum { STEPS = 24 };

static qoc_problem *slewed(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'duration': 6, 'steps': 24, 'drift': '0.2*z(q)', 'controls': [{'name': 'x', 'operator': "
      "'x(q)/2', 'bounds': [-1, 1], 'slew': 0.6}, {'name': 'y', 'operator': 'y(q)/2', 'slew': "
      "0.4}], 'costs': [{'type': 'infidelity', 'below': 1e-9}]}");
  edit_with(p, changes);
  return p;
}

#define BOTH(key, value) "'controls.x." key "': " value ", 'controls.y." key "': " value
#define PAIR "'pairs': [{'controls': ['y', 'x'], 'max': 0.8}]"
#define FREE "'free': [{'name': 'duration', 'bounds': [5, 7]}]"
#define SPLINE "{'type': 'bspline', 'count': 9, 'zero_ends': true}"
static const char *const variants[] = {
    "{}",
    ("{'controls.x.bounds': ['0.5*sin(t) - 0.3', '1.2 - 1.1*exp(-(2*t - 9)^2)'], "
     "'controls.y.bounds': [0, null]}"),
    "{" PAIR "}",
    "{" PAIR ", " FREE ", 'controls.y.slew': null}",
    "{" BOTH("shape", SPLINE) ", " FREE "}",
    "{" BOTH("shape", SPLINE) ", " PAIR "}",
    "{" BOTH("shape", "{'type': 'samples', 'rate': 2, 'zero_ends': true}") ", " BOTH("slew",
                                                                                     "1") "}",
    "{" BOTH("shape", "{'type': 'fourier', 'count': 5}") ", " PAIR ", " FREE "}",
    ("{'controls.x.carriers': [0.4], 'controls.x.shape': {'type': 'bspline', 'count': 4}, "
     "'solver.time': 'continuous'}"),
    "{'controls.x.filter': {'type': 'fir', 'taps': [0.6, 0.4]}, 'controls.x.guess': 'sin(9*t)'}",
    "{'controls.y.bounds': [1e6, 1000001], 'controls.y.operator': '1e-7*y(q)'}"};

static void assert_limits_kept(const qoc_model *m, const double *pulse, double duration) {
  int64_t steps = m->grid.steps, columns = m->spec->column_count;
  for (const qoc_control *c = m->ansatz.controls; c < m->ansatz.controls + m->ansatz.control_count;
       c++)
    for (int64_t j = 0; j < steps; j++)
      for (int i = 0; i < c->columns; i++) {
        const double *u = pulse + j * columns + c->first_column + i;
        ck_assert(*u >= c->low[j] && *u <= c->high[j]);
        if (j)
          ck_assert_double_le(fabs(*u - u[-columns]) * (double)steps / duration,
                              c->slew * (1 + 1e-13));
      }
  QOC_FOR(const qoc_pair_spec, pair, m->spec->keys.pairs)
    for (int64_t j = 0; j < steps; j++)
      ck_assert_double_le(hypot(pulse[2 * j], pulse[2 * j + 1]), pair->max * (1 + 1e-13));
}

static double *random_point(const qoc_ansatz *a, double size, uint64_t seed) {
  double *x = noise(a->count, seed);
  for (int64_t i = 0; i < a->count; i++) x[i] = fmin(fmax(size * x[i], a->low[i]), a->high[i]);
  if (a->count > a->shaping)
    x[a->shaping] = (5.5 + sin((double)seed) / 2) / a->units->tensor.data[a->shaping];
  return x;
}

/* What is returned must also be what the cost saw, with no more than round-off mended. */
START_TEST(any_parameters_keep_the_limits) {
  qoc_model *m = model_of(slewed(variants[_i]), NULL, 1);
  const qoc_ansatz *a = &m->ansatz;
  for (uint64_t seed = 0; seed < 12; seed++) {
    double *x = random_point(a, seed % 2 ? 30 : 1, seed), pulse[3 * STEPS], seen[3 * STEPS],
           duration = 6;
    ck_assert(qoc_synthesize(a, m->tape, x, pulse, &duration, NULL));
    assert_limits_kept(m, pulse, duration);
    ad_var input = ad_constant(m->tape, qoc_parameters_type(a), x);
    ck_assert(ad_read(qoc_record_pulse(a, input, &(ad_var){0}), seen));
    for (int64_t i = 0; i < qoc_sample_count(m); i++)
      ASSERT_NEAR(pulse[i], seen[i], 1e-12 * fmax(1, fabs(seen[i])));
    free(x);
  }
  qoc_model_free(m);
}
END_TEST

START_TEST(the_gradient_is_exact) {
  qoc_model *m = model_of(slewed(variants[_i]), NULL, 1);
  const qoc_ansatz *a = &m->ansatz;
  double *x = random_point(a, 0.5, 3);
  for (int64_t i = 0; i < a->shaping; i++) x[i] = 0.55 + 0.4 * sin(9 * x[i] + (double)i);
  assert_slopes(m, x, 3);
  free(x);
  qoc_model_free(m);
}
END_TEST

static void assert_solved(qoc_problem *p, const qoc_options *options) {
  qoc_result *r = optimized(p, options);
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  ASSERT_SAYS(qoc_result_json(r), "\"warnings\": []");
  qoc_model *m = model_of(qoc_problem_copy(qoc_result_problem(r)), NULL, 1);
  assert_limits_kept(m, qoc_result_pulse(r, NULL, NULL), m->grid.duration);
  qoc_model_free(m);
  qoc_result_free(r);
}

START_TEST(a_run_converges_within_the_limits) { assert_solved(slewed(variants[_i]), NULL); }
END_TEST

static const char *const searches[] = {
    "{'optimizer.method': 'adam', 'costs.0.below': 1e-5, " PAIR "}",
    "{'optimizer.method': 'descent', 'costs.0.below': 1e-5}",
    "{'optimizer.stages': [{'steps': 6, 'below': 1e-3}]}",
    /* The bounds of y cannot be kept in a time under 5.76. */
    ("{'optimizer.shortest': {}, 'steps': 4, "
     "'controls.y.bounds': [[0.576, -1, -1, -1], [1, 0, 1, 1]]}")};

START_TEST(goes_with_each_kind_of_search) { assert_solved(slewed(searches[_i]), NULL); }
END_TEST

START_TEST(a_loose_limit_costs_little) {
  double iterations[2];
  for (int limited = 0; limited < 2; limited++) {
    qoc_problem *p = slewed("{'steps': 100, 'controls.x.bounds': null, 'costs.0.below': 1e-5}");
    edit_with(p, limited ? "{" BOTH("slew", "1e5") "}" : "{" BOTH("slew", "null") "}");
    set_json(p, "optimizer.method", _i ? "'adam'" : "'lbfgsb'");
    qoc_result *r = optimized(p, NULL);
    ck_assert(qoc_result_met(r));
    iterations[limited] = qoc_result_number(r, "iterations");
    qoc_result_free(r);
  }
  ck_assert_double_le(iterations[1], 2 * iterations[0]);
}
END_TEST

/* From zero and back, the largest area is that of a trapezium. It is the duration less 2 and a
 * step, and a flip takes pi. */
static qoc_problem *trapezium(double duration) {
  qoc_problem *p =
      qubit_with("{'steps': 50, 'controls.x.operator': 'x(q)/2', 'controls.x.slew': 0.5}");
  qoc_set(p, "controls.x.bounds", "[[], []]");
  for (int j = 0; j < 50; j++) {
    qoc_set_number(p, "controls.x.bounds.0.+", j % 49 ? -1 : 0);
    qoc_set_number(p, "controls.x.bounds.1.+", j % 49 ? 1 : 0);
  }
  qoc_set_number(p, "duration", duration);
  return p;
}

START_TEST(finds_the_bang_bang_pulse) {
  qoc_result *r = optimized(trapezium(5), NULL);
  const double *u = qoc_result_pulse(r, NULL, NULL);
  for (int j = 0; j < 50; j++) ASSERT_NEAR(fabs(u[j]), fmin(1, 0.05 * AD_MIN(j, 49 - j)), 1e-12);
  ASSERT_NEAR(qoc_result_number(r, "cost"), pow(cos(2.9 / 2), 2), 1e-11);
  qoc_result_free(r);
}
END_TEST

START_TEST(finds_the_shortest_time) {
  qoc_problem *p = trapezium(7);
  edit_with(p, _i ? "{'optimizer.shortest': {'tolerance': 1e-4}, 'costs': [{'type': 'infidelity', "
                    "'below': 1e-9}]}"
                  : "{'free': [{'name': 'duration', 'bounds': [4, 8]}], 'costs': [{'type': "
                    "'infidelity'}, {'type': 'duration', 'weight': 1e-4}]}");
  qoc_result *r = optimized(p, NULL);
  ASSERT_NEAR(qoc_result_number(r, "found.duration"), (AD_PI + 2) * 50 / 49, 2e-3);
  qoc_result_free(r);
}
END_TEST

START_TEST(a_start_is_kept_if_it_is_allowed_and_fitted_if_not) {
  double start[STEPS][2];
  for (int j = 0; j < STEPS; j++) {
    start[j][0] = _i ? (j < 12 ? -0.7 : 0.7) : 0.8 * cos(0.12 * j);
    start[j][1] = _i ? 0 : 0.8 * sin(0.12 * j);
  }
  qoc_result *r =
      optimized(slewed("{'optimizer.iterations': 0, " PAIR "}"), &(qoc_options){.start = *start});
  const double *u = qoc_result_pulse(r, NULL, NULL);
  /* The nearest pulse to a jump is a ramp about it. */
  for (int j = 0; _i && j < STEPS; j++) start[j][0] = fmin(fmax(0.15 * (j - 11.5), -0.7), 0.7);
  assert_close(u, *start, 2 * (int64_t)STEPS, _i ? 1e-4 : 1e-12);
  qoc_result_free(r);
}
END_TEST

START_TEST(evaluate_and_export_warn) {
  qoc_model *m = model_of(slewed("{}"), NULL, 1);
  double pulse[STEPS][2] = {0};
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/samples.csv", folder);
  for (int j = 4; j < STEPS; j++) pulse[j][1] = _i ? 0.2 : 0.1 * fmin(j - 3, 6);
  qoc_result *r = qoc_evaluate(m, *pulse, NULL, NULL), *played = qoc_export(r, 2, path, NULL, NULL);
  const char *said =
      _i ? "control y is over its slew limit of 0.4: it changes at a rate of 0.8 at t = 1"
         : "\"warnings\": []";
  ASSERT_SAYS(qoc_result_json(r), said);
  ASSERT_SAYS(qoc_result_json(played), said);
  qoc_result_free(r);
  qoc_result_free(played);
  qoc_model_free(m);
  free(path);
  remove_folder(folder);
}
END_TEST

static const char *const refusals[][2] = {
    {"{'controls.x.slew': 0}", "controls[0].slew: must be positive, not 0"},
    {"{'controls.x.bounds': ['t - 0.1', 't + 0.1']}",
     "controls[0].slew: is too slow to keep within the bounds from step 20 on"},
    {"{'controls.y.bounds': [[0.55, -1, -1, -1], [1, 0, 1, 1]], 'steps': 4, " FREE "}",
     "controls[1].slew: is too slow to keep within the bounds from step 0 on, at the shortest "
     "duration"}};

START_TEST(refuses_a_limit_that_cannot_be_kept) {
  assert_problem_refused(slewed(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

SUITE(slew, {any_parameters_keep_the_limits, AD_COUNT(variants)},
      {the_gradient_is_exact, AD_COUNT(variants)},
      {a_run_converges_within_the_limits, AD_COUNT(variants)},
      {goes_with_each_kind_of_search, AD_COUNT(searches)}, {a_loose_limit_costs_little, 2},
      {finds_the_bang_bang_pulse}, {finds_the_shortest_time, 2},
      {a_start_is_kept_if_it_is_allowed_and_fitted_if_not, 2}, {evaluate_and_export_warn, 2},
      {refuses_a_limit_that_cannot_be_kept, AD_COUNT(refusals)})
