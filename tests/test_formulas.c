/* Costs as formulas. tests/python/test_formulas.py compares random ones with NumPy. */
#include "tests/support.h"

#define PAIR                                                                                       \
  "'modes': [{'name': 'p', 'levels': 2}, {'name': 'q', 'levels': 2}], 'controls.x.operator': "     \
  "'x(p)*x(q)', 'goal': {'initial': ['ket(0,0)']}"

static qoc_problem *with_formula(const char *changes, bool at_steps, const char *formula) {
  qoc_problem *p = qubit_with(changes);
  qoc_add_formula(p, "f", 1, at_steps, formula);
  return p;
}

static qoc_problem *chain_with(int spins, const char *formula) {
  qoc_problem *p = qoc_problem_new("natural", 1, 2);
  qoc_buffer start = {0};
  for (int i = 0; i < spins; i++) {
    qoc_add_mode(p, (char[]){'s', (char)('a' + i), 0}, 2);
    qoc_print(&start, "%s0", i ? "," : "ket(");
  }
  qoc_print(&start, ")");
  qoc_add_control(p, "x", "x(sa)*x(sl)", -INFINITY, INFINITY);
  qoc_add_transfer(p, start.data, NULL);
  qoc_add_formula(p, "f", 1, false, formula);
  free(start.data);
  return p;
}

/* The pulse makes cos(0.4) |00> - i sin(0.4) |11>. */
START_TEST(an_entangled_pair_has_its_closed_forms) {
  double c = pow(cos(0.4), 2), s = 1 - c;
  const struct {
    const char *text;
    double value;
  } forms[] = {{"entropy(ptrace(rho, q))", -c * log(c) - s * log(s)},
               {"entropy(rho)", 0},
               {"trace(ptrace(rho, p)^2)", c * c + s * s},
               {"eigenvalues(ptrace(rho, p))[0]", s},
               {"eigenvalues(rho)[3] + eigenvalues(rho)[0]", 1},
               {"im(rho[0, 3])", sqrt(c * s)},
               {"expect(z(p))", c - s},
               {"fidelity(ptrace(rho, p), ptrace(thermal(q, 1)*thermal(p, 0), q))",
                pow(sqrt(2 * c / 3) + sqrt(s / 3), 2)},
               {"tracenorm(rho - ket(0,0)*dag(ket(0,0)))", 2 * sqrt(s)},
               {"t + duration", 2}};
  for (int open = 0; open < 2; open++)
    for (int i = 0; i < AD_COUNT(forms); i++) {
      qoc_problem *p = with_formula("{" PAIR "}", false, forms[i].text);
      if (open) set_json(p, "collapse", "[{'operator': 'a(q)', 'rate': 0}]");
      double got = value_at(p, (double[]){0.4}, "terms.f");
      ck_assert_msg(fabs(got - forms[i].value) < 1e-9, "%s is %.12g", forms[i].text, got);
    }
}
END_TEST

/* On 14 spins rho would be past the limit on dense matrices, so none of these forms it. */
START_TEST(a_pure_state_is_never_made_a_matrix) {
  double c = pow(cos(0.4), 2), s = 1 - c;
  ASSERT_NEAR(value_at(chain_with(14, "entropy(ptrace(rho, sa, sc, se, sg)) + entropy(ptrace(rho, "
                                      "sa, sb, sc, sd, se, sf, sg, sh, si, sj, sk, sm, sn))"),
                       (double[]){0.4}, "cost"),
              -2 * (c * log(c) + s * log(s)), 1e-10);
  ASSERT_NEAR(
      value_at(
          chain_with(
              14, "trace(rho^2*n(sl)) + fidelity(rho, psi) + rho[0, 0] + re(expect(exp(i*n(sa))))"),
          (double[]){0.4}, "cost"),
      s + 1 + c + c + s * cos(1), 1e-10);
  assert_problem_refused(chain_with(14, "det(rho)"),
                         "the term \"f\": costs[0].value: character 1: this needs a dense matrix "
                         "of 16384 x 16384, past the limit of 2048 x 2048");
}
END_TEST

static const char *const restated[][3] = {
    {"{'type': 'infidelity'}", "end", "1 - abs(trace(dag(X)*U))^2/4"},
    {"{'type': 'speed'}", "steps", "1 - abs(trace(dag(X)*U))^2/4"},
    {"{'type': 'forbidden', 'operator': 'levels(q,2,3)'}", "steps", "expect(levels(q,2,3))"},
    {"{'type': 'observable', 'operator': 'n(q)^2'}", "end", "dag(psi)*n(q)^2*psi"},
    {"{'type': 'amplitude'}", "steps", "x^2"}};

START_TEST(a_formula_gives_what_the_term_that_it_restates_does) {
  enum { STEPS = 300 };
  double *pulse = noise(STEPS, 1), costs[2], gradients[2][STEPS];
  for (int as_formula = 0; as_formula < 2; as_formula++) {
    qoc_problem *p =
        qubit_with("{'modes.q.levels': 4, 'drift': '-0.3*n(q)^2', 'controls.x.operator': 'a(q) + "
                   "adag(q)', 'steps': 300, 'duration': 20, "
                   "'goal': {'gate': 'X', 'subspace': 2}, 'solver': {'budget_mb': 0.01}}");
    if (as_formula)
      qoc_add_formula(p, NULL, 1, *restated[_i][1] == 's', restated[_i][2]);
    else
      set_json(p, "costs.+", restated[_i][0]);
    qoc_model *m = model_of(p, NULL, 2);
    costs[as_formula] = qoc_cost(m, pulse, gradients[as_formula], NULL);
    qoc_model_free(m);
  }
  ASSERT_NEAR(costs[1], costs[0], 1e-12);
  assert_close(gradients[1], gradients[0], STEPS, 1e-12);
  free(pulse);
}
END_TEST

START_TEST(a_control_on_carriers_is_taken_in_the_middle_of_its_step) {
  qoc_problem *p =
      with_formula("{'controls.x.carriers': [3], 'solver.time': 'continuous'}", true, "x*t");
  double sum = 0;
  for (int j = 0; j < 10; j++)
    sum += (0.2 * cos(0.3 * (j + 0.5)) + 0.5 * sin(0.3 * (j + 0.5))) * (j + 1) / 100;
  ASSERT_NEAR(value_at(p, (double[]){0.2, 0.5}, "terms.f"), sum, 1e-14);
}
END_TEST

START_TEST(a_problem_keeps_the_names_that_it_defines) {
  qoc_problem *p = with_formula("{'constants': {'rho': 2, 'x': 3, 'T': 5}}", true, "expect(x + T)");
  ASSERT_NEAR(value_at(p, (double[]){0.4}, "terms.f"), 8, 1e-12);
}
END_TEST

START_TEST(a_replay_with_more_levels_keeps_a_formula_on_its_own) {
  qoc_problem *p = with_formula("{'modes.q.levels': 3, 'controls.x.operator': 'a(q) + adag(q)', "
                                "'definitions.A': {'re': [[1, 0, 0], [0, 2, 0], [0, 0, 3]]}}",
                                false, "expect(A) + eigenvalues(rho)[2]");
  qoc_model *m = model_of(p, NULL, 1);
  ad_error error = {0};
  qoc_result *r = qoc_evaluate(m, (double[]){1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, NULL, &error);
  qoc_check_truncation(r, NULL, &error);
  ASSERT_OK(&error);
  p = with_formula("{'modes.q.levels': 4, 'controls.x.operator': 'a(q) + adag(q)'}", false,
                   "expect(levels(q,0,2)*(n(q) + 2))");
  ASSERT_NEAR(qoc_result_number(r, "truncation.terms.f"), value_at(p, (double[]){1}, "terms.f"),
              1e-10);
  qoc_result_free(r);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_replay_with_more_levels_takes_a_formula_along) {
  qoc_problem *p = with_formula("{'modes.q.levels': 3, 'controls.x.operator': 'a(q) + adag(q)'}",
                                false, "expect(n(q))");
  qoc_add_cost(p, "observable", NULL, "n(q)", 1);
  qoc_model *m = model_of(p, NULL, 1);
  qoc_result *r = qoc_evaluate(m, (double[]){1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, NULL, NULL);
  ck_assert(qoc_check_truncation(r, NULL, NULL));
  ASSERT_NEAR(qoc_result_number(r, "truncation.terms.f"),
              qoc_result_number(r, "truncation.terms.observable"), 1e-12);
  qoc_result_free(r);
  qoc_model_free(m);
}
END_TEST

/* Two values of the members, and their 2-norm as the term takes it. */
static const double signed_norms[][3] = {{3, 4, 5}, {-30, 4, 4}, {-3, -4, -2.4}};

START_TEST(the_worst_case_of_a_formula_minds_its_sign) {
  qoc_problem *p = with_formula("{'ensemble': {'k': [0, 0]}}", false, "k*abs(U)^2");
  qoc_set_number(p, "ensemble.k.0", signed_norms[_i][0]);
  qoc_set_number(p, "ensemble.k.1", signed_norms[_i][1]);
  qoc_set_number(p, "costs.f.worst_case", 2);
  ASSERT_NEAR(value_at(p, (double[]){0}, "terms.f"), signed_norms[_i][2], 1e-12);
}
END_TEST

static const char *const doubts[][3] = {
    {"{'constants.x': 0}", "x^2", "in a signal or a formula, x is not the control"},
    {"{'constants.x': 2, 'controls.x.signal': 'x'}", "t",
     "in a signal or a formula, x is not the control"},
    {"{'constants.d': 0, 'free': [{'name': 'd', 'bounds': [0, 1]}]}", "x",
     "d is free, but nothing uses it"},
    {"{}", "fidelity(rho, 1 + 0*n(q))", "fidelity is given a state whose trace or norm is not 1"},
    {"{}", "fidelity(ket(0) + ket(1), x(q)*rho*x(q))", "fidelity is given a state whose trace"},
    {"{'constants.d': 0, 'ensemble': [{'constants': {'D': 1}}]}", "d",
     "the ensemble varies D, but no operator"},
    {"{'constants.d': 0, 'ensemble': {'d': [0, 1]}}", "x",
     "the ensemble varies d, but no operator"}};

START_TEST(warns_of_a_name_that_misses_its_aim) {
  qoc_model *m = model_of(with_formula(doubts[_i][0], true, doubts[_i][1]), NULL, 1);
  ck_assert_int_eq(m->warnings.count, 1);
  ASSERT_SAYS(*m->warnings.items, doubts[_i][2]);
  qoc_model_free(m);
}
END_TEST

#define AT "costs[0].value: "
static const char *const refusals[][3] = {
    {"{}", "rho", AT "must be a number, not shape 2 x 2; take a trace, an entry or expect(...)"},
    {"{}", "trace(psi*rho)", AT "character 10: cannot multiply shapes 2 x 1 and 2 x 2"},
    {"{}", "1 + trace(psi)", AT "character 5: trace takes a square matrix, not shape 2 x 1"},
    {"{}", "abs(rho)", AT "character 1: abs takes numbers, not shape 2 x 2"},
    {"{}", "rho[1]", AT "character 4: shape 2 x 2 takes two indices, not 1"},
    {"{}", "psi[2]", AT "character 4: shape 2 x 1 has no index 2; they count from 0"},
    {"{}", "psi[0", AT "character 6: expected \"]\", but the expression ends"},
    {"{}", "psi[re(psi[0])]",
     "the term \"f\": " AT
     "character 4: an index cannot depend on the pulse, the time or a free parameter"},
    {"{}", "expect(CZ)",
     AT "character 1: expect takes an operator on all modes, of dimension 2, not shape 4 x 4"},
    {"{}", "entropy(ptrace(rho))",
     AT "character 19: expected \",\" and the modes to keep at \"))\""},
    {"{}", "entropy(ptrace(rho, r))", AT "character 9: unknown mode \"r\"; the modes are q"},
    {"{}", "fidelity(rho, CZ)",
     AT "character 1: fidelity takes two kets or density matrices of one dimension, not shapes 2 x "
        "2 and 4 x 4"},
    {"{}", "entorpy(rho)",
     AT "character 1: unknown function \"entorpy\"; did you mean \"entropy\"?"},
    {"{}", "x^2",
     AT "character 1: x is a control, which has a value only in a \"signal\", or in a formula with "
        "\"at\": \"steps\""},
    {"{'constants.U': 2}", "U",
     AT "character 1: U is ambiguous: here it is the gate that was made, but the problem defines "
        "that name too; rename yours"},
    {"{'constants.d': 0, 'ensemble': {'D': [0, 1]}}", "d",
     "ensemble.D: cannot be varied: no operator, signal, rate, state or formula cost uses it; did "
     "you mean \"d\"?"},
    {"{'ensemble': {'duration': [1, 2]}}", "duration",
     "ensemble.duration: cannot be varied: all members are evolved for the same time"},
    {"{'modes.q.T1': 9}", "re(psi[0])",
     AT "character 4: an open system, or one with mixed states, has no psi; use rho"},
    {"{'drift': 'expect(n(q))*x(q)'}", "1",
     "drift: character 1: expect has no value here; only a cost of type \"formula\" sees the "
     "states"},
    {"{'modes.q.levels': 3000, 'drift': 'cos(a(q) + adag(q))'}", "1",
     "drift: character 1: this needs a dense matrix of 3000 x 3000, past the limit of 2048 x 2048"},
    {"{}", "entropy(a(q)*rho + a(q))",
     "the term \"f\": " AT
     "character 1: entropy needs a Hermitian matrix, but an entry is 1 from its mirror image"},
    {"{}", "i + norm(psi)",
     "the term \"f\": " AT
     "must be real, but has an imaginary part of 1; use re(...) or abs(...)"}};

START_TEST(refuses_a_bad_formula) {
  qoc_problem *p = with_formula(refusals[_i][0], false, refusals[_i][1]);
  set_json(p, "controls.x.guess", "0");
  assert_problem_refused(p, refusals[_i][2]);
}
END_TEST

START_TEST(refuses_a_formula_that_is_too_long) {
  qoc_buffer text = {0};
  for (int i = 0; i < 10002; i++) qoc_print(&text, "%st", i ? "+" : "");
  assert_problem_refused(with_formula("{}", false, text.data),
                         AT "the formula has 10001 operations that vary, past the limit of 10000");
  free(text.data);
}
END_TEST

/* With no pulse the first has no value, and the second no gradient. */
static const char *const not_finite[] = {"re(log(expect(n(q))))", "re(sqrt(x))"};

START_TEST(what_is_not_finite_names_its_term) {
  qoc_problem *p = qubit_with("{'costs': [{'type': 'infidelity'}]}");
  qoc_add_formula(p, "culprit", 1, true, not_finite[_i]);
  qoc_add_cost(p, "amplitude", NULL, NULL, 1);
  qoc_model *m = model_of(p, NULL, 1);
  ad_error error = {0};
  ck_assert(isnan(qoc_cost(m, (double[10]){0}, (double[10]){0}, &error)));
  ck_assert_int_eq(error.status, AD_NONFINITE);
  ASSERT_SAYS(error.message, "the term \"culprit\"");
  qoc_model_free(m);
}
END_TEST

SUITE(formulas, {an_entangled_pair_has_its_closed_forms}, {a_pure_state_is_never_made_a_matrix},
      {a_formula_gives_what_the_term_that_it_restates_does, AD_COUNT(restated)},
      {a_control_on_carriers_is_taken_in_the_middle_of_its_step},
      {a_problem_keeps_the_names_that_it_defines},
      {a_replay_with_more_levels_keeps_a_formula_on_its_own},
      {a_replay_with_more_levels_takes_a_formula_along},
      {the_worst_case_of_a_formula_minds_its_sign, AD_COUNT(signed_norms)},
      {warns_of_a_name_that_misses_its_aim, AD_COUNT(doubts)},
      {refuses_a_bad_formula, AD_COUNT(refusals)}, {refuses_a_formula_that_is_too_long},
      {what_is_not_finite_names_its_term, AD_COUNT(not_finite)})
