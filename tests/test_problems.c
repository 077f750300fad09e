/* Reading problems, the builder, and the refusal of bad problems. */
#include "qoc/objective/vocabulary.h"
#include "qoc/spec/load.h"
#include "qoc/spec/schema.h"
#include "tests/support.h"

static const char *const refusals[][2] = {
    {"{'durations': 1}", "durations: unknown key; did you mean \"duration\"?"},
    {"{'controls.x.bound': [0, 1]}", "controls[0].bound: unknown key; did you mean \"bounds\"?"},
    {"{'modes.q.colour': 1}",
     "modes[0].colour: unknown key; the keys here are name, levels, T1, T2"},
    {"{'costs': [{'type': 'variation', 'ordre': 1}]}",
     "costs[0].ordre: unknown key; did you mean \"order\"?"},
    {"{'costs': [{'type': 'ends', 'ordre': 1}]}",
     "costs[0].ordre: unknown key; the keys here are type, name, weight, below, control_weights"},
    {"{'costs': [{'type': 'ends', 'order': 1}]}",
     "costs[0].order: does not go with the type \"ends\""},
    {"{'costs': [{'type': 'forbidden'}]}", "costs[0]: the key \"operator\" is missing"},
    {"{'costs': [{'type': 'speed', 'phase': 'g'}]}",
     "costs[0].phase: \"g\" is not one of: global each fixed local"},
    {"{'optimizer.method': 'annealing'}",
     "optimizer.method: \"annealing\" is not one of: auto lbfgsb adam descent gauss-newton"},
    {"{'optimizer.rate': -1}", "optimizer.rate: must be positive, not -1"},
    {"{'steps': 2.5}", "steps: must be a whole number, not 2.5"},
    {"{'steps': 1e12}", "steps: 1000000000000 is outside the limits of 1 and 10000000"},
    {"{'version': 2}", "version: must be 1 in this release, not 2"},
    {"{'units': 'THz'}", "units: \"THz\" is not one of: GHz MHz kHz Hz natural"},
    {"{'goal': null}", "the key \"goal\" is missing"},
    {"{'drift': true}", "drift: must be a number or text or an object or a list"},
    {"{'controls.x.bounds': [1, -1]}",
     "controls[0].bounds: the bounds are reversed: 1 to -1 at step 0"},
    {"{'controls.x.bounds': [[0, 0], 1]}",
     "controls[0].bounds[0]: has 2 values, but the problem has 10 steps"},
    {"{'drift': 'a(q)'}", "drift: is not Hermitian: entry (0, 1) is 1+0i, but entry (1, 0) is "
                          "0+0i; set \"hermitian\": false to allow that"},
    {"{'drift': {'re': [[1, 2, 3]]}}",
     "drift: has shape 1 x 3, but an operator on these modes is 2 x 2"},
    {"{'drift': {'re': [[1, 2], [3]]}}", "drift: row 1 of \"re\" has 1 entries, not 2"},
    {"{'drift': {'file': 'absent.npy'}}",
     "drift: absent.npy: cannot be opened: No such file or directory"},
    {"{'units': 'GHz', 'drift': '5e9*z(q)'}",
     "drift: one step winds through 3.14e+09 radians, past the limit of 100000. Frequencies and "
     "rates are in GHz and times in ns: was one typed in another unit?"},
    {"{'goal.initial': ['2*ket(0)']}",
     "goal.initial[0]: the state's norm is 2, not 1; use normalize(...)"},
    {"{'goal': {'gate': {'re': [[1, 1], [0, 1]]}}}",
     "goal.gate: is not unitary: columns 0 and 1 have the inner product 1+0i"},
    {"{'goal': {'gate': 'CNOT'}}",
     "goal.gate: CNOT does not act on a space of dimension 2; set \"subspace\""},
    {"{'goal': {'gate': 'NOT'}}",
     "goal.gate: unknown gate \"NOT\"; the names are X, Y, Z, S, T, SX, CNOT, CZ, SWAP, ISWAP, "
     "SQRT_ISWAP, TOFFOLI, Toffoli, H, QFT, and rotations such as RX(angle)"},
    {"{'goal': {'gate': 'X', 'subspace': [3]}}",
     "goal.subspace[0]: 3 is more than the mode's 2 levels"},
    {"{'costs': [{'type': 'speed'}, {'type': 'speed'}]}",
     "costs[1]: the name \"speed\" is used twice"},
    {"{'costs': [{'type': 'speed', 'weight': 'auto'}]}",
     "costs[0].weight: \"auto\" needs a requirement: \"below\" or \"peak_below\""},
    {"{'costs': [{'type': 'custom', 'name': 'mine'}]}",
     "costs[0]: the custom term \"mine\" has no function; give it one from C or Python"},
    {"{'collapse': [{'operator': 'a(q)', 'rate': -1}]}",
     "collapse[0].rate: must not be negative, but is -1"},
    {"{'modes.q.T1': 1, 'modes.q.T2': 3}",
     "modes[0].T2: 3 is more than twice T1, which is impossible"},
    {"{'modes.q.T1': 1, 'solver.memory': 'backward'}",
     "solver.memory: backward propagation needs a closed system: use \"checkpoint\""},
    {"{'modes': [{'name': 'q', 'levels': 1e6}, {'name': 'r', 'levels': 1e6}]}",
     "modes: the dimension, 1e+12, is past the limit of 16777216"},
    {"{'constants.w': 1, 'drift': 'w^2*z(q)', 'free': [{'name': 'w', 'bounds': [0, 2]}]}",
     "drift: is not linear in the free parameters; move the nonlinear factor into a \"signal\""},
    {"{'constants.gain': 1, 'ensemble': [{'constants': {'gian': 2}}]}",
     "ensemble[0].constants.gian: unknown constant; did you mean \"gain\"?"},
    {"{'constants.gain': 1, 'ensemble': [{'constants': {'offset': 2}}, {}]}",
     "ensemble[0].constants.offset: unknown constant; list it under \"constants\""},
    {"{'optimizer.samples': 2}",
     "optimizer.samples: random states stand in only for a gate in a closed system, with no "
     "\"each\" or \"local\" phase, \"average\" measure, required peak, or formula or custom cost "
     "of the "
     "states"},
    {"{'optimizer.stages': [{'modes': ['r']}]}",
     "optimizer.stages[0].modes[0]: there is no such mode; the modes are q"},
    {"{'pairs': [{'controls': ['x', 'xx'], 'max': 1}]}",
     "pairs[0].controls[1]: there is no such control; did you mean \"x\"?"},
    {"{'pairs': [{'controls': ['x', 'x'], 'max': 1}]}",
     "pairs[0].controls: must name two different controls"},
    {"{'costs': [{'type': 'ends', 'control_weights': {'y': 1}}]}",
     "costs[0].control_weights.y: there is no such control; the controls are x"},
    {"{'optimizer.shortest': {}}", "optimizer.shortest: needs a requirement, a duration that is "
                                   "not free, and a minimum below that duration"}};

START_TEST(refuses_a_bad_problem) {
  assert_problem_refused(qubit_with(refusals[_i][0]), refusals[_i][1]);
}
END_TEST

static const char *const bad_json[][2] = {
    {"{'a': 1,\n 'a': 2}", "the problem: a: duplicate key"},
    {"{'a': 1e999}", "the problem: a: the number is not finite"},
    {"{'a': 1} x",
     "the problem: line 1, column 10: invalid JSON at \"x\": the value has ended before this"},
    {"{'a':\n NaN}", "the problem: line 2, column 2: a number that is not finite at \"NaN}\""}};

START_TEST(refuses_doubtful_json) {
  qoc_problem *p = qubit_with("{}");
  set_json(p, "", bad_json[_i][0]);
  ck_assert_str_eq(qoc_problem_error(p)->message, bad_json[_i][1]);
  qoc_problem_clear_error(p);
  ASSERT_NEAR(value_at(p, (double[]){0}, "cost"), 1, 1e-14);
}
END_TEST

START_TEST(says_how_much_memory_it_needs) {
  ad_error error = {0};
  qoc_problem *p = qubit_with("{'modes.q.levels': 4e6, 'goal': {'gate': 'QFT'}}");
  ck_assert_ptr_null(qoc_model_new(p, NULL, &error));
  ck_assert_int_eq(error.status, AD_NO_MEMORY);
  ASSERT_SAYS(error.message, "need 5.12e+08 MB");
  qoc_problem_free(p);
}
END_TEST

START_TEST(warns_of_a_coarse_grid) {
  qoc_model *m = model_of(qubit_with((const char *[]){"{'controls.x.signal': 'cos(t)'}",
                                                      "{'controls.x.signal': 'cos(60*t)'}",
                                                      "{'controls.x.carriers': [20]}"}[_i]),
                          NULL, 1);
  ck_assert_int_eq(m->warnings.count, _i > 0);
  if (_i) ASSERT_SAYS(*m->warnings.items, "too coarse");
  qoc_model_free(m);
}
END_TEST

START_TEST(a_saved_problem_keeps_its_matrices) {
  qoc_problem *p = qubit_with("{'drift': 'H'}");
  ad_matrix *h = ad_matrix_dense(AD_COMPLEX, 2, 2,
                                 (double[]){0.1, 0, 1.0 / 3, 0.7, 1.0 / 3, -0.7, 0, 0}, NULL);
  qoc_define(p, "H", h);
  ad_matrix_free(h);
  char *folder = temporary_folder(), *path = qoc_format(NULL, "%s/p.json", folder);
  ck_assert(qoc_problem_save(p, path, NULL));
  double loaded = value_at(qoc_problem_load(path), (double[]){0.2}, "cost"),
         built = value_at(p, (double[]){0.2}, "cost");
  ck_assert_double_eq(loaded, built);
  free(path);
  remove_folder(folder);
}
END_TEST

typedef struct {
  double width;
  int64_t lobes;
} sinc_settings;

static const qoc_kind sinc = {
    "sinc", "A kind that only this test knows",
    QOC_RULES({"width", QOC_POSITIVE(sinc_settings, width), QOC_REQUIRED},
              {"lobes", QOC_WHOLE(sinc_settings, lobes), QOC_RANGE(1, 9), .fallback = 3})};

static const qoc_kind *shapes_with_sinc(int index) {
  return index ? qoc_known_kinds.kind_at[QOC_SHAPES](index - 1) : &sinc;
}

START_TEST(a_kind_brings_its_keys_defaults_and_schema) {
  qoc_vocabulary kinds = qoc_known_kinds;
  kinds.kind_at[QOC_SHAPES] = shapes_with_sinc;
  ad_error error = {0};
  qoc_problem *p = qubit_with("{'controls.x.shape': {'type': 'sinc', 'width': 0.5}}");
  const qoc_spec *spec = qoc_spec_new(p, &kinds, &error);
  char *schema = qoc_write_schema(&kinds, &error);
  ASSERT_OK(&error);
  const sinc_settings *settings = spec->keys.controls.items->shape.type.settings;
  ck_assert(settings->width == 0.5 && settings->lobes == 3);
  ASSERT_SAYS(schema,
              "\"lobes\": {\"type\": \"integer\", \"minimum\": 1, \"maximum\": 9, \"default\": 3}");
  set_json(p, "controls.x.shape.lobe", "2");
  ck_assert_ptr_null(qoc_spec_new(p, &kinds, &error));
  ck_assert_str_eq(error.message, "controls[0].shape.lobe: unknown key; did you mean \"lobes\"?");
  free(schema);
  ad_shared_release(spec);
  qoc_problem_free(p);
}
END_TEST

START_TEST(every_cost_has_the_functions_that_its_traits_call_for) {
  int count = 0;
  for (; qoc_cost_at(count); count++) {
    const qoc_cost_type *type = (const qoc_cost_type *)qoc_cost_at(count);
    const char *name = type->kind.name;
    bool may_peak = type->traits.has_peak || qoc_find_rule(type->kind.keys, "peak_below");
    ck_assert_msg(type->traits.reads == QOC_PULSE
                      ? type->of_pulse != NULL
                      : type->of_system || (type->observe && (type->reduce || type->profile)),
                  "%s lacks the functions for what it reads", name);
    ck_assert_msg(!may_peak || (type->profile && (type->traits.has_peak || type->prepare)),
                  "%s needs has_peak and a profile", name);
  }
  ck_assert_int_ge(count, 12);
}
END_TEST

/* So that a user can try another method by changing one word. */
START_TEST(a_method_tolerates_the_keys_of_others) {
  qoc_result *plain = optimized(qubit_with("{'optimizer': {'iterations': 3}}"), NULL),
             *mixed = optimized(qubit_with("{'optimizer': {'iterations': 3, 'rate': 1}}"), NULL);
  assert_same_pulse(plain, mixed);
  qoc_result_free(plain);
  qoc_result_free(mixed);
}
END_TEST

SUITE(problems, {a_kind_brings_its_keys_defaults_and_schema},
      {every_cost_has_the_functions_that_its_traits_call_for},
      {a_method_tolerates_the_keys_of_others}, {refuses_a_bad_problem, AD_COUNT(refusals)},
      {refuses_doubtful_json, AD_COUNT(bad_json)}, {says_how_much_memory_it_needs},
      {warns_of_a_coarse_grid, 3}, {a_saved_problem_keeps_its_matrices})
