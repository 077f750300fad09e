/* The keys of a problem file. Costs, shapes, filters and optimisers bring their own. */
#include "qoc/spec/spec.h"

#define REQUIRED QOC_REQUIRED
#define SCALAR(owner, field) QOC_SOURCE(owner, field, qoc_scalar_forms)
#define OPERATOR(owner, field) QOC_SOURCE(owner, field, qoc_operator_forms)
#define SOURCES(forms) .form = QOC_FORM_SOURCE, .rules = (forms)
#define OBJECTS(owner, field, keys) QOC_LIST(owner, field, .form = QOC_FORM_OBJECT, .rules = (keys))
#define NUMBERS(owner, field) QOC_MAP(owner, field, QOC_NUMBER(qoc_named_number, value))
#define LEVELS QOC_RANGE(1, QOC_MAX_DIMENSION)
#define STEPS QOC_RANGE(1, QOC_MAX_STEPS)
#define ITERATIONS QOC_RANGE(0, 1e9)
#define ITEMS(least) QOC_RANGE(least, QOC_MAX_ITEMS)
#define MEMBERS QOC_RANGE(1, QOC_MAX_MEMBERS)
#define TWO QOC_RANGE(2, 2)

static const qoc_rule mode_keys[] = {{"name", QOC_TEXT(qoc_mode_spec, name), REQUIRED},
                                     {"levels", QOC_WHOLE(qoc_mode_spec, levels), LEVELS, REQUIRED},
                                     {"T1", SCALAR(qoc_mode_spec, t1)},
                                     {"T2", SCALAR(qoc_mode_spec, t2)},
                                     {0}};

static const qoc_rule drift_keys[] = {{"operator", OPERATOR(qoc_drift_spec, matrix), REQUIRED},
                                      {"signal", SCALAR(qoc_drift_spec, signal)},
                                      {0}};

static const qoc_rule bound_forms[] = {{SCALAR(qoc_bound_spec, expression)},
                                       {QOC_LIST(qoc_bound_spec, values, .form = QOC_FORM_NUMBER)},
                                       {.form = QOC_FORM_NULL},
                                       {0}};

static const qoc_rule random_keys[] = {
    {"random", QOC_NUMBER(qoc_named_number, value), QOC_AT_LEAST(0), REQUIRED}, {0}};

static const qoc_rule shape_keys[] = {
    {"type", QOC_KIND(qoc_shape_spec, type, QOC_SHAPES), REQUIRED},
    {"zero_ends", QOC_FLAG(qoc_shape_spec, zero_ends)},
    {0}};

static const qoc_rule filter_keys[] = {
    {"type", QOC_KIND(qoc_filter_spec, type, QOC_FILTERS), REQUIRED}, {0}};

static const qoc_rule control_keys[] = {
    {"name", QOC_TEXT(qoc_control_spec, name), REQUIRED},
    {"operator", OPERATOR(qoc_control_spec, matrix)},
    {"bounds", QOC_LIST(qoc_control_spec, bounds, .form = QOC_FORM_ONE_OF, .rules = bound_forms),
     TWO},
    {"slew", QOC_POSITIVE(qoc_control_spec, slew), .fallback = INFINITY},
    {"guess", QOC_ONE_OF({SCALAR(qoc_control_spec, guess)},
                         {QOC_OBJECT(qoc_control_spec, spread, random_keys)})},
    {"signal", SCALAR(qoc_control_spec, signal)},
    {"shape", QOC_OBJECT(qoc_control_spec, shape, shape_keys)},
    {"carriers", QOC_LIST(qoc_control_spec, carriers, SOURCES(qoc_scalar_forms)), QOC_RANGE(1, 64)},
    {"filter", QOC_OBJECT(qoc_control_spec, filter, filter_keys)},
    {0}};

static const qoc_rule pair_keys[] = {
    {"controls", QOC_LIST(qoc_pair_spec, names, .form = QOC_FORM_TEXT), TWO, REQUIRED},
    {"max", QOC_POSITIVE(qoc_pair_spec, max), REQUIRED},
    {0}};

static const qoc_rule free_keys[] = {
    {"name", QOC_TEXT(qoc_free_spec, name), REQUIRED},
    {"bounds", QOC_LIST(qoc_free_spec, bounds, .form = QOC_FORM_NUMBER), TWO, REQUIRED},
    {0}};

static const qoc_rule goal_keys[] = {
    {"initial", QOC_LIST(qoc_goal_spec, initial, SOURCES(qoc_state_forms)), LEVELS},
    {"target", QOC_LIST(qoc_goal_spec, target, SOURCES(qoc_state_forms)), LEVELS},
    {"gate", QOC_SOURCE(qoc_goal_spec, gate, qoc_state_forms)},
    {"subspace",
     QOC_ONE_OF({QOC_WHOLE(qoc_goal_spec, levels), LEVELS},
                {QOC_LIST(qoc_goal_spec, each_levels, .form = QOC_FORM_WHOLE, LEVELS), LEVELS})},
    {"basis", QOC_BASIS(qoc_goal_spec, basis)},
    {0}};

static const qoc_rule cost_keys[] = {
    {"type", QOC_KIND(qoc_cost_spec, type, QOC_COSTS), REQUIRED},
    {"name", QOC_TEXT(qoc_cost_spec, name)},
    {"weight", QOC_ONE_OF({QOC_NUMBER(qoc_cost_spec, weight), .fallback = 1},
                          {QOC_KEYWORD(qoc_cost_spec, automatic, "auto")})},
    {"below", QOC_NUMBER(qoc_cost_spec, below), .fallback = INFINITY},
    {0}};

static const qoc_rule stage_keys[] = {
    {"modes", QOC_LIST(qoc_stage_spec, modes, .form = QOC_FORM_TEXT), QOC_RANGE(1, QOC_MAX_MODES)},
    {"levels", QOC_MAP(qoc_stage_spec, levels, QOC_WHOLE(qoc_levels_spec, levels), LEVELS)},
    {"steps", QOC_WHOLE(qoc_stage_spec, steps), STEPS},
    {"below", QOC_POSITIVE(qoc_stage_spec, below)},
    {"iterations", QOC_WHOLE(qoc_stage_spec, iterations), ITERATIONS, .fallback = -1},
    {"copy", QOC_MAP(qoc_stage_spec, copy, QOC_TEXT(qoc_copy_spec, from))},
    {0}};

static const qoc_rule shortest_keys[] = {
    {"min", QOC_NUMBER(qoc_shortest_spec, min), QOC_AT_LEAST(0)},
    {"tolerance", QOC_NUMBER(qoc_shortest_spec, tolerance), QOC_RANGE(1e-6, 0.5), .fallback = 0.01},
    {0}};

static const qoc_rule optimizer_keys[] = {
    {"method", QOC_KIND(qoc_optimizer_spec, method, QOC_METHODS), .lenient = true},
    {"iterations", QOC_WHOLE(qoc_optimizer_spec, iterations), ITERATIONS, .fallback = -1},
    {"seed", QOC_WHOLE(qoc_optimizer_spec, seed), QOC_RANGE(0, 0x1p53)},
    {"samples", QOC_WHOLE(qoc_optimizer_spec, samples), QOC_RANGE(1, 1e6)},
    {"starts", QOC_WHOLE(qoc_optimizer_spec, starts), QOC_RANGE(1, QOC_MAX_STARTS)},
    {"stages", OBJECTS(qoc_optimizer_spec, stages, stage_keys), ITEMS(0)},
    {"shortest", QOC_OBJECT(qoc_optimizer_spec, shortest, shortest_keys)},
    {0}};

static const qoc_rule solver_keys[] = {
    {"time", QOC_CHOICE(qoc_solver_spec,
                        time, [QOC_MIDPOINT] = "midpoint", [QOC_CONTINUOUS] = "continuous")},
    {"tolerance", QOC_NUMBER(qoc_solver_spec, tolerance), QOC_RANGE(1e-16, 1e-3)},
    {"memory",
     QOC_CHOICE(qoc_solver_spec, memory, [AD_MEMORY_AUTO] = "auto", [AD_MEMORY_STORE] = "store",
                [AD_MEMORY_CHECKPOINT] = "checkpoint", [AD_MEMORY_BACKWARD] = "backward")},
    {"budget_mb", QOC_POSITIVE(qoc_solver_spec, budget_mb)},
    {0}};

static const qoc_rule collapse_keys[] = {
    {"operator", OPERATOR(qoc_collapse_spec, matrix), REQUIRED},
    {"rate", SCALAR(qoc_collapse_spec, rate), REQUIRED},
    {0}};

static const qoc_rule member_keys[] = {
    {"constants", NUMBERS(qoc_member_spec, constants)},
    {"weight", QOC_NUMBER(qoc_member_spec, weight), QOC_AT_LEAST(0), .fallback = 1},
    {0}};

static const qoc_rule range_keys[] = {
    {"from", QOC_NUMBER(qoc_range_spec, from), REQUIRED},
    {"to", QOC_NUMBER(qoc_range_spec, to), REQUIRED},
    {"count", QOC_WHOLE(qoc_range_spec, count), MEMBERS, REQUIRED},
    {0}};

static const qoc_rule axis_forms[] = {
    {QOC_LIST(qoc_axis_spec, values, .form = QOC_FORM_NUMBER), MEMBERS},
    {QOC_OBJECT(qoc_axis_spec, range, range_keys)},
    {0}};

static const qoc_rule ensemble_forms[] = {
    {OBJECTS(qoc_keys, ensemble, member_keys), MEMBERS, .default_item = true},
    {QOC_MAP(qoc_keys, axes, .form = QOC_FORM_ONE_OF, .rules = axis_forms),
     QOC_RANGE(0, QOC_MAX_AXES)},
    {0}};

const qoc_rule qoc_problem_keys[] = {
    {"version", QOC_WHOLE(qoc_keys, version), QOC_RANGE(1, 1), REQUIRED},
    {"$schema", QOC_TEXT(qoc_keys, schema)},
    {"title", QOC_TEXT(qoc_keys, title)},
    {"units",
     QOC_CHOICE(qoc_keys, unit_system, [QOC_GHZ] = "GHz", [QOC_MHZ] = "MHz", [QOC_KHZ] = "kHz",
                [QOC_HZ] = "Hz", [QOC_NATURAL] = "natural"),
     REQUIRED},
    {"constants", NUMBERS(qoc_keys, constants)},
    {"definitions", QOC_MAP(qoc_keys, definitions, SOURCES(qoc_operator_forms))},
    {"modes", OBJECTS(qoc_keys, modes, mode_keys), QOC_RANGE(1, QOC_MAX_MODES), REQUIRED},
    {"drift", QOC_ONE_OF({OPERATOR(qoc_keys, lone_drift)}, {OBJECTS(qoc_keys, drift, drift_keys)})},
    {"controls", OBJECTS(qoc_keys, controls, control_keys), ITEMS(1), REQUIRED},
    {"pairs", OBJECTS(qoc_keys, pairs, pair_keys), ITEMS(0)},
    {"free", OBJECTS(qoc_keys, free, free_keys), QOC_RANGE(0, QOC_MAX_FREE)},
    {"duration", QOC_POSITIVE(qoc_keys, duration), REQUIRED},
    {"steps", QOC_WHOLE(qoc_keys, steps), STEPS, REQUIRED},
    {"goal", QOC_OBJECT(qoc_keys, goal, goal_keys), REQUIRED},
    {"costs", OBJECTS(qoc_keys, costs, cost_keys), ITEMS(1), .default_item = true},
    {"optimizer", QOC_OBJECT(qoc_keys, optimizer, optimizer_keys)},
    {"solver", QOC_OBJECT(qoc_keys, solver, solver_keys)},
    {"hermitian", QOC_FLAG(qoc_keys, hermitian), .fallback = true},
    {"response", QOC_KEYWORD(qoc_keys, needs_response, "custom")},
    {"pulse_map", QOC_KEYWORD(qoc_keys, needs_pulse_map, "custom")},
    {"collapse", OBJECTS(qoc_keys, collapse, collapse_keys), ITEMS(0)},
    {"ensemble", .form = QOC_FORM_ONE_OF, .rules = ensemble_forms},
    {0}};
