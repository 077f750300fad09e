/* What the method "auto" does besides stepping: guesses, rough costs, and giving up in time. */
#include "qoc/objective/objective.h"
#include "qoc/output/result.h"
#include "qoc/pulse/merging.h"
#include "tests/support.h"

/* A transmon and a cavity in the laboratory frame, on far more steps than their frequencies need.
 */
static qoc_problem *laboratory(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'modes': [{'name': 'q', 'levels': 3}, {'name': 'c', 'levels': 6}], 'duration': 12, "
      "'steps': 700, 'drift': '5*n(q) - n(q)*(n(q) - 1) + 6*n(c) + 0.02*(a(q)*adag(c) + "
      "adag(q)*a(c))', 'controls': [{'name': 'x', 'operator': 'a(q) + adag(q)', 'bounds': [-1, "
      "1]}], 'goal': {'gate': 'X', 'subspace': [2, 1]}, 'costs': [{'type': 'infidelity', 'below': "
      "2e-6}, {'type': 'forbidden', 'operator': 'levels(q,2,2)', 'weight': 1e-7}]}");
  edit_with(p, changes);
  return p;
}

static qoc_problem *transmon(const char *changes) {
  qoc_problem *p = qubit_with(
      "{'units': 'GHz', 'duration': 12, 'steps': 48, 'modes.0.levels': 3, 'drift': "
      "'-0.1125*n(q)*(n(q) - 1)', 'controls': [{'name': 'I', 'operator': '(a(q) + adag(q))/2', "
      "'bounds': [-0.1, 0.1]}, {'name': 'Q', 'operator': 'i*(adag(q) - a(q))/2', 'bounds': [-0.1, "
      "0.1]}], 'goal': {'gate': 'X', 'subspace': [2]}, 'costs': [{'type': 'infidelity', 'below': "
      "1e-6}]}");
  edit_with(p, changes);
  return p;
}

/* Of a staircase over a duration of 1, with cos(omega t). */
static double overlap(const double *values, int64_t count, double omega) {
  double sum = 0, dt = 1 / (double)count;
  for (int64_t j = 0; j < count; j++)
    sum += values[j] * (sin(omega * (double)(j + 1) * dt) - sin(omega * (double)j * dt)) / omega;
  return sum;
}

/* Means of the steps would lose 4% of this drive. */
START_TEST(a_coarser_grid_keeps_the_area_and_a_resonant_drive) {
  enum { STEPS = 1000, COARSE = 137 };
  double omega = 30 * AD_PI, fine[STEPS], coarse[COARSE] = {0};
  for (int j = 0; j < STEPS; j++) fine[j] = 0.3 + cos(omega * (j + 0.5) / STEPS);
  ad_error error = {0};
  ad_matrix *m = qoc_merging_matrix(STEPS, COARSE, &error);
  ASSERT_OK(&error);
  for (int64_t i = 0; i < m->csr.count; i++)
    coarse[m->csr.row[i]] += m->csr.value[i].re * fine[m->csr.column[i]];
  ASSERT_NEAR(overlap(coarse, COARSE, 1e-9), 0.3, 1e-9);
  ASSERT_NEAR(overlap(coarse, COARSE, omega), overlap(fine, STEPS, omega), 1e-3);
  ad_matrix_free(m);
}
END_TEST

static double cost_with(qoc_model *m, const double *x, qoc_shortcuts shortcuts, double *gradient,
                        qoc_reading *readings) {
  ad_error error = {0};
  double cost = qoc_measure_at(
      m, &(qoc_query){x, .gradient = gradient, .readings = readings, .shortcuts = shortcuts},
      &error);
  ASSERT_OK(&error);
  return cost;
}

START_TEST(a_rough_cost_is_close_and_has_its_own_gradient) {
  qoc_model *m = model_of(laboratory("{'costs.1.weight': 0.3}"), NULL, 1);
  int64_t count = m->ansatz.count;
  double *x = noise(count, 1), *gradient = noise(count, 2);
  for (int64_t j = 0; j < count; j++) x[j] = 0.02 * x[j] + 0.08 * cos(60 * (double)j / 700);
  ad_matrix *merging = qoc_merging_matrix(700, 170, NULL);
  qoc_shortcuts shortcuts = {1e-9, false, merging, true};
  qoc_reading exact[2], rough[2];
  cost_with(m, x, (qoc_shortcuts){0}, NULL, exact);
  double cost = cost_with(m, x, shortcuts, gradient, rough);
  ck_assert_double_gt(exact[0].value, 0.6);
  ASSERT_NEAR(rough[0].value, exact[0].value, 2e-3);
  ASSERT_NEAR(rough[1].value / exact[1].value, 1, 0.05);
  ASSERT_NEAR(cost, 0.5 - 0.5 * log(2 * (1 - rough[0].value)) + 0.3 * rough[1].value, 1e-9);
  for (int64_t j = 0; j < count; j += 233) {
    x[j] += 1e-3;
    double above = cost_with(m, x, shortcuts, NULL, NULL);
    x[j] -= 2e-3;
    ASSERT_NEAR((above - cost_with(m, x, shortcuts, NULL, NULL)) / 2e-3, gradient[j], 2e-6);
    x[j] += 1e-3;
  }
  ad_matrix_free(merging);
  qoc_model_free(m);
  free(x);
  free(gradient);
}
END_TEST

typedef struct {
  qoc_buffer notes;
  int period;
} listener;

static bool listen_to(const qoc_progress *p, void *data) {
  listener *l = data;
  if (p->note) qoc_print(&l->notes, "%s\n", p->note);
  /* The cost that is shown is the user's, whatever the search goes by. */
  ASSERT_NEAR(p->cost, p->terms[0] + 1e-7 * p->terms[1], 1e-14);
  return !l->period || (p->iteration + 1) % l->period != 0;
}

START_TEST(a_run_gives_up_its_shortcuts_and_resumes_through_them) {
  listener whole = {0}, broken = {.period = 7};
  qoc_result *r = optimized(laboratory("{}"),
                            &(qoc_options){.threads = 1, .progress = listen_to, .data = &whole}),
             *resumed = NULL;
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  ASSERT_SAYS(whole.notes.data, "searching on ");
  ASSERT_SAYS(whole.notes.data, "going on more accurately");
  qoc_model *m = model_of(laboratory("{}"), NULL, 1);
  qoc_reading exact[2];
  qoc_measure_at(m, &(qoc_query){qoc_result_pulse(r, NULL, NULL), true, .readings = exact}, NULL);
  ASSERT_NEAR(qoc_result_number(r, "terms.infidelity"), exact[0].value, 1e-14);
  char *folder = temporary_folder();
  do {
    qoc_result_free(resumed);
    resumed = optimized(laboratory("{}"),
                        &(qoc_options){NULL, 2, NULL, folder, true, listen_to, &broken});
  } while (!strcmp(resumed->run.stopped, "interrupted"));
  assert_same_pulse(r, resumed);
  qoc_result_free(r);
  qoc_result_free(resumed);
  qoc_model_free(m);
  free(whole.notes.data);
  free(broken.notes.data);
  remove_folder(folder);
}
END_TEST

static const char *const exact_searches[] = {
    "{'optimizer.method': 'lbfgsb'}", "{'solver.tolerance': 1e-12}",
    "{'costs.1': {'type': 'formula', 'value': 'expect(n(c))', 'weight': 1e-7}}"};

START_TEST(some_searches_take_no_shortcut) {
  qoc_problem *p = laboratory(exact_searches[_i]);
  qoc_set_number(p, "optimizer.iterations", 0);
  qoc_result *r = optimized(p, NULL);
  ASSERT_NEAR(qoc_result_history(r, NULL, NULL)[0], qoc_result_number(r, "cost"), 1e-9);
  qoc_result_free(r);
}
END_TEST

/* The angle of the first pulse's rotation, were there no other level. */
static double first_angle(const char *changes, int seed) {
  qoc_problem *p = transmon(changes);
  qoc_set_number(p, "optimizer.iterations", 0);
  qoc_set_number(p, "optimizer.seed", seed);
  qoc_result *r = optimized(p, NULL);
  const double *pulse = qoc_result_pulse(r, NULL, NULL);
  double areas[2] = {0};
  for (int i = 0; i < 96; i++) areas[i % 2] += 2 * AD_PI * 0.25 * pulse[i];
  qoc_result_free(r);
  return hypot(areas[0], areas[1]);
}

START_TEST(only_a_guess_that_is_left_open_turns_the_states) {
  ck_assert_double_gt(first_angle("{}", _i), 0.8);
  ck_assert_double_lt(first_angle("{'optimizer.method': 'lbfgsb'}", _i), 0.4);
  double plain = first_angle("{'optimizer.method': 'lbfgsb'}", _i);
  ck_assert_double_eq(first_angle("{'optimizer.shortest': {}}", _i), plain);
  ck_assert_double_eq(first_angle("{'costs': [{'type': 'infidelity'}]}", _i), plain);
  ck_assert_double_eq(first_angle("{'controls.I.guess': 0}", _i),
                      first_angle("{'controls.I.guess': 0, 'optimizer.method': 'lbfgsb'}", _i));
}
END_TEST

/* A rotation by 0.3 takes a control of 0.15, and the same gate the long way round one of 3. */
START_TEST(a_small_rotation_is_not_made_the_long_way_round) {
  qoc_problem *p =
      qubit_with("{'drift': '0*z(q)', 'controls.x.bounds': [-8, 8], 'steps': 400, 'goal': {'gate': "
                 "'exp(-0.15*i*x(q))'}, 'costs': [{'type': 'infidelity', 'below': 1e-8}]}");
  qoc_set_number(p, "optimizer.seed", _i);
  qoc_result *r = optimized(p, NULL);
  ASSERT_NEAR(overlap(qoc_result_pulse(r, NULL, NULL), 400, 1e-9), 0.15, 1e-3);
  qoc_result_free(r);
}
END_TEST

/* Nothing happens until the flux is near the resonance, and full flux is a trap just beyond it. */
START_TEST(a_step_from_a_plateau_does_not_leap_to_the_far_bound) {
  qoc_problem *p = qubit_with(
      "{'units': 'GHz', 'duration': 35, 'steps': 140, 'modes': [{'name': 'p', 'levels': 3}, "
      "{'name': 'b', 'levels': 3}], 'drift': '0.6*n(p) - 0.125*(n(p)*(n(p) - 1) + n(b)*(n(b) - 1)) "
      "+ "
      "0.015*(a(p)*adag(b) + adag(p)*a(b))', 'controls': [{'name': 'f', 'operator': 'n(p)', "
      "'bounds': "
      "[-0.45, 0], 'shape': {'type': 'bspline', 'count': 10, 'zero_ends': true}}], 'goal': "
      "{'gate': "
      "'CZ', 'subspace': 2, 'basis': 'dressed'}, 'costs': [{'type': 'infidelity', 'phase': "
      "'local'}]}");
  qoc_set_number(p, "optimizer.seed", _i + 1);
  qoc_result *r = optimized(p, NULL);
  ck_assert_double_lt(qoc_result_number(r, "cost"), 1e-4);
  qoc_result_free(r);
}
END_TEST

START_TEST(few_fourier_terms_are_enough_on_every_seed) {
  qoc_problem *p = transmon("{'controls.I.shape': {'type': 'fourier', 'count': 5}, "
                            "'controls.Q.shape': {'type': 'fourier', 'count': 5}}");
  qoc_set_number(p, "optimizer.seed", _i);
  qoc_result *r = optimized(p, NULL);
  ck_assert_msg(qoc_result_met(r), "%s", qoc_result_summary(r));
  qoc_result_free(r);
}
END_TEST

/* The bounds allow a rotation by 2 at most, which leaves an infidelity of cos^2 1. */
START_TEST(an_impossible_requirement_ends_soon_at_the_true_floor) {
  qoc_result *r = optimized(qubit_with("{'steps': 20, 'drift': '0*z(q)', 'controls.x.bounds': [-1, "
                                       "1], 'costs': [{'type': 'infidelity', 'below': 1e-3}]}"),
                            NULL);
  ASSERT_NEAR(qoc_result_number(r, "cost"), cos(1) * cos(1), 1e-9);
  ck_assert_double_lt(qoc_result_number(r, "iterations"), 500);
  ASSERT_SAYS(qoc_result_json(r), "\"hopeless\"");
  qoc_result_free(r);
}
END_TEST

SUITE(automatic, {a_coarser_grid_keeps_the_area_and_a_resonant_drive},
      {a_rough_cost_is_close_and_has_its_own_gradient},
      {a_run_gives_up_its_shortcuts_and_resumes_through_them},
      {some_searches_take_no_shortcut, AD_COUNT(exact_searches)},
      {only_a_guess_that_is_left_open_turns_the_states, 3},
      {a_small_rotation_is_not_made_the_long_way_round, 8},
      {a_step_from_a_plateau_does_not_leap_to_the_far_bound, 2},
      {few_fourier_terms_are_enough_on_every_seed, 8},
      {an_impossible_requirement_ends_soon_at_the_true_floor})
