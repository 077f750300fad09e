/* A problem as plain structs, read and checked once. Later folders read these, never the document.
 * A struct's `at` is its place there, or NULL if it was left out and holds the defaults. */
#ifndef QOC_SPEC_H
#define QOC_SPEC_H

#include "qoc/expr/compile.h"
#include "qoc/files/arena.h"
#include "qoc/files/layout.h"
#include "qoc/spec/attachment.h"
#include "qoc/spec/rule.h"

typedef QOC_LIST_OF(qoc_source) qoc_sources;
typedef QOC_LIST_OF(const char *) qoc_texts;

typedef struct {
  const qoc_place *at;
  const char *name;
  int64_t levels;
  qoc_source t1, t2;
} qoc_mode_spec;

typedef struct {
  const qoc_place *at;
  qoc_source matrix, signal;
} qoc_drift_spec;

/* An expression in t, a value for each step, or neither. */
typedef struct {
  qoc_source expression;
  qoc_numbers values;
} qoc_bound_spec;

typedef struct {
  const qoc_place *at;
  qoc_selection type;
  bool zero_ends;
} qoc_shape_spec;

typedef struct {
  const qoc_place *at;
  qoc_selection type;
} qoc_filter_spec;

typedef struct {
  const qoc_place *at;
  const char *name;
  qoc_source matrix, signal, guess;
  qoc_named_number spread; /* of a random guess */
  QOC_LIST_OF(qoc_bound_spec) bounds;
  double slew; /* the limit on its rate of change; or infinite */
  qoc_shape_spec shape;
  qoc_sources carriers;
  qoc_filter_spec filter;
  /* Its part of the pulse: one column, or in continuous time an I and a Q for each carrier. */
  int first_column, columns;
} qoc_control_spec;

typedef struct {
  const qoc_place *at;
  qoc_texts names;
  int controls[2]; /* their positions */
  double max;
} qoc_pair_spec;

typedef struct {
  const qoc_place *at;
  const char *name;
  qoc_numbers bounds;
} qoc_free_spec;

typedef enum { QOC_BARE, QOC_DRESSED, QOC_ENERGY, QOC_BASES } qoc_basis;
#define QOC_BASIS(owner, field) QOC_CHOICE(owner, field, "bare", "dressed", "energy")

typedef struct {
  const qoc_place *at;
  qoc_sources initial, target;
  qoc_source gate;
  int64_t levels; /* of the subspace in every mode; or 0 */
  QOC_LIST_OF(int64_t) each_levels;
  qoc_basis basis;
} qoc_goal_spec;

typedef struct {
  const qoc_place *at;
  qoc_selection type;
  const char *name;
  double weight;
  bool automatic;
  double below, peak_below;     /* a requirement that is not given is infinite */
  double worst_case;            /* the power of the norm over members; 0 for their mean */
  const char *constant;         /* that the term moves; or NULL */
  const qoc_attachment *custom; /* the function that was given for this name; or NULL */
} qoc_cost_spec;
/* Keys that the kinds of cost which take them list among their own. */
#define QOC_PEAK_BELOW "peak_below", QOC_POSITIVE(qoc_cost_spec, peak_below), .outer = true
#define QOC_CONSTANT "constant", QOC_TEXT(qoc_cost_spec, constant), .outer = true, QOC_REQUIRED
#define QOC_WORST_CASE                                                                             \
  "worst_case", QOC_NUMBER(qoc_cost_spec, worst_case), QOC_RANGE(1, 64), .outer = true

typedef struct {
  const qoc_place *at;
  qoc_source matrix, rate;
} qoc_collapse_spec;

typedef struct {
  const qoc_place *at;
  qoc_named_numbers constants;
  double weight;        /* with a sum of 1 over the ensemble */
  const double *varied; /* its value of each constant that any member sets or any term moves */
} qoc_member_spec;

typedef struct {
  const qoc_place *at;
  double from, to;
  int64_t count;
} qoc_range_spec;

/* The values that one constant takes in a grid: a list or a range. */
typedef struct {
  const qoc_place *at;
  qoc_numbers values;
  qoc_range_spec range;
} qoc_axis_spec;

typedef struct {
  const qoc_place *at;
  int64_t levels;
} qoc_levels_spec;

typedef struct {
  const qoc_place *at;
  const char *from;
} qoc_copy_spec;

typedef struct {
  const qoc_place *at;
  qoc_texts modes;
  QOC_LIST_OF(qoc_levels_spec) levels;
  int64_t steps, iterations; /* 0 and -1 keep those of the problem */
  double below;              /* or 0 */
  QOC_LIST_OF(qoc_copy_spec) copy;
} qoc_stage_spec;

typedef struct {
  const qoc_place *at;
  double min, tolerance;
} qoc_shortest_spec;

typedef struct {
  const qoc_place *at;
  qoc_selection method;
  int64_t iterations;            /* -1 unless it is given */
  int64_t seed, samples, starts; /* the last two are 0 unless they are given */
  QOC_LIST_OF(qoc_stage_spec) stages;
  qoc_shortest_spec shortest;
} qoc_optimizer_spec;

typedef enum { QOC_MIDPOINT, QOC_CONTINUOUS } qoc_time;

typedef struct {
  const qoc_place *at;
  qoc_time time;
  double tolerance, budget_mb; /* 0 leaves them to the library */
  ad_memory_mode memory;
} qoc_solver_spec;

typedef enum { QOC_GHZ, QOC_MHZ, QOC_KHZ, QOC_HZ, QOC_NATURAL } qoc_unit_system;

/* The keys of a problem file. */
typedef struct {
  const qoc_place *at;
  int64_t version, steps;
  const char *schema, *title;
  qoc_unit_system unit_system;
  double duration;
  bool hermitian;
  bool needs_response, needs_pulse_map; /* it was saved from a problem that had such a function */
  qoc_named_numbers constants;
  qoc_sources definitions;
  QOC_LIST_OF(qoc_mode_spec) modes;
  qoc_source lone_drift; /* moved into `drift` once it is read */
  QOC_LIST_OF(qoc_drift_spec) drift;
  QOC_LIST_OF(qoc_control_spec) controls;
  QOC_LIST_OF(qoc_pair_spec) pairs;
  QOC_LIST_OF(qoc_free_spec) free;
  QOC_LIST_OF(qoc_cost_spec) costs;
  QOC_LIST_OF(qoc_collapse_spec) collapse;
  QOC_LIST_OF(qoc_member_spec) ensemble;
  QOC_LIST_OF(qoc_axis_spec) axes; /* of a grid, whose points go to `ensemble` once it is read */
  qoc_goal_spec goal;
  qoc_optimizer_spec optimizer;
  qoc_solver_spec solver;
} qoc_keys;
extern const qoc_rule qoc_problem_keys[];

typedef struct {
  const char *frequency, *time; /* empty in natural units */
  double radians;               /* per unit of frequency and time */
} qoc_units;

/* The keys, and what follows from them. It never changes, so models and results share it. */
typedef struct {
  ad_shared shared;
  qoc_problem *problem;
  qoc_arena arena;
  qoc_keys keys;
  qoc_maps maps;
  const qoc_attachment *attachments; /* the problem's */
  int64_t attachment_count;
  qoc_units units;
  qoc_scope scope;
  const char **control_names, **column_names, **term_names, **varied_names;
  qoc_name_index constant_names; /* those of the problem, and then those of its first member */
  int column_count, varied_count;
  const qoc_iq *pairs; /* among the columns: those of "pairs", then the envelopes of carriers */
  int pair_count;
  bool *lacks_operator;      /* for each column; NULL if none does */
  int ensemble_varied_count; /* the first so many are set by members, and the rest moved by terms */
  int free_duration;         /* its position among the free parameters, or -1 */
  double free_start[QOC_MAX_FREE];
} qoc_spec;

static inline bool qoc_is_continuous(const qoc_spec *spec) {
  return spec->keys.solver.time == QOC_CONTINUOUS;
}

#endif
