/* The expression compiler. */
#include "qoc/objective/vocabulary.h"
#include "qoc/spec/load.h"
#include "tests/support.h"
#include <stdio.h>

static const struct {
  const char *text;
  int row, column;
  ad_complex value;
} entries[] = {{"-2^2 + 2^3^2/2^-1", 0, 0, {1020}},
               {"exp(i*pi/2) * sqrt(-4)", 3, 3, {-2}},
               {"a(p)", 2, 4, {1.4142135623730951}},
               {"adag(q)", 1, 0, {1}},
               {"y(q)", 0, 1, {0, -1}},
               {"z(p) + 3", 2, 2, {2}},
               {"z(p)", 4, 4, {0}},
               {"ketbra(p, 2, 0)", 5, 1, {1}},
               {"levels(p, 1, 2) * n(p)^2", 4, 4, {4}},
               {"dag(i*a(q))", 1, 0, {0, -1}},
               {"ket(2, 1)", 5, 0, {1}},
               {"coherent(p, 2*i)", 4, 0, {-0.7844645405527362}},
               {"normalize(3*ket(0,0) + 4*ket(1,0))", 2, 0, {0.8}},
               {"displace(q, 0.5*i)", 3, 2, {0, 0.479425538604203}},
               {"squeeze(p, 0.5*sqrt(2))", 4, 0, {-0.479425538604203}},
               {"thermal(p, 1)", 3, 3, {2.0 / 7}},
               {"exp(0.5*i*x(q))", 5, 4, {0, 0.479425538604203}},
               {"cos(0.5*y(p))", 2, 2, {0.8775825618903728}},
               {"sqrt(n(p) - 1)", 1, 1, {0, 1}},
               {"log(exp(0.25*a(p)))", 0, 2, {0.25}},
               {"ptrace(n(p)*x(q) + n(q), q)", 0, 1, {3}},
               {"dag(ket(1,0))*n(p)*ket(1,0)*z(q)", 1, 1, {-1}},
               {"a(p)[2, -2]^2*min(2, 3)/max(4, -1)", 0, 0, {1}},
               {"eigenvalues(x(q) + n(p))", 5, 0, {3}}};

START_TEST(an_expression_has_this_entry) {
  qoc_problem *p =
      qubit_with("{'modes': [{'name': 'p', 'levels': 3}, {'name': 'q', 'levels': 2}]}");
  const ad_matrix *matrix = qoc_operator(p, entries[_i].text);
  ASSERT_OK(qoc_problem_error(p));
  ad_complex got = ad_matrix_at(matrix, entries[_i].row, entries[_i].column);
  assert_close(&got.re, &entries[_i].value.re, 2, 4e-15);
  qoc_problem_free(p);
}
END_TEST

static qoc_problem *with_names(const char *changes) {
  qoc_problem *p = qubit_with(changes);
  set_json(p, "constants", "{'gain': 1.5, 'phase': 0.75, 'offset': 2}");
  set_json(p, "definitions", "{'drive': 'x(q)', 'ramp': 't', 'loop': 'loop + 1', 'bad': '1/0'}");
  set_json(p, "free", "[{'name': 'phase', 'bounds': [0, 2]}]");
  set_json(p, "ensemble", "[{'constants': {'offset': 3}}]");
  return p;
}

/* Advice offers a name only if it is near, and would be valid in that place. */
static const char *const refusals[][2] = {
    {"{'drift': 'x(r)'}", "drift: character 1: unknown mode \"r\"; the modes are q"},
    {"{'drift': 'x(q) +'}",
     "drift: character 7: expected a number, a name or \"(\", but the expression ends"},
    {"{'drift': 'x(q)/0'}", "drift: character 5: division by zero"},
    {"{'drift': 'x(q) + ket(0)'}", "drift: character 6: cannot add shapes 2 x 2 and 2 x 1"},
    {"{'drift': 'gain*ket(0)*x(q)'}",
     "drift: character 12: cannot multiply shapes 2 x 1 and 2 x 2"},
    {"{'drift': 'ketbra(q, 2, 0)'}",
     "drift: character 1: mode q has no level 2; its levels are 0 to 1"},
    {"{'drift': '2*bad'}",
     "drift: character 3: in the definition of bad: character 2: division by zero"},
    {"{'drift': 'loop'}", "drift: character 1: in the definition of loop: character 1: definitions "
                          "refer to themselves, or nest past the limits"},
    {"{'drift': 'ramp*x(q)'}", "drift: character 1: in the definition of ramp: character 1: t has "
                               "no value here; time dependence goes in a \"signal\""},
    {"{'drift': 'drvie'}", "drift: character 1: unknown name \"drvie\"; did you mean \"drive\"?"},
    {"{'drift': 'phsae*x(q)'}",
     "drift: character 1: unknown name \"phsae\"; did you mean \"phase\"?"},
    {"{'drift': 'ketbar(q, 0, 0)'}",
     "drift: character 1: unknown function \"ketbar\"; did you mean \"ketbra\"?"},
    {"{'drift': 'adg(q)'}", "drift: character 1: unknown function \"adg\"; did you mean \"adag\"?"},
    {"{'drift': 'dga(drive)'}",
     "drift: character 1: unknown function \"dga\"; did you mean \"dag\"?"},
    {"{'drift': 'po'}", "drift: character 1: unknown name \"po\"; did you mean \"pi\"?"},
    {"{'drift': 'detuning'}", "drift: character 1: unknown name \"detuning\""},
    {"{'drift': 'rmap'}", "drift: character 1: unknown name \"rmap\""},
    {"{'controls.x.signal': 'rmap'}",
     "controls[0].signal: character 1: unknown name \"rmap\"; did you mean \"ramp\"?"},
    {"{'controls.x.signal': 'drvie'}", "controls[0].signal: character 1: unknown name \"drvie\""},
    {"{'controls.x.signal': 'adga(t)'}",
     "controls[0].signal: character 1: unknown function \"adga\"; the functions here are sqrt, "
     "exp, log, sin, cos, inv, tan, tanh, erf, abs, arg, re, im, min, max, dag, conj, transpose"},
    {"{'controls.x.signal': 'drive'}",
     "controls[0].signal: must be a number, not an operator or a state"},
    {"{'controls.x.signal': '1/(ramp - 0.25)'}",
     "controls[0].signal: at t = 0.25: character 2: division by zero"},
    {"{'controls.x.bounds': [0, 'gian']}",
     "controls[0].bounds[1]: character 1: unknown name \"gian\"; did you mean \"gain\"?"},
    {"{'controls.x.bounds': [0, 'phsae']}",
     "controls[0].bounds[1]: character 1: unknown name \"phsae\""},
    {"{'controls.x.bounds': [0, 'phase']}",
     "controls[0].bounds[1]: character 1: phase is free, so it may appear only in the drift, the "
     "controls' operators, signals, envelopes, targets and formulas"},
    {"{'controls.x.guess': 'i*t'}", "controls[0].guess: must be real, but is complex at t = 0.05"}};

START_TEST(refuses_a_bad_expression) {
  assert_problem_refused(with_names(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

typedef struct {
  const qoc_spec *spec;
  qoc_compiler compiler;
  qoc_source source;
  const qoc_expression *expression;
} compiled;

static void compile_text(compiled *c, const char *text) {
  ad_error error = {0};
  qoc_problem *p = with_names("{}");
  c->spec = qoc_spec_new(p, &qoc_known_kinds, &error);
  qoc_problem_free(p);
  ASSERT_OK(&error);
  qoc_compiler_open(&c->compiler, &c->spec->scope, &error);
  c->source = (qoc_source){.text = text};
  c->expression = qoc_compile(&c->compiler, &c->source, QOC_TIME | QOC_FREE | QOC_MEMBER, &error);
  ASSERT_OK(&error);
}

static void release(compiled *c) {
  qoc_compiler_close(&c->compiler);
  ad_shared_release(c->spec);
}

static const struct {
  const char *text;
  int depends, nodes, rows;
} trees[] = {{"exp(gain) * drive^2 + 1", 0, 1, 2},
             {"cos(2*pi*gain*t)", QOC_TIME, 4, 0},
             {"ramp", QOC_TIME, 1, 0},
             {"offset * (drive + z(q))", QOC_MEMBER, 3, 2},
             {"dag(phase * ket(1))", QOC_FREE, 4, 1}};

START_TEST(knows_its_dependencies_and_folds_the_rest) {
  compiled c;
  compile_text(&c, trees[_i].text);
  ck_assert_int_eq(c.expression->depends, trees[_i].depends);
  ck_assert_int_eq(c.expression->count, trees[_i].nodes);
  ck_assert_int_eq(c.expression->dims.rows, trees[_i].rows);
  release(&c);
}
END_TEST

static void assert_recorded_as_sampled(const char *text) {
  static const double times[] = {0.1, 0.7, 2.9};
  compiled c;
  compile_text(&c, text);
  ad_tape *tape = tape_on(NULL, 1);
  qoc_bindings b = {c.spec->keys.ensemble.items->varied, c.spec->free_start};
  ad_complex sampled[3], recorded[3];
  ck_assert(qoc_sample(c.expression, &b, times, 3, sampled, &(ad_error){0}));
  b.recorded_t = ad_constant(tape, (ad_type){AD_REAL, 1, {3}}, times);
  b.recorded_free = ad_input(tape, (ad_type){AD_REAL, 1, {1}}, b.free);
  ck_assert_msg(ad_read(ad_promote(qoc_record(c.expression, &b)), &recorded->re), "%s", text);
  assert_close(&recorded->re, &sampled->re, 6, 1e-13);
  ad_tape_free(tape);
  release(&c);
}

START_TEST(the_tape_computes_what_sampling_does) {
  assert_recorded_as_sampled("-(ramp - offset)/(1 + i*phase)^2 + gain^t * t^phase");
  int recordable = 0;
  for (const qoc_function *f = qoc_elementary_functions; f->name; f++) {
    if (f->arguments != 1) continue;
    char text[100];
    snprintf(text, sizeof text, "%s(t - 1 + i*phase)", f->name);
    assert_recorded_as_sampled(text);
    recordable++;
  }
  ck_assert_int_ge(recordable, 5);
}
END_TEST

/* The texts are spoilt once the model is built, so a gradient that read them would fail. */
START_TEST(a_gradient_reads_no_text) {
  qoc_model *m =
      model_of(with_names("{'controls.x.signal': 'cos(phase*ramp)', 'costs': [{'type': "
                          "'infidelity'}, {'type': 'envelope', 'envelope': 'phase*t'}]}"),
               NULL, 1);
  double *x = noise(3 * m->ansatz.count, 0), *before = x + m->ansatz.count,
         *after = before + m->ansatz.count, cost = qoc_objective(m, x, before, NULL);
  *(char *)m->spec->keys.controls.items->signal.text = '?';
  QOC_FOR(const qoc_source, definition, m->spec->keys.definitions) *(char *)definition->text = '?';
  ck_assert_double_eq(qoc_objective(m, x, after, NULL), cost);
  assert_close(after, before, m->ansatz.count, 0);
  free(x);
  qoc_model_free(m);
}
END_TEST

START_TEST(a_bad_guess_does_not_stop_an_evaluation) {
  ASSERT_NEAR(
      value_at(qubit_with("{'controls.x.guess': 'unknown'}"), (double[]){AD_PI / 2}, "cost"), 0,
      1e-10);
}
END_TEST

SUITE(expressions, {an_expression_has_this_entry, AD_COUNT(entries)},
      {refuses_a_bad_expression, AD_COUNT(refusals)},
      {knows_its_dependencies_and_folds_the_rest, AD_COUNT(trees)},
      {the_tape_computes_what_sampling_does}, {a_gradient_reads_no_text},
      {a_bad_guess_does_not_stop_an_evaluation})
