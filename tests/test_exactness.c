/* Input that is nearly right, or nearly nothing, must not give a wrong number. */
#include "tests/support.h"

#define BELOW(limit) "'costs': [{'type': 'infidelity', 'below': " #limit "}]"

static double cost_of(const char *changes, double u) {
  return value_at(qubit_with(changes), (double[]){u, u}, "cost");
}

/* The summary of a pulse that is `u` throughout, after the truncation check. For free(). */
static char *summary_of(qoc_problem *p, double u) {
  qoc_model *m = model_of(p, NULL, 1);
  double *pulse = noise(qoc_sample_count(m), 0);
  for (int64_t i = 0; i < qoc_sample_count(m); i++) pulse[i] = u;
  qoc_result *r = qoc_evaluate(m, pulse, NULL, NULL);
  ck_assert(qoc_check_truncation(r, NULL, NULL));
  char *summary = strdup(qoc_result_summary(r));
  qoc_result_free(r);
  qoc_model_free(m);
  free(pulse);
  return summary;
}

static void assert_summary(const char *changes, double u, const char *words, bool wanted) {
  char *summary = summary_of(qubit_with(changes), u);
  ck_assert_msg((strstr(summary, words) != NULL) == wanted, "\"%s\" in \"%s\"", words, summary);
  free(summary);
}

START_TEST(what_was_typed_to_six_digits_is_made_exact) {
  const char *const goals[] = {
      "{'gate': {'re': [[0.707107, -0.707107], [0.707107, 0.707107]]}}",
      "{'initial': ['1.0000009*ket(0)'], 'target': [{'re': [0.707107, 0.707107]}]}",
      "{'initial': ['1.0000009 - 1.0000013*n(q)'], 'target': [{'re': [0.707107, 0.707107]}]}"};
  qoc_problem *p = qubit_with("{'controls.x.operator': 'y(q)'}");
  set_json(p, "goal", goals[_i]);
  ASSERT_NEAR(value_at(p, (double[]){AD_PI / 4 + 1e-4}, "cost"), pow(sin(1e-4), 2), 1e-11);
}
END_TEST

START_TEST(a_loose_tolerance_serves_only_the_search) {
  qoc_problem *p = qubit_with("{'steps': 200, 'duration': 30, 'drift': 'z(q)', " BELOW(1e-8) "}");
  qoc_model *exact = model_of(qoc_problem_copy(p), NULL, 1);
  qoc_set_number(p, "solver.tolerance", 1e-3);
  qoc_result *r = optimized(p, NULL);
  ck_assert(qoc_result_met(r));
  ck_assert_double_eq(qoc_cost(exact, qoc_result_pulse(r, NULL, NULL), NULL, NULL),
                      qoc_result_number(r, "cost"));
  qoc_result_free(r);
  qoc_model_free(exact);
}
END_TEST

START_TEST(a_free_phase_that_starts_real_keeps_its_imaginary_part) {
  qoc_result *r = optimized(
      qubit_with("{'constants.phi': 0, 'free': [{'name': 'phi', 'bounds': [-3, 3]}], 'drift': "
                 "[{'operator': 'pi/4*a(q)', 'signal': 'exp(-i*phi)'}, {'operator': "
                 "'pi/4*adag(q)', 'signal': 'exp(i*phi)'}], 'controls.x.operator': '0*x(q)', "
                 "'goal.target': ['normalize(ket(0) - i*exp(i)*ket(1))'], " BELOW(1e-10) "}"),
      NULL);
  ASSERT_NEAR(qoc_result_number(r, "found.phi"), 1, 1e-4);
  qoc_result_free(r);
}
END_TEST

START_TEST(a_small_loss_beside_a_large_frequency_counts) {
#define LOSSY "'drift': '(1e4 - 1e-7*i)*n(q)', 'goal.initial': ['ket(1)']"
  ASSERT_NEAR(cost_of("{" LOSSY ", 'hermitian': false}", 0), 2e-7, 1e-10);
  assert_problem_refused(qubit_with("{" LOSSY "}"),
                         "drift: is not Hermitian: entry (1, 1) is 10000-1e-07i, which is not "
                         "real; set \"hermitian\": false to allow that");
  assert_summary("{'controls.x.operator': '1e3*x(q) - 1e-8*i*n(q)'}", 1, "not quite Hermitian",
                 true);
}
END_TEST

START_TEST(a_loss_without_a_trace_is_refused_too) {
  assert_problem_refused(
      qubit_with("{'drift': [{'operator': 'z(q)', 'signal': '0.1*i'}]}"),
      "drift[0].operator: with its signal, this makes the drift non-Hermitian at "
      "step 0; set \"hermitian\": false to allow that");
}
END_TEST

START_TEST(rounding_adds_up_in_a_density_matrix) {
  ASSERT_NEAR(cost_of("{'modes.q.levels': 6, 'goal.initial': ['0.166667*levels(q,0,5)']}", 0),
              5.0 / 6, 1e-12);
}
END_TEST

START_TEST(a_shape_that_takes_the_narrowest_bound_says_so) {
  assert_summary(
      "{'controls.x.bounds': [-1, 't'], 'controls.x.shape': {'type': 'fourier', 'count': 3}}", 0,
      "control x keeps within its narrowest bound, 0.05, on all steps", true);
}
END_TEST

START_TEST(a_pulse_over_its_pair_s_limit_is_noticed) {
#define PAIR                                                                                       \
  "{'controls.+': {'name': 'y', 'operator': 'y(q)'}, 'pairs': [{'controls': ['x', 'y'], 'max': "   \
  "1}]}"
  assert_summary(PAIR, 0.71, "the pair x and y is over its limit of 1", true);
  assert_summary(PAIR, sqrt(0.5), "Warning", false);
}
END_TEST

/* A box of charge states, whose lowest eigenstates lie in the middle. */
#define CHARGES                                                                                    \
  "'modes.q.levels': 3, 'drift': '2*(n(q) - 1)^2 - x(q) - ketbra(q,1,2) - ketbra(q,2,1)'"

START_TEST(the_energy_basis_counts_from_the_lowest) {
  const double energies[] = {1 - sqrt(3), 2, 1 + sqrt(3)};
  qoc_problem *p = qubit_with("{" CHARGES ", 'goal.basis': 'energy', 'costs': [{'type': "
                              "'infidelity', 'phase': 'fixed'}]}");
  const char *state = (const char *[]){"['ket(0)']", "['ket(1)']", "['ket(2)']"}[_i];
  set_json(p, "goal.initial", state);
  set_json(p, "goal.target", state);
  ASSERT_NEAR(value_at(p, (double[]){0}, "cost"), 1 - cos(energies[_i]), 1e-11);
}
END_TEST

START_TEST(doubtful_labels_draw_a_warning) {
  assert_summary("{" CHARGES ", 'goal.basis': 'dressed'}", 0, "\"basis\": \"energy\"", true);
  assert_summary("{" CHARGES ", 'goal.basis': 'energy'}", 0, "doubtful", false);
  assert_summary("{'modes.+': {'name': 'p', 'levels': 2}, 'drift': 'n(q) + 2*n(p)', 'goal': "
                 "{'initial': ['ket(0,0)'], 'target': ['ket(1,0)'], 'basis': 'energy'}}",
                 0,
                 "ket(1,0) is doubtful: it stands for eigenstate 2 from the lowest, which is most "
                 "like the bare state ket(0,1)",
                 true);
  assert_summary("{'drift': 'n(q) + 0.1*x(q)', 'goal.basis': 'dressed'}", 0, "doubtful", false);
  assert_summary("{'goal.basis': 'energy'}", 0, "its level is degenerate", true);
}
END_TEST

START_TEST(identical_qubits_keep_their_own_levels) {
  ASSERT_NEAR(cost_of("{'modes.+': {'name': 'p', 'levels': 2}, 'drift': 'n(q) + n(p) + 0.375*(x(q) "
                      "+ x(p))', 'goal': {'initial': ['ket(1,0)'], 'basis': 'dressed'}, 'costs': "
                      "[{'type': 'observable', 'operator': 'n(q)'}]}",
                      0),
              0.9, 1e-11);
}
END_TEST

static ad_var lower_population(ad_var states, void *unused) {
  return ad_sum(ad_abs2(ad_at(ad_reshape(states, AD_SHAPE(2)), 0, 0)));
}

/* Under a + adag, three levels keep (2 + cos(sqrt(3) t)) / 3 of the lowest. */
START_TEST(truncation_is_checked_wherever_the_operators_can_grow) {
  qoc_problem *p = qubit_with("{'controls.x.operator': 'a(q) + adag(q)'}");
  set_json(p, "goal",
           (const char *[]){"{'initial': ['ket(0)'], 'target': ['ket(0)']}",
                            "{'initial': [{'re': [1, 0]}], 'target': [{'re': [1, 0]}]}",
                            "{'initial': ['ket(0)']}"}[_i]);
  if (_i == 2) qoc_add_custom_cost(p, "own", 1, QOC_FINAL, lower_population, NULL);
  double kept = pow((2 + cos(sqrt(3))) / 3, 2);
  char *summary = summary_of(p, 1),
       *wanted = qoc_format(NULL, "With more levels, %s is %.5e", _i == 2 ? "own" : "infidelity",
                            _i == 2 ? kept : 1 - kept);
  ASSERT_SAYS(summary, wanted);
  free(summary);
  free(wanted);
}
END_TEST

START_TEST(small_modes_that_do_not_fit_at_once_take_turns) {
  assert_summary(
      "{'modes': [{'name': 'c', 'levels': 400}, {'name': 'p', 'levels': 2}, {'name': 'q', "
      "'levels': 2}], 'drift': 'n(p)', 'controls.x.operator': 'a(q) + adag(q)', 'goal': "
      "{'initial': ['ket(0,0,0)'], 'target': ['ket(0,0,1)']}}",
      1, "with levels c=440,q=3, infidelity moves", true);
}
END_TEST

START_TEST(a_limit_that_more_levels_break_draws_a_warning) {
  assert_summary(
      "{'controls.x.operator': 'a(q) + adag(q)', 'costs': [{'type': 'infidelity'}, {'type': "
      "'forbidden', 'operator': 'n(q)*(n(q) - 1)', 'peak_below': 0.01}]}",
      1, "the peak of forbidden moves from 0 to 0.599", true);
}
END_TEST

START_TEST(the_summary_says_why_truncation_was_not_checked) {
  assert_summary("{}", 1, "No truncation check: every mode is taken as a true qubit", true);
  assert_summary(
      "{'modes.+': {'name': 'c', 'levels': 3}, 'goal': {'gate': 'X', 'subspace': [2, 1]}}", 1,
      "Taken as true qubits, with no more levels: q", true);
  assert_summary("{'drift': {'re': [[0, 1], [1, 0]]}}", 1,
                 "No truncation check: operators that are given as matrices", true);
}
END_TEST

/* What the run has found, as another program would load it. */
static qoc_problem *solved_by(qoc_problem *p, double *cost, double *pulse) {
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/solved.json", folder);
  qoc_result *r = optimized(p, &(qoc_options){.out = folder});
  int64_t steps;
  const double *found = qoc_result_pulse(r, &steps, NULL);
  memcpy(pulse, found, (size_t)steps * sizeof *pulse);
  *cost = qoc_result_number(r, "cost");
  p = qoc_problem_load(path);
  qoc_result_free(r);
  free(path);
  remove_folder(folder);
  return p;
}

START_TEST(the_shortest_problem_keeps_a_bound_for_each_step) {
  double cost, pulse[10];
  qoc_model *m = model_of(
      solved_by(
          qubit_with("{'duration': 5, 'controls.x.bounds': [-1, [0.5, 1, 1, 1, 1, 1, 1, 1, "
                     "1, 0.5]], 'controls.x.shape': {'type': 'samples', 'rate': 2}, "
                     "'optimizer': {'shortest': {}, 'stages': [{'steps': 10}]}, " BELOW(1e-4) "}"),
          &cost, pulse),
      NULL, 1);
  ck_assert_int_lt(m->grid.steps, 10);
  qoc_result_free(optimized(qoc_problem_copy(m->spec->problem), &(qoc_options){.start = pulse}));
  ck_assert_double_eq(qoc_cost(m, pulse, NULL, NULL), cost);
  qoc_model_free(m);
}
END_TEST

static ad_var squared(ad_var x, void *unused) { return ad_reshape(ad_abs2(x), AD_SHAPE(10, 1)); }

static void give_function(qoc_problem *p, bool is_map) {
  if (is_map)
    qoc_set_pulse_map(p, 10, (double[10]){1, 1}, squared, NULL);
  else
    qoc_set_response(p, squared, NULL);
}

START_TEST(a_saved_problem_asks_for_its_function) {
  double cost, pulse[10];
  qoc_problem *p = qubit_with("{'optimizer.iterations': 2}");
  give_function(p, _i);
  p = solved_by(p, &cost, pulse);
  ad_error error = {0};
  ck_assert_ptr_null(qoc_model_new(p, NULL, &error));
  ASSERT_SAYS(error.message, _i ? "give it again with set_pulse_map" : "again with set_response");
  give_function(p, _i);
  qoc_model *m = model_of(p, NULL, 1);
  ck_assert_double_eq(qoc_cost(m, pulse, NULL, NULL), cost);
  qoc_model_free(m);
}
END_TEST

SUITE(exactness, {what_was_typed_to_six_digits_is_made_exact, 3},
      {a_loose_tolerance_serves_only_the_search},
      {a_free_phase_that_starts_real_keeps_its_imaginary_part},
      {a_small_loss_beside_a_large_frequency_counts}, {a_loss_without_a_trace_is_refused_too},
      {rounding_adds_up_in_a_density_matrix}, {a_shape_that_takes_the_narrowest_bound_says_so},
      {small_modes_that_do_not_fit_at_once_take_turns},
      {a_limit_that_more_levels_break_draws_a_warning}, {a_pulse_over_its_pair_s_limit_is_noticed},
      {the_energy_basis_counts_from_the_lowest, 3}, {doubtful_labels_draw_a_warning},
      {identical_qubits_keep_their_own_levels},
      {truncation_is_checked_wherever_the_operators_can_grow, 3},
      {the_summary_says_why_truncation_was_not_checked},
      {the_shortest_problem_keeps_a_bound_for_each_step},
      {a_saved_problem_asks_for_its_function, 2})
