/* The descriptor of a kind of cost, and a term of that kind in a model. */
#ifndef QOC_COST_H
#define QOC_COST_H

#include "qoc/pulse/magnus.h"
#include "qoc/system/system.h"

/* What the rest of the library needs to know of a term. */
typedef struct {
  qoc_cost_kind reads;   /* QOC_PULSE needs `of_pulse`; the others `observe` and `reduce` */
  bool is_infidelity;    /* its floor is zero, and its limit sets the solver's accuracy */
  bool has_peak;         /* it is the mean of `profile`, whose largest value is reported */
  bool needs_coherences; /* between the initial states, in an open system */
  bool needs_basis;  /* it is no function of traces, so random states cannot stand in for a basis */
  bool keeps_states; /* `observe` gives the states themselves, not a number for each */
  bool mixes_states; /* `observe` needs all of them, so processes cannot share them out */
  bool is_signed;    /* its worst member is its largest, not that of the largest size */
  bool sees_inputs;  /* it uses the pulse or the free parameters, through qoc_moment_of */
  bool is_improbability; /* 1 less it is a probability, which may start very small */
  bool tests_truncation; /* it is compared when the pulse is replayed with more levels */
} qoc_traits;

typedef struct qoc_cost_type qoc_cost_type;

typedef struct {
  const qoc_cost_spec *spec;
  const qoc_cost_type *type;
  const qoc_grid *grid;
  int columns, free_count; /* of the pulse; and the number of free parameters */
  qoc_traits traits;
  const void *data; /* whatever `prepare` has left */
  int angle_count;  /* that it reports: one for each mode, or none */
} qoc_term;

/* What a member is evolved from. If there are no free parameters, `free` only names the tape. */
typedef struct {
  ad_var drive, free;
  ad_var pulse; /* only if some term `sees_inputs` */
} qoc_inputs;

/* What the error control must know of a term that evolves states of its own. */
typedef struct {
  const qoc_hamiltonian *added; /* to the member's */
  double frequency;             /* the fastest that it adds, in radians per unit time */
  double unit;                  /* a natural size of the term, which need not be near 1 */
  double share;                 /* the error allowed, as a share of its value; 0 for the usual */
} qoc_demands;

/* A term of the states, as one member of the ensemble sees it. */
typedef struct {
  qoc_term *term;
  const qoc_states *states;
  const void *data;              /* whatever `bind` has left */
  int64_t first, count;          /* the evolved states that are being observed */
  qoc_inputs inputs;             /* of the recording in hand */
  const qoc_expression *formula; /* or NULL */
  const qoc_demands *demands;    /* or NULL */
  int64_t sums;   /* if `bind` sets it, `observe` gives that many sums over the states instead */
  bool was_tried; /* as in ad_observer_notes */
  /* If it stands for a batch: how many members, which are then the first axis of the states and of
   * the term. `targets` has those of each, if they differ. */
  int64_t members;
  ad_var targets;
} qoc_probe;

/* The inputs on the tape of some states. Inside a running cost the rows are those of its block of
 * steps; elsewhere they are all. */
typedef struct {
  ad_var pulse, free;
  int64_t steps;
} qoc_moment;

qoc_moment qoc_moment_of(const qoc_probe *probe, ad_var states);
/* What evolve must hand to running costs for that: the pulse, with the free parameters beside it.
 */
ad_var qoc_moment_rows(const qoc_probe *probe);
/* The time in each of the moment's steps when the share `within` of it has passed, as a column. */
ad_var qoc_moment_times(const qoc_moment *moment, const qoc_grid *grid, double within);

/* Near its floor, a term of the final states is the mean over them of a weighted sum of squares: of
 * the angles by which they are off. These are the weights. */
typedef struct {
  double common_phase, local_phases, phases; /* the last are those that neither of the first is */
  double inside, outside;                    /* towards each other, and out of their span */
} qoc_metric;

struct qoc_cost_type {
  qoc_kind kind;
  qoc_traits traits;
  /* Optional, once for the model. It may change the term's traits. */
  void (*prepare)(qoc_term *term, const qoc_context *c);

  /* A cost of the states. `bind` is optional, and runs for each member. It may settle the traits
   * that depend on the states, but for `needs_coherences`. */
  void (*bind)(qoc_probe *probe, qoc_system *system, const qoc_context *c);
  /* Takes the probe. It gives one value for each state, so that processes can share the states. */
  ad_function *observe;
  /* From what was observed of all states: the term; and a real value for each step and state.
   * Without `reduce`, the term is the mean of those values. */
  ad_var (*reduce)(ad_var observed, const qoc_probe *probe);
  ad_var (*profile)(ad_var observed, const qoc_probe *probe);
  /* In place of those three, the whole term: for one that evolves states of its own. */
  ad_var (*of_system)(const qoc_probe *probe, const qoc_stepping *stepping,
                      const ad_evolution *evolution);

  /* A cost of the pulse. `free` holds the free parameters, if there are any. */
  ad_var (*of_pulse)(const qoc_term *term, ad_var pulse, ad_var free);

  /* For a term with an `angle_count`: those at the end, from what was observed. */
  ad_var (*angles)(ad_var observed, const qoc_probe *probe);
  /* Optional: whether the first probe can stand for a batch that has the other's member too. */
  bool (*stacks_with)(const qoc_probe *probe, const qoc_probe *other);

  /* For Gauss-Newton steps. A term of the states adds to the metric, given its present value. One
   * that is quadratic in the pulse says how many consecutive steps it ties together. */
  void (*metric)(const qoc_probe *probe, double weight, double value, qoc_metric *sum);
  int64_t (*reach)(const qoc_term *term);
};

/* Each file's rows of the table, ending in one without a name. */
extern const qoc_cost_type qoc_overlap_costs[], qoc_expectation_costs[], qoc_pulse_costs[],
    qoc_formula_costs[], qoc_robustness_costs[], qoc_custom_costs[];

/* Of each matrix from qoc_operator that the problem has moved away from. */
void qoc_warn_of_stale_operators(const qoc_context *c);

static inline const void *qoc_settings_of(const qoc_term *term) {
  return term->spec->type.settings;
}
static inline bool qoc_of_states(const qoc_term *term) { return term->traits.reads != QOC_PULSE; }
/* Over all entries; or over those of each member, if there are `members`. */
static inline ad_var qoc_mean_of_each(int64_t members, ad_var x) {
  return members ? ad_mean_over(ad_reshape(x, 2, (int64_t[]){members, -1}), 1) : ad_mean(x);
}
/* An open system may evolve the coherences of its states after the states themselves. */
static inline ad_var qoc_without_coherences(const qoc_probe *p, ad_var x, int axis) {
  return p->states->open ? ad_slice(x, axis, 0, p->states->count) : x;
}

#endif
