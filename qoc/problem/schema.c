/* The keys of a problem file, as tables, and the check of a document against them. */
#include "qoc/problem/expression.h"
#include "qoc/problem/problem.h"
#include <string.h>

/* What a value may be; a rule allows any combination. */
enum {
  NUMBER = 1,
  WHOLE = 2,
  TEXT = 4,
  FLAG = 8,
  OBJECT = 16,
  LIST = 32,
  MAP = 64,
  NOTHING = 128,
  POSITIVE = 256
};

typedef struct rule {
  const char *key;
  int kinds;
  bool required;
  double low, high;         /* of a number, or of a list's length; no limit if both are 0 */
  const char *choices;      /* the texts allowed, each followed by a space */
  const struct rule *keys;  /* of an object, ending in a rule without a key */
  const struct rule *items; /* of a list or a map */
  const char *types;        /* the values of the object's "type" that this key goes with */
} rule;

#define REQUIRED .required = true
#define RANGE(a, b) .low = (a), .high = (b)
#define ITEMS(...)                                                                                 \
  .items = &(const rule) { NULL, __VA_ARGS__ }
#define KEYS(...)                                                                                  \
  .keys = (const rule[]) {                                                                         \
    __VA_ARGS__, { 0 }                                                                             \
  }
#define OBJECTS(least, list) LIST, RANGE(least, QOC_MAX_ITEMS), ITEMS(OBJECT, .keys = (list))
#define SCALAR (NUMBER | TEXT)
#define OPERATOR NUMBER | TEXT | OBJECT, .keys = matrix_keys
#define ARRAY LIST, RANGE(1, QOC_MAX_DIMENSION), ITEMS(NUMBER | LIST, ITEMS(NUMBER))
#define PAIR(...) LIST, RANGE(2, 2), ITEMS(__VA_ARGS__)
#define LEVELS WHOLE, RANGE(1, QOC_MAX_DIMENSION)
#define STEPS WHOLE, RANGE(1, QOC_MAX_STEPS)
#define ITERATIONS WHOLE, RANGE(0, 1e9)
#define BASIS TEXT, .choices = "bare dressed "
#define STATES LIST, RANGE(1, QOC_MAX_DIMENSION), ITEMS(TEXT | OBJECT, .keys = matrix_keys)

static const rule matrix_keys[] = {{"file", TEXT},
                                   {"re", ARRAY},
                                   {"im", ARRAY},
                                   {"shape", PAIR(LEVELS)},
                                   {"entries", LIST, ITEMS(LIST, RANGE(3, 4), ITEMS(NUMBER))},
                                   {0}};
static const rule mode_keys[] = {
    {"name", TEXT, REQUIRED}, {"levels", LEVELS, REQUIRED}, {"T1", SCALAR}, {"T2", SCALAR}, {0}};
static const rule drift_keys[] = {{"operator", OPERATOR, REQUIRED}, {"signal", SCALAR}, {0}};
static const rule shape_keys[] = {{"type", TEXT, REQUIRED, .choices = "bspline fourier samples "},
                                  {"count", STEPS, REQUIRED, .types = "bspline fourier "},
                                  {"degree", WHOLE, RANGE(1, 7), .types = "bspline "},
                                  {"rate", POSITIVE, REQUIRED, .types = "samples "},
                                  {"zero_ends", FLAG},
                                  {0}};
static const rule filter_keys[] = {
    {"type", TEXT, REQUIRED, .choices = "gaussian fir "},
    {"bandwidth", POSITIVE, REQUIRED, .types = "gaussian "},
    {"taps", LIST, REQUIRED, RANGE(1, QOC_MAX_STEPS), ITEMS(NUMBER), .types = "fir "},
    {"rate", POSITIVE, .types = "fir "},
    {0}};
static const rule control_keys[] = {
    {"name", TEXT, REQUIRED},
    {"operator", OPERATOR, REQUIRED},
    {"bounds", PAIR(SCALAR | NOTHING | LIST, ITEMS(NUMBER))},
    {"guess", SCALAR | OBJECT, KEYS({"random", NUMBER, REQUIRED, RANGE(0, 1e300)})},
    {"signal", SCALAR},
    {"shape", OBJECT, .keys = shape_keys},
    {"carriers", LIST, RANGE(1, 64), ITEMS(SCALAR)},
    {"filter", OBJECT, .keys = filter_keys},
    {0}};
static const rule goal_keys[] = {
    {"initial", STATES},
    {"target", STATES},
    {"gate", TEXT | OBJECT, .keys = matrix_keys},
    {"subspace", WHOLE | LIST, RANGE(1, QOC_MAX_DIMENSION), ITEMS(LEVELS)},
    {"basis", BASIS},
    {0}};
#define PULSE_TYPES "amplitude variation bandwidth envelope ends area "
static const rule cost_keys[] = {
    {"type", TEXT, REQUIRED,
     .choices = "infidelity speed forbidden observable " PULSE_TYPES "duration custom "},
    {"name", TEXT},
    {"weight", NUMBER | TEXT, .choices = "auto "},
    {"below", NUMBER},
    {"peak_below", POSITIVE, .types = "forbidden custom "},
    {"phase", TEXT, .choices = "global each fixed ", .types = "infidelity speed "},
    {"operator", OPERATOR, REQUIRED, .types = "forbidden observable "},
    {"basis", BASIS, .types = "forbidden observable "},
    {"worst_case", NUMBER, RANGE(1, 64), .types = "infidelity speed forbidden custom "},
    {"order", WHOLE, RANGE(0, 16), .types = "variation "},
    {"band", PAIR(NUMBER, RANGE(0, 1e300)), REQUIRED, .types = "bandwidth "},
    {"envelope", TEXT, .types = "envelope "},
    {"target", NUMBER, .types = "area "},
    {"control_weights", MAP, ITEMS(NUMBER, RANGE(0, 1e300)), .types = PULSE_TYPES},
    {0}};
static const rule stage_keys[] = {{"modes", LIST, RANGE(1, QOC_MAX_MODES), ITEMS(TEXT)},
                                  {"levels", MAP, ITEMS(LEVELS)},
                                  {"steps", STEPS},
                                  {"below", POSITIVE},
                                  {"iterations", ITERATIONS},
                                  {"copy", MAP, ITEMS(TEXT)},
                                  {0}};
static const rule optimizer_keys[] = {
    {"method", TEXT, .choices = "lbfgsb adam descent "},
    {"iterations", ITERATIONS},
    {"seed", WHOLE, RANGE(0, 0x1p53)},
    {"corrections", WHOLE, RANGE(1, 200)},
    {"rate", POSITIVE},
    {"decay", POSITIVE},
    {"samples", WHOLE, RANGE(1, 1e6)},
    {"stages", OBJECTS(0, stage_keys)},
    {"shortest", OBJECT,
     KEYS({"min", NUMBER, RANGE(0, 1e300)}, {"tolerance", NUMBER, RANGE(1e-6, 0.5)})},
    {0}};
static const rule collapse_keys[] = {
    {"operator", OPERATOR, REQUIRED}, {"rate", SCALAR, REQUIRED}, {0}};
static const rule member_keys[] = {
    {"constants", MAP, ITEMS(NUMBER)}, {"weight", NUMBER, RANGE(0, 1e300)}, {0}};
static const rule pair_keys[] = {
    {"controls", PAIR(TEXT), REQUIRED}, {"max", POSITIVE, REQUIRED}, {0}};
static const rule free_keys[] = {{"name", TEXT, REQUIRED}, {"bounds", PAIR(NUMBER), REQUIRED}, {0}};
static const rule solver_keys[] = {{"tolerance", NUMBER, RANGE(1e-16, 1e-3)},
                                   {"memory", TEXT, .choices = "auto store checkpoint backward "},
                                   {"budget_mb", POSITIVE},
                                   {0}};
static const rule problem_keys[] = {
    {"version", WHOLE, REQUIRED, RANGE(1, 1)},
    {"$schema", TEXT},
    {"title", TEXT},
    {"units", TEXT, REQUIRED, .choices = "GHz MHz kHz Hz natural "},
    {"constants", MAP, ITEMS(NUMBER)},
    {"definitions", MAP, ITEMS(OPERATOR)},
    {"modes", LIST, REQUIRED, RANGE(1, QOC_MAX_MODES), ITEMS(OBJECT, .keys = mode_keys)},
    {"drift", NUMBER | TEXT | OBJECT | LIST, .keys = matrix_keys,
     ITEMS(OBJECT, .keys = drift_keys)},
    {"controls", OBJECTS(1, control_keys), REQUIRED},
    {"pairs", OBJECTS(0, pair_keys)},
    {"free", LIST, RANGE(0, QOC_MAX_FREE), ITEMS(OBJECT, .keys = free_keys)},
    {"duration", POSITIVE, REQUIRED},
    {"steps", STEPS, REQUIRED},
    {"goal", OBJECT, REQUIRED, .keys = goal_keys},
    {"costs", OBJECTS(1, cost_keys)},
    {"optimizer", OBJECT, .keys = optimizer_keys},
    {"solver", OBJECT, .keys = solver_keys},
    {"hermitian", FLAG},
    {"collapse", OBJECTS(0, collapse_keys)},
    {"ensemble", OBJECTS(1, member_keys)},
    {0}};

typedef struct {
  const qoc_problem *problem;
  ad_error *error;
} checker;
#define REFUSE(node, ...) qoc_refuse(c->problem, node, c->error, __VA_ARGS__)

static bool among(const char *choices, const char *word) {
  for (size_t length; *choices; choices += length + 1) {
    length = strcspn(choices, " ");
    if (length == strlen(word) && !strncmp(choices, word, length)) return true;
  }
  return false;
}

static bool check(const checker *c, const cJSON *node, const rule *r);

static bool check_object(const checker *c, const cJSON *object, const rule *keys) {
  QOC_EACH(child, object) {
    qoc_speller speller = {child->string};
    const rule *r = keys;
    for (; r->key && strcmp(r->key, child->string) != 0; r++) qoc_consider(&speller, r->key);
    if (!r->key) return REFUSE(child, "unknown key; did you mean \"%s\"?", speller.nearest);
  }
  const char *type = qoc_text_or(object, "type", "");
  for (const rule *r = keys; r->key; r++) {
    const cJSON *child = qoc_key(object, r->key);
    bool applies = !r->types || among(r->types, type);
    if (!child && applies && r->required)
      return REFUSE(object, "the key \"%s\" is missing", r->key);
    if (child && !applies) return REFUSE(child, "does not go with the type \"%s\"", type);
    if (child && !check(c, child, r)) return false;
  }
  return true;
}

static bool in_range(const rule *r, double value) {
  return (r->low == 0 && r->high == 0) || (value >= r->low && value <= r->high);
}

static bool check_number(const checker *c, const cJSON *node, const rule *r) {
  double value = node->valuedouble;
  if ((r->kinds & POSITIVE) && !(value > 0)) return REFUSE(node, "must be positive, not %g", value);
  if ((r->kinds & WHOLE) && value != floor(value))
    return REFUSE(node, "must be a whole number, not %.15g", value);
  if (in_range(r, value)) return true;
  if (r->low == r->high) return REFUSE(node, "must be %g in this release, not %g", r->low, value);
  return r->high > 1e99 ? REFUSE(node, "must be at least %g, not %g", r->low, value)
                        : REFUSE(node, "%.15g is outside the limits of %.15g and %.15g", value,
                                 r->low, r->high);
}

static bool wrong_kind(const checker *c, const cJSON *node, int kinds) {
  static const char *const names[] = {"a number",      "a whole number", "text",
                                      "true or false", "an object",      "a list",
                                      "an object",     "null",           "a positive number"};
  ad_error expected = {0};
  for (int bit = 0; bit < AD_COUNT(names); bit++)
    if (kinds >> bit & 1) {
      ad_error longer = {0};
      ad_fail(&longer, AD_INVALID, "%s%s%s", expected.message, expected.status ? " or " : "",
              names[bit]);
      expected = longer;
    }
  return REFUSE(node, "must be %s", expected.message);
}

static bool check(const checker *c, const cJSON *node, const rule *r) {
  if (cJSON_IsNumber(node) && (r->kinds & (NUMBER | WHOLE | POSITIVE)))
    return check_number(c, node, r);
  if (cJSON_IsString(node) && (r->kinds & TEXT))
    return !r->choices || among(r->choices, node->valuestring) ||
           REFUSE(node, "\"%.60s\" is not one of: %.*s", node->valuestring,
                  (int)strlen(r->choices) - 1, r->choices);
  if ((cJSON_IsBool(node) && (r->kinds & FLAG)) || (cJSON_IsNull(node) && (r->kinds & NOTHING)))
    return true;
  if (cJSON_IsObject(node) && (r->kinds & OBJECT)) return check_object(c, node, r->keys);
  if (!(cJSON_IsArray(node) && (r->kinds & LIST)) && !(cJSON_IsObject(node) && (r->kinds & MAP)))
    return wrong_kind(c, node, r->kinds);
  if (!in_range(r, cJSON_GetArraySize(node)))
    return REFUSE(node, "has %d items, outside the limits of %.0f and %.0f",
                  cJSON_GetArraySize(node), r->low, r->high);
  QOC_EACH(item, node)
    if (!check(c, item, r->items)) return false;
  return true;
}

static bool check_names(const checker *c, const char *key, bool identifiers) {
  const cJSON *list = qoc_key(c->problem->root, key);
  int index = 0;
  QOC_EACH(item, list) {
    const char *name = item->string && cJSON_IsObject(list) ? item->string : qoc_name_of(item);
    if (identifiers && !qoc_is_identifier(name))
      return REFUSE(item,
                    "the name \"%.60s\" must be letters, digits and _, not starting with a digit",
                    name);
    for (const char *letter = name; *letter; letter++)
      if ((unsigned char)*letter < ' ') return REFUSE(item, "the name holds a control character");
    if (!*name) return REFUSE(item, "the name is empty");
    if (cJSON_IsArray(list) && qoc_index_of(list, name) != index++)
      return REFUSE(item, "the name \"%.60s\" is used twice", name);
  }
  return true;
}

bool qoc_validate(const qoc_problem *problem, ad_error *error) {
  const checker *c = &(checker){problem, error};
  return ad_forward_error(error, qoc_problem_error(problem)) &&
         check_object(c, problem->root, problem_keys) && check_names(c, "modes", true) &&
         check_names(c, "constants", true) && check_names(c, "definitions", true) &&
         check_names(c, "free", true) && check_names(c, "controls", false) &&
         check_names(c, "costs", false);
}
