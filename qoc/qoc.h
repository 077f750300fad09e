/* Quantum optimal control: describe a problem, then optimise or evaluate pulses for it.
 *
 * A problem built here and a problem file are the same thing, so strings are the expressions of
 * the file format, and qoc_set reaches every key. A pulse is a [steps, controls] array, where
 * in continuous time a control with carriers counts as an I and a Q for each. */
#ifndef QOC_H
#define QOC_H

#include "../ops/ops.h"

AD_BEGIN

AD_API const char *qoc_version(void);
/* The JSON Schema of problem files, for qoc_free. */
AD_API char *qoc_schema(ad_error *error);

/* ---- Problems ----
 * A call that fails changes nothing and records an error on the problem. Later calls then do
 * nothing, and using the problem reports that error, so building one needs no checks. Keys and
 * expressions are checked when the problem is used. NULL stands for a problem without memory. */

typedef struct qoc_problem qoc_problem;

/* `units` is "GHz", "MHz", "kHz", "Hz" or "natural". */
AD_API qoc_problem *qoc_problem_new(const char *units, double duration, int64_t steps);
AD_API qoc_problem *qoc_problem_load(const char *path);
AD_API qoc_problem *qoc_problem_copy(const qoc_problem *problem);
AD_API void qoc_problem_free(qoc_problem *problem);
AD_API const ad_error *qoc_problem_error(const qoc_problem *problem);
AD_API void qoc_problem_clear_error(qoc_problem *problem);
/* The file holds everything but callbacks. */
AD_API bool qoc_problem_save(const qoc_problem *problem, const char *path, ad_error *error);

AD_API void qoc_add_mode(qoc_problem *problem, const char *name, int64_t levels);
AD_API void qoc_add_drift(qoc_problem *problem, const char *operator_format, ...) AD_PRINTF(2, 3);
/* A bound may be infinite. Without an operator, the control acts through the signals that name it.
 */
AD_API void qoc_add_control(qoc_problem *problem, const char *name, const char *operator_expression,
                            double low, double high);
/* A named gate or an expression, on the lowest `levels` of every mode; 0 means all. */
AD_API void qoc_set_gate(qoc_problem *problem, const char *gate, int64_t levels);
AD_API void qoc_add_transfer(qoc_problem *problem, const char *initial, const char *target);
/* A built-in term. `name` and `operator_expression` may be NULL. */
AD_API void qoc_add_cost(qoc_problem *problem, const char *type, const char *name,
                         const char *operator_expression, double weight);
/* A term that is an expression, such as "1 - entropy(ptrace(rho, q))": of the final states, or
 * with `at_steps` a mean over the steps. */
AD_API void qoc_add_formula(qoc_problem *problem, const char *name, double weight, bool at_steps,
                            const char *formula);
/* Requires a term, or its largest value over time, to end below `limit`. The optimiser finds its
 * weight. */
AD_API void qoc_require(qoc_problem *problem, const char *name, double limit);
AD_API void qoc_require_peak(qoc_problem *problem, const char *name, double limit);

/* Sets any key to a JSON value. `path` is like "optimizer.seed" or "controls.x.shape": in a list a
 * step is a name, an index, or "+" to append. "null" removes the key, and "" is the whole problem.
 */
AD_API void qoc_set(qoc_problem *problem, const char *path, const char *json);
AD_API void qoc_set_number(qoc_problem *problem, const char *path, double value);
/* The JSON at `path`, for qoc_free; NULL if there is none. */
AD_API char *qoc_get(const qoc_problem *problem, const char *path);
AD_API void qoc_free(void *memory);

/* Names a matrix, or a state as one column, for use in expressions. The problem keeps it alive. */
AD_API void qoc_define(qoc_problem *problem, const char *name, const ad_matrix *matrix);
/* The matrix of an expression, for use in a cost. The problem owns it. In ad_apply and ad_expect,
 * a cost of the states gets it with the constants of its member of the ensemble. */
AD_API const ad_matrix *qoc_operator(qoc_problem *problem, const char *expression);

/* ---- Costs and maps of your own ----
 * States are rows. In an open system, or if one starts as a matrix, each is a density matrix, so
 * there is one axis more.
 * Members of an ensemble may call running costs and responses from several threads at once. */

typedef enum {
  QOC_FINAL,   /* of the final states, [states, dimension]; returns one real number */
  QOC_RUNNING, /* of [steps, states, dimension], as an ad_observer; its values are averaged */
  QOC_PULSE    /* of the pulse; returns one real number */
} qoc_cost_kind;

/* Adds a term, or gives its function to a "custom" term of that name, whose weight stays. A
 * reduction must be set again. */
AD_API void qoc_add_custom_cost(qoc_problem *problem, const char *name, double weight,
                                qoc_cost_kind kind, ad_function *function, void *data);

/* The same for a function that asks a view for whatever it needs. It returns real values, which are
 * averaged. A view is good until the function returns. */
typedef struct qoc_view qoc_view;
typedef ad_var qoc_view_function(qoc_view *view, void *data);
AD_API void qoc_add_cost_function(qoc_problem *problem, const char *name, double weight,
                                  qoc_cost_kind kind, qoc_view_function *function, void *data);

/* In a running cost, these have one more axis in front, for the block's steps. A cost of kind
 * QOC_PULSE cannot ask for them. */
AD_API ad_var qoc_view_states(qoc_view *view); /* [states, dimension] */
/* The density matrix of some modes, such as "p, q": [states, kept, kept]. */
AD_API ad_var qoc_view_reduced(qoc_view *view, const char *modes);
AD_API ad_var qoc_view_expect(qoc_view *view, const char *operator_expression); /* [states] */
/* The gate that was made, U[r, s] = <initial r, state s>, in a closed system. */
AD_API ad_var qoc_view_gate(qoc_view *view);
/* Its entry between two states such as "p=1, q=1". A mode that is not named is in level 0. */
AD_API ad_var qoc_view_amplitude(qoc_view *view, const char *from, const char *to);

/* These have a row for each step: of the block in a running cost, and otherwise of the whole pulse.
 * Values are those before any filter, and times those at the steps' ends. */
AD_API ad_var qoc_view_pulse(qoc_view *view);                     /* [steps, controls] */
AD_API ad_var qoc_view_control(qoc_view *view, const char *name); /* [steps, 1] */
AD_API ad_var qoc_view_times(qoc_view *view);                     /* [steps, 1] */

AD_API ad_var qoc_view_duration(qoc_view *view);
/* The member's value of a constant, or the present value of a free parameter. */
AD_API ad_var qoc_view_constant(qoc_view *view, const char *name);
/* Any formula, which may be a ket or a matrix. It is compiled once. For QOC_FINAL it is taken at
 * the end; for the other kinds, at the steps. Even a real value may have a complex type, so end a
 * cost with ad_real. */
AD_API ad_var qoc_view_formula(qoc_view *view, const char *formula);

/* Replaces a running cost's average with a function of its values at all steps. */
AD_API void qoc_set_reduction(qoc_problem *problem, const char *name, ad_function *function,
                              void *data);
/* Optimises `count` unbounded parameters, which `function` turns into the pulse. */
AD_API void qoc_set_pulse_map(qoc_problem *problem, int64_t count, const double *guess,
                              ad_function *function, void *data);
/* `function` turns the pulse, after any filters, into what multiplies the controls' operators. */
AD_API void qoc_set_response(qoc_problem *problem, ad_function *function, void *data);

/* ---- Running ---- */

typedef struct {
  int64_t iteration;
  double seconds, cost; /* the cost under the optimiser's present weights */
  int term_count;
  const char *const *names;
  const double *terms;
  const char *note; /* what just happened, such as a new stage; or NULL */
} qoc_progress;

/* Zero means the default for every field. It cannot grow, so later settings go to qoc_config. */
typedef struct {
  const char *backend;
  int threads;
  const double *start; /* a pulse in place of the guess */
  const char *out;     /* a folder for results and checkpoints */
  bool resume;
  /* Called after each iteration. Returning false stops the run, which keeps its best pulse. */
  bool (*progress)(const qoc_progress *progress, void *data);
  void *data;
  /* For several processes running the same call: `sum` adds `values` up over all of them. */
  int rank, ranks;
  bool (*sum)(double *values, int64_t count, void *data);
} qoc_options;

typedef struct qoc_result qoc_result;

/* `options` may be NULL. A run that fails part-way sets `error` and still returns its best pulse.
 */
AD_API qoc_result *qoc_optimize(const qoc_problem *problem, const qoc_options *options,
                                ad_error *error);

/* A problem made ready to compute with. It does not see later changes to the problem. */
typedef struct qoc_model qoc_model;
AD_API qoc_model *qoc_model_new(const qoc_problem *problem, const qoc_options *options,
                                ad_error *error);
AD_API void qoc_model_free(qoc_model *model);

typedef enum {
  QOC_STEPS,
  QOC_CONTROLS,
  QOC_DIMENSION,
  QOC_STATES,
  QOC_PARAMETERS,
  QOC_COEFFICIENTS,
  QOC_COLLAPSES
} qoc_extent;
AD_API int64_t qoc_model_size(const qoc_model *model, qoc_extent extent);

/* Reads a file into `pulse`, and checks it against the model. To learn what was assumed of the
 * file, use qoc_pulse_file_read. */
AD_API bool qoc_read_pulse(const qoc_model *model, const char *path, double *pulse,
                           ad_error *error);
/* Writes any [steps, controls] array: as a table if the path ends in .csv or .txt, else as .npy. */
AD_API bool qoc_write_pulse(const qoc_model *model, const char *path, const double *pulse,
                            ad_error *error);

/* Every term of a pulse. `gradient`, if given, receives d cost / d pulse. */
AD_API qoc_result *qoc_evaluate(qoc_model *model, const double *pulse, double *gradient,
                                ad_error *error);
/* The cost alone, or NaN after a failure. */
AD_API double qoc_cost(qoc_model *model, const double *pulse, double *gradient, ad_error *error);
/* The relative error of that gradient against finite differences. */
AD_API double qoc_check_gradient(qoc_model *model, const double *pulse, ad_error *error);

/* For another optimiser: the parameters behind the pulse, with their start and bounds; the cost
 * as their function; and their pulse. Any output may be NULL. */
AD_API bool qoc_parameters(qoc_model *model, double *start, double *low, double *high,
                           ad_error *error);
AD_API double qoc_objective(qoc_model *model, const double *parameters, double *gradient,
                            ad_error *error);
AD_API bool qoc_pulse_of(qoc_model *model, const double *parameters, double *pulse,
                         ad_error *error);

/* For another simulator: H = drift + sum_k coefficients[step, k] * term k, in radians per unit
 * time, for the first member of the ensemble. Collapse operators include the root of their rates.
 * Initial and target states are columns, or density matrices. The caller frees the matrix. */
typedef enum { QOC_DRIFT, QOC_TERM, QOC_COLLAPSE, QOC_INITIAL, QOC_TARGET } qoc_part;
AD_API ad_matrix *qoc_model_matrix(const qoc_model *model, qoc_part part, int64_t index,
                                   ad_error *error);
AD_API bool qoc_coefficients(qoc_model *model, const double *pulse, double *coefficients,
                             ad_error *error);
/* In continuous time they vary within a step. This cuts each step into at least `split` sub-steps,
 * with an edge wherever the drive jumps, and gives the times and the coefficients at the four
 * Gauss-Legendre nodes of each. Returns the number of nodes, or 0. Both outputs may be NULL. */
AD_API int64_t qoc_coefficients_within(qoc_model *model, const double *pulse, int64_t split,
                                       double *times, double *coefficients, ad_error *error);

/* ---- Results: always the exact values of the pulse that they hold ---- */

AD_API void qoc_result_free(qoc_result *result);
/* `steps` and `controls` may be NULL. */
AD_API const double *qoc_result_pulse(const qoc_result *result, int64_t *steps, int64_t *controls);
/* A number by its path in result.json, such as "terms.infidelity"; NaN if there is none. */
AD_API double qoc_result_number(const qoc_result *result, const char *path);
/* Whether every requirement is met. */
AD_API bool qoc_result_met(const qoc_result *result);
/* Whether the figures come from a GPU, and the CPU has confirmed them. qoc_optimize, qoc_evaluate
 * and qoc_export try that where it takes little work, and fail with AD_DEVICE if the two disagree.
 * `difference`, if given, receives the largest, or NaN if nothing was compared. */
AD_API bool qoc_result_confirmed(const qoc_result *result, double *difference);
AD_API const char *qoc_result_json(const qoc_result *result);
/* A few lines for people: terms, requirements, why the run stopped, and warnings. */
AD_API const char *qoc_result_summary(const qoc_result *result);
/* The problem with free constants and the duration set to what was found. */
AD_API const qoc_problem *qoc_result_problem(const qoc_result *result);
/* One row per iteration: the cost, then each term. */
AD_API const double *qoc_result_history(const qoc_result *result, int64_t *rows, int64_t *columns);
/* What an optimisation varied, in the problem's units: "controls.x" for the coefficients of a
 * control, "controls.d.I1" and "controls.d.Q1" for those on its first carrier, "free.detuning", and
 * "pulse_map". Both give NULL if there is no such thing, and `count` may be NULL. */
AD_API const char *qoc_result_parameter_name(const qoc_result *result, int64_t index);
AD_API const double *qoc_result_parameter(const qoc_result *result, const char *name,
                                          int64_t *count);

/* Replays the pulse with more levels, and adds the outcome to the result. */
AD_API bool qoc_check_truncation(qoc_result *result, const qoc_options *options, ad_error *error);
/* Writes a self-contained HTML page. `wigner_mode` may be NULL for the largest oscillator. */
AD_API bool qoc_report(const qoc_result *result, const char *wigner_mode, const char *path,
                       const qoc_options *options, ad_error *error);
/* Resamples the pulse at `rate` samples per unit time, or with 0 takes its own steps. Writes it as
 * .csv, .npy or .qasm, and returns the evaluation of those samples, each held until the next. */
AD_API qoc_result *qoc_export(const qoc_result *result, double rate, const char *path,
                              const qoc_options *options, ad_error *error);

/* ---- The same calls with settings behind a handle, which later releases can add to ----
 * A new config holds the defaults, and each function sets what the field of qoc_options with that
 * meaning does. Texts and the pulse are copied. As with a problem, a failure is recorded and then
 * reported by the call that takes the config, and NULL stands for one without memory. */

typedef struct qoc_config qoc_config;

AD_API qoc_config *qoc_config_new(void);
AD_API void qoc_config_free(qoc_config *config);
AD_API const ad_error *qoc_config_error(const qoc_config *config);

AD_API void qoc_config_backend(qoc_config *config, const char *backend);
AD_API void qoc_config_threads(qoc_config *config, int threads);
/* Its size must be the problem's. NULL goes back to the guess. */
AD_API void qoc_config_start(qoc_config *config, const double *pulse, int64_t steps,
                             int64_t controls);
/* In place of a pulse, a run can start from parameters, which must be all those of the problem.
 * The first sets one, by its name in a result. The others replace all with those of a result, or of
 * a parameters.json or the folder that holds it; NULL goes back to the guess. */
AD_API void qoc_config_parameter(qoc_config *config, const char *name, const double *values,
                                 int64_t count);
AD_API void qoc_config_parameters_of(qoc_config *config, const qoc_result *result);
AD_API void qoc_config_parameters_file(qoc_config *config, const char *path);
AD_API void qoc_config_folder(qoc_config *config, const char *folder);
AD_API void qoc_config_resume(qoc_config *config, bool resume);
AD_API void qoc_config_progress(qoc_config *config,
                                bool (*progress)(const qoc_progress *progress, void *data),
                                void *data);
AD_API void qoc_config_processes(qoc_config *config, int rank, int ranks,
                                 bool (*sum)(double *values, int64_t count, void *data),
                                 void *data);

AD_API qoc_result *qoc_optimize_with(const qoc_problem *problem, const qoc_config *config,
                                     ad_error *error);
AD_API qoc_model *qoc_model_new_with(const qoc_problem *problem, const qoc_config *config,
                                     ad_error *error);
AD_API bool qoc_check_truncation_with(qoc_result *result, const qoc_config *config,
                                      ad_error *error);
AD_API bool qoc_report_with(const qoc_result *result, const char *wigner_mode, const char *path,
                            const qoc_config *config, ad_error *error);
AD_API qoc_result *qoc_export_with(const qoc_result *result, double rate, const char *path,
                                   const qoc_config *config, ad_error *error);

/* ---- What an instrument asks of qoc_export_with. NULL and 0 are the defaults ---- */

/* "csv", "npy", "qasm" or "bruker". By default, the path's ending decides. */
AD_API void qoc_config_export_format(qoc_config *config, const char *format);
/* Samples are written as shares of this, which is in the problem's units. Clipping is an error. */
AD_API void qoc_config_full_scale(qoc_config *config, double full_scale);
/* Samples are rounded to signed codes, the largest of which is the full scale. That is by default
 * the largest of the controls' limits. */
AD_API void qoc_config_bits(qoc_config *config, int bits);
/* Zeros follow the samples, up to the least length and then to a multiple of the granularity. */
AD_API void qoc_config_padding(qoc_config *config, int64_t min_length, int64_t granularity);

/* ---- Pulse files, with notes of whatever was assumed or converted ---- */

typedef struct qoc_pulse_file qoc_pulse_file;

/* For a file that does not say: what its 1, or a shape's full amplitude, stands for; and its
 * samples per unit time. 0 is the default. */
AD_API void qoc_config_pulse_scale(qoc_config *config, double scale);
AD_API void qoc_config_pulse_rate(qoc_config *config, double rate);
/* Lets a pulse on another grid be averaged over the model's steps. */
AD_API void qoc_config_resample(qoc_config *config, bool resample);

/* Any format that the command reads, from a path or from a file's bytes. */
AD_API qoc_pulse_file *qoc_pulse_file_read(const qoc_model *model, const char *path,
                                           const qoc_config *config, ad_error *error);
AD_API qoc_pulse_file *qoc_pulse_file_parse(const qoc_model *model, const void *bytes, int64_t size,
                                            const qoc_config *config, ad_error *error);
AD_API void qoc_pulse_file_free(qoc_pulse_file *file);
/* [steps, controls], in the model's units. */
AD_API const double *qoc_pulse_file_values(const qoc_pulse_file *file);
/* NULL past the last. */
AD_API const char *qoc_pulse_file_note(const qoc_pulse_file *file, int64_t index);

/* As qoc_evaluate and qoc_config_start, and the notes become warnings of the result. The file may
 * then be freed. */
AD_API qoc_result *qoc_evaluate_file(qoc_model *model, const qoc_pulse_file *file, double *gradient,
                                     ad_error *error);
AD_API void qoc_config_start_file(qoc_config *config, const qoc_pulse_file *file);

/* Refuses a path that leads to the problem's file, to one of its matrices or to the pulse, or that
 * is a file of a run. qoc_report and qoc_export do so themselves; qoc_write_pulse and
 * qoc_problem_save do not. `output` names what is to be written, such as "the gradient". All but
 * `path` may be NULL. */
AD_API bool qoc_check_output(const qoc_problem *problem, const qoc_pulse_file *pulse,
                             const char *path, const char *output, ad_error *error);

/* ---- Checking a back end ---- */

/* The name of a path through the kernels, or NULL past the last. */
AD_API const char *qoc_kernel_path_name(int index);
/* Takes that path on the config's back end and on the CPU, several times with new numbers, and says
 * whether all values and gradients agree. If not, `error` says why. `difference` receives the
 * largest, relative to the largest entry, and `seconds` the back end's time and then the CPU's.
 * Either may be NULL, and what is not known is NaN. `quick` takes tiny sizes. */
AD_API bool qoc_check_kernel_path(int index, const qoc_config *config, bool quick,
                                  double *difference, double seconds[2], ad_error *error);

AD_END
#endif
