/* Controls whose shape is a formula. */
#include "tests/support.h"

enum { STEPS = 40 };

/* A transmon's X gate. To first order, beta is amp pi / (2 duration anharmonicity). */
static qoc_problem *drag(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'duration': 30, 'steps': 40, 'modes.q.levels': 3, 'drift': '-n(q)*(n(q) - 1)', "
      "'constants': {'amp': 0.15, 'beta': 0}, 'free': [{'name': 'amp', 'bounds': [0, 1]}, {'name': "
      "'beta', 'bounds': [-0.1, 0.1]}], 'goal': {'gate': 'X', 'subspace': 2}, 'controls': ["
      "{'name': 'x', 'operator': '(a(q) + adag(q))/2', 'shape': {'type': 'formula', 'value': "
      "'amp*sin(pi*t/duration)^2'}}, {'name': 'y', 'operator': 'i*(adag(q) - a(q))/2', 'shape': "
      "{'type': 'formula', 'value': 'beta*sin(2*pi*t/duration)'}}], "
      "'costs': [{'type': 'infidelity', 'below': 1e-6}]}");
  edit_with(p, changes);
  return p;
}

static double angle_at(int step) { return AD_PI * (step + 0.5) / STEPS; }

static const char *const searches[] = {"{}",
                                       "{'optimizer.method': 'adam'}",
                                       "{'optimizer.stages': [{'steps': 8, 'iterations': 5}]}",
                                       "{'optimizer.shortest': {'min': 10, 'tolerance': 0.1}}",
                                       "{'free.+': {'name': 'duration', 'bounds': [28, 32]}}",
                                       "{'constants.unused': 0, 'ensemble': {'unused': [0, 1]}}"};

START_TEST(finds_the_drag_pulse) {
  qoc_result *r = optimized(drag(searches[_i]), NULL);
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  double amp = qoc_result_number(r, "found.amp"), beta = qoc_result_number(r, "found.beta"),
         duration = qoc_result_number(r, "problem.duration");
  ASSERT_NEAR(amp * duration / (2 * AD_PI), 1, 0.01);
  ASSERT_NEAR(beta / (amp * AD_PI / (4 * duration)), 1, 0.15);
  const double *u = qoc_result_pulse(r, NULL, NULL);
  for (int j = 0; j < STEPS; j++, u += 2)
    assert_close(u, (double[]){amp * pow(sin(angle_at(j)), 2), beta * sin(2 * angle_at(j))}, 2,
                 1e-14);
  qoc_result_free(r);
}
END_TEST

static const char *const limits[] = {
    "{'controls.x.bounds': [0.01, 0.12]}",
    "{'constants.beta': 0.08, 'pairs': [{'controls': ['x', 'y'], 'max': 0.12}]}",
    ("{'controls.x.slew': 0.01, 'controls.x.shape.value': 'amp*t/10', 'free.+': {'name': "
     "'duration', 'bounds': [28, 32]}}"),
    "{'controls.y.shape.value': 'beta + 0.01', 'controls.x.shape': null, 'controls.x.guess': 0.1}"};

START_TEST(is_cut_back_to_its_limits) {
  qoc_model *m = model_of(drag(limits[_i]), NULL, 1);
  double x[STEPS + 3], u[STEPS][2];
  ck_assert(qoc_parameters(m, x, NULL, NULL, NULL) && qoc_pulse_of(m, x, *u, NULL));
  for (int j = 0; j < STEPS; j++) {
    double i = 0.15 * pow(sin(angle_at(j)), 2), q = 0.08 * sin(2 * angle_at(j)),
           inside = fmin(1, 0.12 / hypot(i, q));
    const double wanted[][2] = {{fmin(fmax(i, 0.01), 0.12), 0},
                                {i * inside, q * inside},
                                {0.015 * 0.375 + 0.0075 * j, 0},
                                {0.1, 0.01}};
    assert_close(u[j], wanted[_i], 2, 1e-13);
  }
  assert_slopes(m, x, 1);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_starting_pulse_sets_the_free_parameters) {
  double start[STEPS][2];
  for (int j = 0; j < STEPS; j++) {
    start[j][0] = 0.31 * pow(sin(angle_at(j)), 2);
    start[j][1] = -0.02 * sin(2 * angle_at(j));
  }
  qoc_problem *p =
      drag("{'optimizer.iterations': 0, 'free.+': {'name': 'duration', 'bounds': [15, 32]}}");
  if (_i) set_json(p, "controls.x.shape.value", "'6.2/duration*sin(pi*t/duration)^2'");
  qoc_result *r = optimized(p, &(qoc_options){.start = *start});
  assert_close(qoc_result_pulse(r, NULL, NULL), *start, 2 * (int64_t)STEPS, 1e-9);
  ASSERT_NEAR(qoc_result_number(r, "found.beta"), -0.02, 1e-9);
  ASSERT_NEAR(qoc_result_number(r, "found.duration"), _i ? 20 : 30, 1e-6);
  qoc_result_free(r);
}
END_TEST

START_TEST(with_nothing_free_it_is_the_result) {
  qoc_problem *p = qubit_with("{'controls.x.shape': {'type': 'formula', 'value': 't'}}");
  set_json(p, "optimizer.method", _i ? "'adam'" : "'lbfgsb'");
  qoc_result *r = optimized(p, NULL);
  ASSERT_NEAR(qoc_result_number(r, "cost"), pow(cos(0.5), 2), 1e-11);
  ck_assert_ptr_null(qoc_result_parameter_name(r, 0));
  qoc_result_free(r);
}
END_TEST

START_TEST(may_not_become_complex) {
  qoc_problem *p = drag("{'controls.y.shape.value': '0.01*exp(i*(amp - 0.15))'}");
  ad_error error = {0};
  qoc_result_free(qoc_optimize(p, NULL, &error));
  ASSERT_SAYS(error.message, "controls[1].shape.value: must be real, but has become complex");
  qoc_problem_free(p);
}
END_TEST

static const char *const refusals[][2] = {
    {"{'controls.x.shape.value': 'i*t'}",
     "controls[0].shape.value: must be real, but is complex at t = 0.375"},
    {"{'controls.x.shape.value': null}", "controls[0].shape: the key \"value\" is missing"},
    {"{'controls.x.guess': 1}",
     "controls[0].guess: does not go with a formula, which gives the whole control"},
    {"{'controls.x.carriers': [1]}",
     "controls[0].carriers: does not go with a formula, which gives the whole control"},
    {"{'controls.x.shape.zero_ends': true}",
     "controls[0].shape.zero_ends: does not go with a formula; write one that is zero at the ends"},
    {"{'controls.x.shape': null, 'pairs': [{'controls': ['x', 'y'], 'max': 1}]}",
     "pairs[0].controls: the two controls must have the same shape"}};

START_TEST(refuses_what_does_not_go_with_it) {
  assert_problem_refused(drag(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

SUITE(formula_shapes, {finds_the_drag_pulse, AD_COUNT(searches)},
      {is_cut_back_to_its_limits, AD_COUNT(limits)}, {a_starting_pulse_sets_the_free_parameters, 2},
      {with_nothing_free_it_is_the_result, 2}, {may_not_become_complex},
      {refuses_what_does_not_go_with_it, AD_COUNT(refusals)})
