/* A problem made ready to compute with. Building functions report to the scope's error. */
#ifndef QOC_MODEL_H
#define QOC_MODEL_H

#include "ad/internal.h"
#include "qoc/files/table.h"
#include "qoc/problem/evaluate.h"

typedef struct qoc_term qoc_term;
typedef struct qoc_member qoc_member;

/* A matrix of the Hamiltonian, and what multiplies it. */
typedef struct {
  ad_matrix *matrix;
  int control;         /* or -1 */
  int free_parameter;  /* whose change from its nominal value is a factor; or -1 */
  const cJSON *signal; /* or NULL */
  bool imaginary;      /* takes the signal's imaginary part */
  bool live;           /* the signal depends on free parameters, so it is recorded on the tape */
} qoc_piece;

/* A cost term as one member sees it. */
typedef struct {
  const qoc_model *model;
  const qoc_term *term;
  const qoc_member *member;
  ad_matrix *matrix;
  ad_array *vectorized; /* its adjoint as a vector, in an open system */
  int64_t first, count; /* the evolved states that are being observed */
} qoc_probe;

struct qoc_member {
  const cJSON *constants;
  ad_matrix *drift, *dressed, **collapses;
  qoc_piece *pieces;
  int64_t piece_count, piece_capacity, collapse_count;
  ad_generator *generator;
  /* coefficients = (selection pulse + offset) * signals * (free_selection free + free_offset) */
  ad_matrix *selection, *free_selection;
  ad_array *offset, *signals, *free_offset;
  ad_array *initial, *target; /* kets as rows; there are no initial ones if any state is mixed */
  /* What is evolved and compared with: the same, a random sample, or vectorised density matrices.
   */
  ad_array *evolved, *wanted;
  qoc_probe *probes;
};

/* How overlaps with the targets combine. Terms that take no overlaps have QOC_NO_PHASE. */
typedef enum { QOC_NO_PHASE, QOC_GLOBAL, QOC_EACH_PHASE, QOC_FIXED } qoc_phase;

typedef struct {
  const char *name;
  qoc_cost_kind kind;
  /* Of states: one value for each, so that they can be shared among processes. Then those values
   * of all states become the term. */
  ad_function *observe;
  ad_var (*reduce)(ad_var observed, const qoc_probe *probe);
  /* Of the pulse. `free` holds the free parameters, if there are any. */
  ad_var (*of_pulse)(const qoc_model *model, const qoc_term *term, ad_var pulse, ad_var free);
} qoc_term_type;

struct qoc_term {
  const char *name;
  const cJSON *node;
  const qoc_term_type *type;
  const qoc_attachment *custom;
  double weight, below, peak_below; /* a requirement that is not given is infinite */
  double worst_case;                /* the power of the norm over members; 0 for their mean */
  bool automatic, has_peak;
  qoc_phase phase;
  ad_array *control_weights, *profile;
};

/* A term's values on the tape. */
typedef struct {
  ad_var value, peak, soft_peak;
  ad_var members; /* its value in each */
} qoc_measure;

/* How one control's samples come from parameters, which are [envelopes, count]. */
typedef struct {
  int64_t offset, count;
  int envelopes;    /* one; or an I and a Q for each carrier */
  ad_matrix *basis; /* [steps, count]; NULL for a value per step */
  bool convex;      /* samples lie between parameters, so bounds on those suffice */
  int partner;      /* of an I/Q pair; or -1 */
  double radius;    /* the bound on a modulus; infinite if there is none */
  double spread;    /* of the default guess */
  ad_array *frequencies, *taps;
  double sigma; /* of a Gaussian filter, in steps */
} qoc_control;

struct qoc_model {
  qoc_problem *problem;
  qoc_options options;
  ad_tape *tape;
  const char *unit, *time_unit;
  double radians; /* per unit of frequency and time */
  double duration, dt;
  int64_t steps, dimension, states;
  bool hermitian, open, mixed, is_gate;
  ad_evolution evolution;
  uint64_t file_hash;
  cJSON *warnings;

  int control_count, term_count, member_count, free_count;
  int free_duration; /* its index among the free parameters, or -1 */
  qoc_control *controls;
  const char **control_names, **term_names;
  qoc_term *terms;
  qoc_member *members;
  ad_array *member_weights; /* with a sum of 1 */
  double free_nominal[QOC_MAX_FREE];
  ad_array *times;                /* midpoints */
  double *pulse_low, *pulse_high; /* [controls, steps] */

  /* What an optimiser sees: the controls' parameters, then the free ones, each over its unit. */
  int64_t parameter_count;
  double *low, *high;
  ad_array *units;
  bool plain;        /* the parameters are the samples */
  ad_array *mapping; /* [4, parameters]: replaces the bounds when an optimiser takes none */

  qoc_measure *measures;
  bool *needed, soft_peaks; /* what the next recording includes */
};

void qoc_warn(qoc_model *model, ad_error *error, const char *format, ...) AD_PRINTF(3, 4);
qoc_grid qoc_grid_of(const qoc_model *model);
static inline const cJSON *qoc_root(const qoc_model *model) { return model->problem->root; }
static inline int64_t qoc_evolved_count(const qoc_member *member) {
  return member->evolved->tensor.type.shape[0];
}
static inline ad_complex *qoc_entries(const ad_array *array) {
  return (ad_complex *)array->tensor.data;
}

/* Building, in this order. */
bool qoc_build_terms(qoc_model *model, qoc_scope *scope);
bool qoc_build_hamiltonian(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_coefficients(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_goal(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_collapses(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_generator(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_probes(qoc_model *model, qoc_member *member, qoc_scope *scope);
bool qoc_build_parameters(qoc_model *model, qoc_scope *scope);
bool qoc_build_filters(qoc_model *model, qoc_scope *scope);

/* The Hermitian part of `matrix`, which it consumes, if that is all there is to round-off. */
ad_matrix *qoc_require_hermitian(qoc_scope *scope, const cJSON *node, ad_matrix *matrix,
                                 const char *advice);
/* The member's dressed basis if `owner` has "basis": "dressed"; otherwise NULL. */
const ad_matrix *qoc_basis_for(qoc_member *member, qoc_scope *scope, const cJSON *owner);
void qoc_read_gate(qoc_model *model, qoc_member *member, qoc_scope *scope, const cJSON *goal,
                   const ad_matrix *basis);
/* -i times this is the generator of the commutator with h, on row-major density matrices. */
ad_matrix *qoc_commutator(const ad_matrix *h, ad_error *error);
ad_matrix *qoc_lindbladian(const qoc_member *member, ad_error *error);
/* Fills `evolved` and `wanted` with density matrices: those of the states, then of their pairs. */
bool qoc_vectorize_goal(const qoc_model *model, qoc_member *member, ad_error *error);
const qoc_term_type *qoc_pulse_term_type(const char *name);
bool qoc_prepare_pulse_term(qoc_model *model, qoc_term *term, qoc_scope *scope);
ad_matrix *qoc_shape_basis(const qoc_model *model, qoc_scope *scope, const cJSON *shape);

/* Recording. `free` is ignored when nothing is free. */
ad_var qoc_stretch(const qoc_model *model, ad_var free); /* the duration over the nominal one */
ad_var qoc_times(const qoc_model *model, ad_tape *tape, ad_var free);
ad_var qoc_record_signal(const qoc_model *model, const cJSON *constants, const cJSON *signal,
                         ad_var free);
ad_var qoc_record_pulse(const qoc_model *model, ad_var parameters, ad_var *free);
/* The pulse as the system sees it, after filters and the response. */
ad_var qoc_record_drive(const qoc_model *model, ad_var pulse, ad_var free);
ad_var qoc_record_coefficients(const qoc_model *model, const qoc_member *member, ad_var drive,
                               ad_var free);
/* The same, as the member's generator takes them. */
ad_var qoc_record_schedule(const qoc_model *model, const qoc_member *member, ad_var drive,
                           ad_var free);
/* What a term with a peak observed, as one real value per step and state. */
ad_var qoc_occupations(ad_var values, const qoc_probe *probe);
/* Calls a user's function, and checks that the result is real and of this shape; any shape if
 * `rank` is negative. */
ad_var qoc_call_user(const char *what, ad_observer user, ad_var x, int rank, const int64_t *shape);
/* Fills the measures of the terms that are needed. */
void qoc_record_terms(qoc_model *model, ad_var pulse, ad_var free);
/* Resets the tape, and puts a pulse and the nominal free parameters on it. */
ad_var qoc_begin(qoc_model *model, const double *pulse, bool differentiated, ad_var *free);

/* Readings are three numbers per term: value, peak and soft peak. Weights are two: on the value
 * and on the soft peak. */
enum { QOC_VALUE, QOC_PEAK, QOC_SOFT_PEAK, QOC_READINGS };
/* The cost at a pulse or at parameters. Without `weights`, the problem's own. Outputs may be NULL.
 */
double qoc_measure_at(qoc_model *model, const double *point, bool is_pulse, const double *weights,
                      double *readings, double *gradient, ad_error *error);
/* Both outputs may be NULL. */
bool qoc_decode_parameters(qoc_model *model, const double *parameters, double *pulse,
                           double *free_values, ad_error *error);

/* Starting points. */
bool qoc_guess(qoc_model *model, uint64_t seed, double *parameters, ad_error *error);
/* Moves `parameters` until their pulse is as near to `pulse` as they can get. */
bool qoc_fit(qoc_model *model, const double *pulse, double *parameters, ad_error *error);
/* From now on parameters are unbounded, and bounds hold through x = middle + half sin(theta).
 * Converts `parameters` if they are given. */
bool qoc_unbound(qoc_model *model, double *parameters, ad_error *error);
/* Stands `count` random states of a gate's subspace in for its basis; 0 goes back to the basis. */
bool qoc_sample_states(qoc_model *model, int64_t count, uint64_t seed, ad_error *error);

#endif
