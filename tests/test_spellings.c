/* Problems as people type and paste them. */
#include "qoc/files/json.h"
#include "qoc/spec/derive.h"
#include "tests/support.h"

/* Each with what is written for it. */
static const char *const taken[][2] = {
    {"// a\n{/* b\n */\"a\" /**/ : 1, # c\n} // d", "{\"a\": 1}"},
    {"[\"// a\", \"/* b */\", \"# c\", \",]\", \"True\",]",
     "[\"// a\", \"/* b */\", \"# c\", \",]\", \"True\"]"},
    {"[1, // it's \"odd\", in \xb5s\r2]", "[1, 2]"},
    {"```json\n[1]\n```\n", "[1]"},
    {"[True, False, None, TRUE, null]", "[true, false, null, true, null]"},
    {"('a\"b', 'c\\'d', (1,))", "[\"a\\\"b\", \"c'd\", [1]]"},
    {"'a\\u0000b'", "\"a\ufffdb\""},
    {"{$a_1: 2}", "{\"$a_1\": 2}"},
    {"[.5, -.5, +1, 2., 010, 1E3, 1_000.2_5, \u22122, \u20133]",
     "[0.5, -0.5, 1, 2, 10, 1000, 1000.25, -2, -3]"},
    {"\ufeff[\u201ca\u201d,\u00a0\u201eb\u201c, \u2018c\u2019, \"\u201cd\u201d\"]",
     "[\"a\", \"b\", \"c\", \"\u201cd\u201d\"]"},
    {"\"\\u0041\\u00b5\\u20ac\\ud83d\\ude00\\/\\\\\\t\n\"",
     "\"A\u00b5\u20ac\U0001f600/\\\\\\u0009\\u000a\""},
    {"{'bounds': [-Infinity, inf]}", "{\"bounds\": [null, null]}"}};

START_TEST(takes_what_has_one_meaning) {
  ad_error error = {0};
  cJSON *root = qoc_json_parse(taken[_i][0], true, &error);
  ASSERT_OK(&error);
  qoc_buffer text = {0};
  qoc_json_print_indented(&text, root);
  text.data[text.size - 1] = 0;
  ck_assert_str_eq(text.data, taken[_i][1]);
  free(text.data);
  cJSON_Delete(root);
}
END_TEST

#define AT(column, text) "line 1, column " #column ": invalid JSON at \"" text "\""
#define POINT ": write a number with a decimal point, and without separators of thousands"
static const char *const refused[][2] = {
    {"{a: 0,4}", AT(6, ",4}") POINT},
    {"[1.000.000]", AT(7, ".000]") POINT},
    {"{a: 2*pi}", AT(6, "*pi}") ": work the number out, or put an expression in quotes"},
    {"{a: 20 ns}", AT(8, "ns}") ": a number stands alone, in the problem's units"},
    {"[0.5j]", AT(5, "j]") ": a complex number goes in an expression in quotes, or in a matrix's "
                           "\"re\" and \"im\""},
    {"GHz", AT(1, "GHz") ": text needs quotes"},
    {"[np.float64(1)]", AT(2, "np.float64(1)]") ": this is NumPy's notation; write the file with "
                                                "json.dump, and arrays with .tolist()"},
    {"[1,,2]", AT(4, ",2]") ": expected a value"},
    {"#", AT(2, "") ", the end of the text: it is empty, or has only comments"},
    {"{,}", AT(2, ",}") ": expected a key"},
    {"{a = 1}", AT(4, "= 1}") ": expected \":\" after the key"},
    {"['\u00b5' 2]", AT(6, "2]") ": expected \",\" or \"]\""},
    {"[1", AT(3, "") ", the end of the text: expected \",\" or \"]\""},
    {"[1_]", AT(3, "_]") ": a number stands alone, in the problem's units"},
    {"{/*\n*/ \"a\": \"b,\n\"c\": 1}", "line 3, column 2: invalid JSON at \"c\": 1}\": expected "
                                       "\",\" or \"}\"; or a quote is missing on line 2"},
    {"['a]", "line 1, column 2: text that does not end at \"'a]\": close its quotes"},
    {"1 /*/", "line 1, column 3: a comment that does not end at \"/*/\": close it with */"},
    {"'C:\\users'", "line 1, column 4: an invalid escape at \"\\users'\": write a backslash as "
                    "\\\\, or / in a path"},
    {"'\xb5s'", "line 1, column 2: a byte that is not UTF-8 (save the file as UTF-8) at \"\""},
    {"{bounds: [Infinity, 1]}", "bounds[0] (line 1): the number is not finite"},
    {"[NaN]", "line 1, column 2: a number that is not finite at \"NaN]\""},
    {"{a: 16//2\n}", AT(7, "//2") ": work the number out, or put an expression in quotes"},
    {"[-true]", AT(2, "-true]") ": expected a value"},
    {"[,]", AT(2, ",]") ": expected a value"},
    {"{a: [1}", AT(7, "}") ": expected \",\" or \"]\""},
    {"'\\ud83d'", AT(1, "'\\ud83d'") ": the text has half of a \\u pair"},
    {"{b: 1, /*\n*/ a: {c: 1, # d\nb: 2, 'c': 3}}", "a.c (line 3): duplicate key"}};

START_TEST(names_the_cause_and_the_fix) {
  ad_error error = {0};
  ck_assert_ptr_null(qoc_json_parse(refused[_i][0], true, &error));
  ck_assert_str_eq(error.message, refused[_i][1]);
}
END_TEST

static uint64_t fingerprint_with(const char *changes) {
  qoc_model *m = model_of(qubit_with(changes), NULL, 1);
  ad_error error = {0};
  uint64_t fingerprint = qoc_fingerprint(m->spec, 0, &error);
  ASSERT_OK(&error);
  qoc_model_free(m);
  return fingerprint;
}

static const char *const alike[][2] = {
    {"{units: 'khz'}", "{units: 'kHz'}"},
    {"{units: 'kHz.'}", "{units: 'kHz'}"},
    {"{units: '\uff2d\uff28\uff5a'}", "{units: 'MHz'}"},
    {"{units: 'GHZ'}", "{units: 'GHz'}"},
    {"{units: 'mhz'}", "{units: 'MHz'}"},
    {"{optimizer: {method: 'Adam', seed: -1e-16}}", "{optimizer: {method: 'adam', seed: 0}}"},
    {"{costs: [{type: 'Infidelity', phase: 'EACH', weight: 'Auto', below: 0.1}]}",
     "{costs: [{type: 'infidelity', phase: 'each', weight: 'auto', below: 0.1}]}"},
    {"{units: ' kHz ', steps: ' 4', hermitian: 'True', costs: [{type: 'infidelity', weight: "
     "'-2'}]}",
     "{units: 'kHz', steps: 4, hermitian: true, costs: [{type: 'infidelity', weight: -2}]}"},
    {"{optimizer: {method: None, stages: None, seed: 1}}", "{optimizer: {seed: 1}}"},
    {"{steps: 3.9999999999999996}", "{steps: 4}"},
    {"{'modes.q.levels': 3.0000000000000004}", "{'modes.q.levels': 3}"},
    {"{'controls.x.shape': {type: 'Fourier', count: 2.9999999999999996}}",
     "{'controls.x.shape': {type: 'fourier', count: 3}}"}};

START_TEST(the_document_keeps_one_spelling) {
  ck_assert_uint_eq(fingerprint_with(alike[_i][0]), fingerprint_with(alike[_i][1]));
}
END_TEST

static const char *const same_cost[][2] = {
    {"{drift: '0.5j*(adag(q) - a(q))'}", "{drift: 'y(q)/2'}"},
    {"{drift: '(2e-1J*5i + 2j**2 - 1j^2 + im(1/2j))*z(q)'}", "{drift: '-4.5*z(q)'}"},
    {"{constants: {J: 3}, drift: 'im(2j)*J*z(q)'}", "{drift: '6*z(q)'}"},
    {"{drift: 'ketbra(q, 0.3/0.1 - 2, 1) + x(q)^(0.3/0.1) + z(q)[0.3/0.1 - 3, 0]*z(q)'}",
     "{drift: 'n(q) + x(q) + z(q)'}"},
    {"{drift: 'levels(q, 0.1*3/0.3 + 2e-16, 0.3/0.1)'}", "{drift: 'n(q)'}"},
    {"{drift: {shape: [2, 2], entries: [[0.9999999999999999, 1, 2]]}}", "{drift: '2*n(q)'}"},
    {"{drift: '-z(q) \u2013 2\u2212 1\u2013x(q)'}", "{drift: '-z(q) - 3 - x(q)'}"},
    {"{constants: {'a\u2013b': 2}, drift: 'a\u2013b*z(q)'}", "{drift: '2*z(q)'}"},
    {"{goal: {gate: 'x'}}", "{goal: {gate: 'X'}}"},
    {"{goal: {gate: 'h'}}", "{goal: {gate: 'H'}}"},
    {"{definitions: {h: 'x(q)'}, goal: {gate: 'h'}}", "{goal: {gate: 'X'}}"}};

START_TEST(expressions_mean_what_they_do_in_python) {
  ASSERT_NEAR(value_at(qubit_with(same_cost[_i][0]), (double[]){0.7}, "cost"),
              value_at(qubit_with(same_cost[_i][1]), (double[]){0.7}, "cost"), 1e-14);
}
END_TEST

static const char *const doubtful[][2] = {
    {"{units: 'mHz'}", "units: \"mHz\" is not one of: GHz MHz kHz Hz natural; mHz is millihertz, "
                       "and megahertz is MHz"},
    {"{units: ' mHz'}", "units: \" mHz\" is not one of: GHz MHz kHz Hz natural; mHz is millihertz, "
                        "and megahertz is MHz"},
    {"{units: '\uff4dHz'}", "units: \"\uff4dHz\" is not one of: GHz MHz kHz Hz natural; mHz is "
                            "millihertz, and megahertz is MHz"},
    {"{duration: '1,5'}", "duration: must be a positive number, not the text \"1,5\""},
    {"{costs: [{type: 'infidelity', below: null}]}",
     "costs[0].below: must be a number, not null; for its default, leave the key out"},
    {"{steps: 3.999999999}", "steps: must be a whole number, not 3.999999999"},
    {"{constants: {J: 3}, drift: '2J*z(q)'}",
     "drift: character 1: 2J is ambiguous, since the problem defines J: write 2*J, or 2i for the "
     "imaginary number"},
    {"{drift: '\u2013pi'}",
     "drift: character 1: unknown name \"\u2013pi\"; if its dash is a minus, type it as -"},
    {"{drift: '2jx(q)'}", "drift: character 2: expected an operator such as * at \"jx(q)\""},
    {"{drift: '0,5*z(q)'}", "drift: character 2: expected an operator such as * at \",5*z(q)\"; "
                            "write a number with a decimal point, and no comma"},
    {"{drift: 'ketbra(q, 0.9999999, 1)'}",
     "drift: character 1: mode q has no level 0.9999999; its levels are 0 to 1"}};

START_TEST(refuses_what_is_doubtful) {
  assert_problem_refused(qubit_with(doubtful[_i][0]), doubtful[_i][1]);
}
END_TEST

START_TEST(a_setting_may_have_open_bounds) {
  qoc_problem *p = qubit_with("{}");
  qoc_set(p, "controls.x.bounds", "(0, Infinity) # of the amplifier");
  char *text = qoc_get(p, "controls.x.bounds");
  ck_assert_str_eq(text, "[\n  0,\n  null\n]\n");
  qoc_free(text);
  qoc_problem_free(p);
}
END_TEST

SUITE(spellings, {takes_what_has_one_meaning, AD_COUNT(taken)},
      {names_the_cause_and_the_fix, AD_COUNT(refused)},
      {the_document_keeps_one_spelling, AD_COUNT(alike)},
      {expressions_mean_what_they_do_in_python, AD_COUNT(same_cost)},
      {refuses_what_is_doubtful, AD_COUNT(doubtful)}, {a_setting_may_have_open_bounds})
