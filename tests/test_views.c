/* Cost functions that take a view, against the formulas that say the same. */
#include "tests/support.h"

static ad_var purity(qoc_view *v, void *unused) {
  return ad_sum_over(ad_sum_over(ad_abs2(qoc_view_reduced(v, "q")), -1), -1);
}
static ad_var amplitude(qoc_view *v, void *unused) {
  return ad_real(qoc_view_amplitude(v, "p=1", "q = 1, p=1"));
}
static ad_var whole_gate(qoc_view *v, void *unused) { return ad_abs(ad_det(qoc_view_gate(v))); }
static ad_var entry(qoc_view *v, void *unused) { return ad_imag(ad_at(qoc_view_states(v), -1, 3)); }
static ad_var work(qoc_view *v, void *unused) {
  ad_var late = ad_div(qoc_view_times(v), qoc_view_duration(v)),
         constants = ad_mul(qoc_view_constant(v, "w"), qoc_view_constant(v, "g"));
  return ad_mul(ad_mul(qoc_view_control(v, "u"), qoc_view_expect(v, "w*n(p)")),
                ad_add(late, constants));
}
static ad_var power(qoc_view *v, void *unused) {
  return ad_mul(qoc_view_constant(v, "w"), ad_sum_over(ad_abs2(qoc_view_pulse(v)), -1));
}
static ad_var any_formula(qoc_view *v, void *text) { return qoc_view_formula(v, text); }

static const struct {
  qoc_view_function *function;
  qoc_cost_kind kind;
  const char *formula;
} twins[] = {{purity, QOC_FINAL, "trace(ptrace(rho, q)^2)"},
             {purity, QOC_RUNNING, "trace(ptrace(rho, q)^2)"},
             {amplitude, QOC_FINAL, "re(U[3, 2])"},
             {amplitude, QOC_RUNNING, "re(U[3, 2])"},
             {whole_gate, QOC_FINAL, "abs(det(U))"},
             {entry, QOC_RUNNING, "im(psi[3])"},
             {work, QOC_RUNNING, "u*expect(w*n(p))*(t/duration + w*g)"},
             {power, QOC_PULSE, "w*(u^2 + v^2)"},
             {any_formula, QOC_FINAL, "t*entropy(part)"},
             {any_formula, QOC_RUNNING, "v*g*entropy(part + thermal_part)"}};

static qoc_problem *without_costs(void) {
  qoc_problem *p = qoc_problem_load(test_path("problems/formulas.json"));
  edit_with(p, "{'costs': null, 'steps': 150, 'solver.budget_mb': 0.02, "
               "'definitions.thermal_part': {'re': [[0.3, 0], [0, 0.1]]}}");
  return p;
}

START_TEST(a_view_gives_what_a_formula_does) {
  double costs[2], *gradients[2], *x = NULL;
  int64_t count = 0;
  for (int as_formula = 0; as_formula < 2; as_formula++) {
    qoc_problem *p = without_costs();
    if (as_formula)
      qoc_add_formula(p, "c", 1, twins[_i].kind != QOC_FINAL, twins[_i].formula);
    else
      qoc_add_cost_function(p, "c", 1, twins[_i].kind, twins[_i].function,
                            (void *)twins[_i].formula);
    qoc_model *m = model_of(p, NULL, 2);
    count = qoc_model_size(m, QOC_PARAMETERS);
    if (!x) ck_assert(qoc_parameters(m, x = noise(count, 0), NULL, NULL, NULL));
    ad_error error = {0};
    costs[as_formula] = qoc_objective(m, x, gradients[as_formula] = noise(count, 0), &error);
    ASSERT_OK(&error);
    qoc_model_free(m);
  }
  ASSERT_NEAR(costs[0], costs[1], 1e-12);
  assert_close(gradients[0], gradients[1], count, 1e-11);
  free(gradients[0]);
  free(gradients[1]);
  free(x);
}
END_TEST

static ad_var excitation(qoc_view *v, void *unused) { return qoc_view_expect(v, "g*n(q)"); }

START_TEST(an_observable_of_an_open_system_is_real) {
  qoc_problem *p = qubit_with("{'constants.g': 1, 'free': [{'name': 'g', 'bounds': [0, 2]}], "
                              "'modes.q.T1': 2, 'goal': {'initial': ['ket(1)']}}");
  qoc_add_cost_function(p, "c", 1, QOC_FINAL, excitation, NULL);
  ASSERT_NEAR(value_at(p, (double[]){0}, "terms.c"), exp(-0.5), 1e-10);
}
END_TEST

static ad_var population(ad_var states, void *matrix) { return ad_mean(ad_expect(matrix, states)); }

START_TEST(an_operator_takes_the_constants_of_each_member) {
  qoc_problem *p = qubit_with("{'constants.k': 1}");
  const ad_matrix *scaled = qoc_operator(p, "k*n(q)");
  set_json(p, "ensemble", "{'k': [2, 4]}");
  qoc_add_custom_cost(p, "c", 1, _i ? QOC_RUNNING : QOC_FINAL, population, (void *)scaled);
  qoc_problem *changed = qoc_problem_copy(p);
  double mean = 0;
  for (int j = 1; j <= 10; j++) mean += pow(sin(_i ? 0.05 * j : 0.5), 2) / 10;
  qoc_set_number(changed, "constants.k", 3);
  assert_problem_refused(changed, "the operator \"k*n(q)\": it varies over the ensemble, but the "
                                  "problem has changed since it was made; make it last");
  ASSERT_NEAR(value_at(p, (double[]){0.5}, "terms.c"), 3 * mean, 1e-10);
}
END_TEST

START_TEST(an_operator_that_is_out_of_date_draws_a_warning) {
  static const char *const changes[] = {"{'constants.other': 2}", "{'constants.k': 2}",
                                        "{'duration': 2}",
                                        "{'free': [{'name': 'k', 'bounds': [0, 2]}]}"};
  qoc_problem *p = qubit_with("{'constants.k': 1}");
  qoc_add_custom_cost(p, "c", 1, QOC_FINAL, population, (void *)qoc_operator(p, "k*duration*n(q)"));
  edit_with(p, changes[_i]);
  qoc_model *m = model_of(p, NULL, 1);
  qoc_result *r = qoc_evaluate(m, (double[10]){0}, NULL, NULL);
  ck_assert_ptr_nonnull(r);
  ck_assert_int_eq(strstr(qoc_result_summary(r), "keeps the values that it was made with") != NULL,
                   _i > 0);
  qoc_result_free(r);
  qoc_model_free(m);
}
END_TEST

enum { LAG = 300, LONG = 1000 };

/* It is harmless on any block that is shorter than the lag. */
static ad_var delayed(qoc_view *v, void *unused) {
  ad_var n = qoc_view_expect(v, "n(q)");
  int64_t steps = ad_type_of(n).shape[0];
  if (steps <= LAG) return ad_scale(n, 0);
  return ad_mean(ad_mul(ad_slice(n, 0, 0, steps - LAG), ad_slice(n, 0, LAG, steps)));
}

START_TEST(a_long_delay_gets_the_whole_trajectory_or_a_refusal) {
  qoc_problem *p = qubit_with("{'steps': 1000, 'modes.q.levels': 100, 'goal.target': null}");
  qoc_add_cost_function(p, "late", 1, QOC_RUNNING, delayed, NULL);
  qoc_problem *tight = qoc_problem_copy(p);
  double pulse[LONG], expected = 0;
  for (int j = 0; j < LONG; j++) pulse[j] = 1;
  for (int j = 1; j + LAG <= LONG; j++)
    expected += pow(sin(j / (double)LONG) * sin((j + LAG) / (double)LONG), 2) / (LONG - LAG);
  qoc_model *m = model_of(p, NULL, 1);
  for (int again = 0; again < 2; again++)
    ASSERT_NEAR(qoc_cost(m, pulse, NULL, NULL), expected, 1e-9);
  qoc_model_free(m);
  qoc_set_number(tight, "solver.budget_mb", 0.5);
  ad_error error = {0};
  ck_assert_ptr_null(qoc_optimize(tight, NULL, &error));
  ASSERT_SAYS(error.message, "the running cost \"late\" mixes steps");
  qoc_problem_free(tight);
}
END_TEST

static ad_var mistake(qoc_view *v, void *which) {
  switch (*(int *)which) {
  case 0: return qoc_view_reduced(v, "r");
  case 1: return qoc_view_constant(v, "ww");
  case 2: return qoc_view_control(v, "drive");
  case 3: return qoc_view_amplitude(v, "p=2", "");
  case 4: return qoc_view_amplitude(v, "p", "");
  case 5: return qoc_view_expect(v, NULL);
  case 6: return qoc_view_amplitude(v, "p=1, p=0", "");
  default: return qoc_view_states(v);
  }
}

static const char *const mistakes[] = {
    "c: in \"ptrace(rho, r)\": character 1: unknown mode \"r\"; the modes are p, q",
    "c: there is no constant \"ww\"; did you mean \"w\"?",
    "c: drive: there is no such control; the controls are u, v",
    "c: level 2 of p is outside the gate's subspace",
    "c: \"p\" is not a list such as \"p=1\"",
    "c: a name or an expression is NULL",
    "c: \"p=1, p=0\" names p twice",
    "c: a cost of the pulse sees no states"};

START_TEST(a_view_names_a_mistake) {
  qoc_problem *p = without_costs();
  qoc_add_cost_function(p, "c", 1, _i + 1 < AD_COUNT(mistakes) ? QOC_FINAL : QOC_PULSE, mistake,
                        &_i);
  ad_error error = {0};
  ck_assert_ptr_null(qoc_optimize(p, NULL, &error));
  ASSERT_SAYS(error.message, mistakes[_i]);
  qoc_problem_free(p);
}
END_TEST

SUITE(views, {a_view_gives_what_a_formula_does, AD_COUNT(twins)},
      {an_observable_of_an_open_system_is_real},
      {an_operator_takes_the_constants_of_each_member, 2},
      {an_operator_that_is_out_of_date_draws_a_warning, 4},
      {a_long_delay_gets_the_whole_trajectory_or_a_refusal},
      {a_view_names_a_mistake, AD_COUNT(mistakes)})
