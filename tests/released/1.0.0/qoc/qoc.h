/* Every declaration of release 1.0.0, as the programs built against it saw them. Never edit it. */
#ifndef RELEASED_QOC_H
#define RELEASED_QOC_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ad/error.h */
typedef enum {
  AD_OK,
  AD_INVALID,
  AD_NO_MEMORY,
  AD_DEVICE,
  AD_NONFINITE,
  AD_IO,
  AD_CALLBACK
} ad_status;
typedef struct {
  ad_status status;
  char message[1020];
} ad_error;
bool ad_fail(ad_error *error, ad_status status, const char *format, ...);

/* ad/tape.h */
enum { AD_MAX_RANK = 8 };
typedef enum { AD_REAL, AD_COMPLEX } ad_dtype;
typedef struct {
  ad_dtype dtype;
  int rank;
  int64_t shape[AD_MAX_RANK];
} ad_type;
typedef struct ad_tape ad_tape;
typedef struct {
  ad_tape *tape;
  uint32_t index, epoch;
} ad_var;
void ad_tape_free(ad_tape *tape);
void ad_tape_reset(ad_tape *tape);
const ad_error *ad_tape_error(const ad_tape *tape);
ad_var ad_tape_fail(ad_tape *tape, ad_status status, const char *message);
void ad_tape_check_finite(ad_tape *tape, bool on);
ad_var ad_input(ad_tape *tape, ad_type type, const double *data);
ad_var ad_constant(ad_tape *tape, ad_type type, const double *data);
typedef struct ad_array ad_array;
ad_array *ad_array_new(ad_type type, const double *data, ad_error *error);
void ad_array_free(ad_array *array);
ad_var ad_use(ad_tape *tape, const ad_array *array);
ad_type ad_type_of(ad_var x);
int64_t ad_size(ad_type type);
double ad_value(ad_var x);
bool ad_read(ad_var x, double *data);
bool ad_backward(ad_var cost);
bool ad_read_gradient(ad_var input, double *data);
typedef ad_var ad_function(ad_var x, void *data);
double ad_check_gradient(ad_tape *tape, ad_function *function, void *data, ad_type type,
                         const double *point);

/* ad/op.h */
enum { AD_MAX_INPUTS = 4 };
typedef struct {
  ad_type type;
  double *data;
} ad_tensor;
typedef struct {
  int count;
  int64_t ints[AD_MAX_RANK];
  double number;
  const void *object;
} ad_args;
typedef struct {
  ad_error *error;
  ad_args args;
  ad_tensor in[AD_MAX_INPUTS], out;
  ad_tensor in_grad[AD_MAX_INPUTS], out_grad;
  ad_tape *tape;
  void *saved;
  bool wanted[AD_MAX_INPUTS];
} ad_call;
typedef struct {
  const char *inputs;
  ad_args args;
  ad_var (*build)(const ad_var *inputs);
} ad_sample;
typedef struct {
  const char *name;
  int inputs;
  void (*shape)(ad_call *call);
  void (*forward)(ad_call *call);
  void (*vjp)(ad_call *call);
  ad_var (*compose)(const ad_var *inputs, const ad_args *args);
  bool on_host;
  ad_sample samples[4];
  const char *parameters, *summary;
} ad_op;
ad_var ad_invoke(const ad_op *op, const ad_var *inputs, const ad_args *args);
double ad_check_op(ad_tape *tape, const ad_op *op);

/* backends/backend.h */
ad_tape *ad_tape_new(const char *backend, int threads, ad_error *error);
const char *ad_backend_name(int index);
bool ad_backend_describe(const char *backend, char *text, size_t size);

/* backends/matrix.h */
typedef struct ad_matrix ad_matrix;
ad_matrix *ad_matrix_dense(ad_dtype dtype, int64_t rows, int64_t columns, const double *values,
                           ad_error *error);
ad_matrix *ad_matrix_sparse(ad_dtype dtype, int64_t rows, int64_t columns, int64_t count,
                            const int64_t *row, const int64_t *column, const double *values,
                            ad_error *error);
void ad_matrix_free(ad_matrix *matrix);
int64_t ad_matrix_size(const ad_matrix *matrix, int64_t *rows, int64_t *columns);
void ad_matrix_read(const ad_matrix *matrix, int64_t *row, int64_t *column, double *values);
typedef struct ad_generator ad_generator;
ad_generator *ad_generator_new(const ad_matrix *drift, const ad_matrix *const *terms, int count,
                               ad_error *error);
void ad_generator_free(ad_generator *generator);

/* ops/ops.h */
ad_var ad_add(ad_var a, ad_var b);
ad_var ad_sub(ad_var a, ad_var b);
ad_var ad_mul(ad_var a, ad_var b);
ad_var ad_div(ad_var a, ad_var b);
ad_var ad_maximum(ad_var a, ad_var b);
ad_var ad_make_complex(ad_var re, ad_var im);
ad_var ad_scale(ad_var x, double factor);
ad_var ad_shift(ad_var x, double amount);
ad_var ad_one_minus(ad_var x);
ad_var ad_conj(ad_var x);
ad_var ad_real(ad_var x);
ad_var ad_imag(ad_var x);
ad_var ad_abs(ad_var x);
ad_var ad_abs2(ad_var x);
ad_var ad_arg(ad_var x);
ad_var ad_exp(ad_var x);
ad_var ad_log(ad_var x);
ad_var ad_sqrt(ad_var x);
ad_var ad_pow(ad_var x, double exponent);
ad_var ad_sin(ad_var x);
ad_var ad_cos(ad_var x);
ad_var ad_tanh(ad_var x);
ad_var ad_relu(ad_var x);
ad_var ad_sum(ad_var x);
ad_var ad_mean(ad_var x);
ad_var ad_max(ad_var x);
ad_var ad_logsumexp(ad_var x);
ad_var ad_sum_over(ad_var x, int axis);
ad_var ad_mean_over(ad_var x, int axis);
ad_var ad_max_over(ad_var x, int axis);
ad_var ad_logsumexp_over(ad_var x, int axis);
ad_var ad_reshape(ad_var x, int rank, const int64_t *shape);
ad_var ad_permute(ad_var x, int rank, const int64_t *axes);
ad_var ad_slice(ad_var x, int axis, int64_t start, int64_t stop);
ad_var ad_at(ad_var x, int axis, int64_t index);
ad_var ad_pad(ad_var x, int axis, int64_t before, int64_t after);
ad_var ad_gather(ad_var x, int axis, int64_t count, const int64_t *indices);
ad_var ad_concat(ad_var a, ad_var b, int axis);
ad_var ad_diff(ad_var x, int axis, int order);
ad_var ad_cumsum(ad_var x, int axis);
ad_var ad_transpose(ad_var x);
ad_var ad_adjoint(ad_var x);
ad_var ad_matmul(ad_var a, ad_var b);
ad_var ad_trace(ad_var x);
ad_var ad_kron(ad_var a, ad_var b);
ad_var ad_partial_trace(ad_var x, int64_t before, int64_t traced, int64_t after);
ad_var ad_expm(ad_var x);
ad_var ad_inner(ad_var a, ad_var b);
ad_var ad_apply(const ad_matrix *matrix, ad_var x);
ad_var ad_expect(const ad_matrix *matrix, ad_var x);
ad_var ad_fft(ad_var x, int axis);
ad_var ad_ifft(ad_var x, int axis);
ad_var ad_convolve(ad_var x, ad_var taps, int axis);
typedef struct {
  ad_function *function;
  void *data;
} ad_observer;
ad_var ad_trajectory(ad_var states, void *unused);
int64_t ad_block_start(ad_var states);
typedef enum {
  AD_MEMORY_AUTO,
  AD_MEMORY_STORE,
  AD_MEMORY_CHECKPOINT,
  AD_MEMORY_BACKWARD
} ad_memory_mode;
typedef struct {
  double dt;
  double tolerance;
  ad_memory_mode memory;
  double budget;
  int observer_count;
  const ad_observer *observers;
} ad_evolution;
ad_var ad_evolve(const ad_generator *generator, ad_var coefficients, ad_var states,
                 const ad_evolution *evolution, ad_var *observed);
typedef struct ad_registry ad_registry;
ad_registry *ad_registry_new(ad_error *error);
void ad_registry_free(ad_registry *registry);
bool ad_registry_add(ad_registry *registry, const ad_op *op, ad_error *error);
const ad_op *ad_registry_at(const ad_registry *registry, int index);
const ad_op *ad_registry_find(const ad_registry *registry, const char *name);

/* qoc/qoc.h */
const char *qoc_version(void);
typedef struct qoc_problem qoc_problem;
qoc_problem *qoc_problem_new(const char *units, double duration, int64_t steps);
qoc_problem *qoc_problem_load(const char *path);
qoc_problem *qoc_problem_copy(const qoc_problem *problem);
void qoc_problem_free(qoc_problem *problem);
const ad_error *qoc_problem_error(const qoc_problem *problem);
void qoc_problem_clear_error(qoc_problem *problem);
bool qoc_problem_save(const qoc_problem *problem, const char *path, ad_error *error);
void qoc_add_mode(qoc_problem *problem, const char *name, int64_t levels);
void qoc_add_drift(qoc_problem *problem, const char *operator_format, ...);
void qoc_add_control(qoc_problem *problem, const char *name, const char *operator_expression,
                     double low, double high);
void qoc_set_gate(qoc_problem *problem, const char *gate, int64_t levels);
void qoc_add_transfer(qoc_problem *problem, const char *initial, const char *target);
void qoc_add_cost(qoc_problem *problem, const char *type, const char *name,
                  const char *operator_expression, double weight);
void qoc_require(qoc_problem *problem, const char *name, double limit);
void qoc_require_peak(qoc_problem *problem, const char *name, double limit);
void qoc_set(qoc_problem *problem, const char *path, const char *json);
void qoc_set_number(qoc_problem *problem, const char *path, double value);
char *qoc_get(const qoc_problem *problem, const char *path);
void qoc_free(void *memory);
void qoc_define(qoc_problem *problem, const char *name, const ad_matrix *matrix);
const ad_matrix *qoc_operator(qoc_problem *problem, const char *expression);
typedef enum { QOC_FINAL, QOC_RUNNING, QOC_PULSE } qoc_cost_kind;
void qoc_add_custom_cost(qoc_problem *problem, const char *name, double weight, qoc_cost_kind kind,
                         ad_function *function, void *data);
void qoc_set_reduction(qoc_problem *problem, const char *name, ad_function *function, void *data);
void qoc_set_pulse_map(qoc_problem *problem, int64_t count, const double *guess,
                       ad_function *function, void *data);
void qoc_set_response(qoc_problem *problem, ad_function *function, void *data);
typedef struct {
  int64_t iteration;
  double seconds, cost;
  int term_count;
  const char *const *names;
  const double *terms;
  const char *note;
} qoc_progress;
typedef struct {
  const char *backend;
  int threads;
  const double *start;
  const char *out;
  bool resume;
  bool (*progress)(const qoc_progress *progress, void *data);
  void *data;
  int rank, ranks;
  bool (*sum)(double *values, int64_t count, void *data);
} qoc_options;
typedef struct qoc_result qoc_result;
qoc_result *qoc_optimize(const qoc_problem *problem, const qoc_options *options, ad_error *error);
typedef struct qoc_model qoc_model;
qoc_model *qoc_model_new(const qoc_problem *problem, const qoc_options *options, ad_error *error);
void qoc_model_free(qoc_model *model);
typedef enum {
  QOC_STEPS,
  QOC_CONTROLS,
  QOC_DIMENSION,
  QOC_STATES,
  QOC_PARAMETERS,
  QOC_COEFFICIENTS,
  QOC_COLLAPSES
} qoc_extent;
int64_t qoc_model_size(const qoc_model *model, qoc_extent extent);
bool qoc_read_pulse(const qoc_model *model, const char *path, double *pulse, ad_error *error);
bool qoc_write_pulse(const qoc_model *model, const char *path, const double *pulse,
                     ad_error *error);
qoc_result *qoc_evaluate(qoc_model *model, const double *pulse, double *gradient, ad_error *error);
double qoc_cost(qoc_model *model, const double *pulse, double *gradient, ad_error *error);
double qoc_check_gradient(qoc_model *model, const double *pulse, ad_error *error);
bool qoc_parameters(qoc_model *model, double *start, double *low, double *high, ad_error *error);
double qoc_objective(qoc_model *model, const double *parameters, double *gradient, ad_error *error);
bool qoc_pulse_of(qoc_model *model, const double *parameters, double *pulse, ad_error *error);
typedef enum { QOC_DRIFT, QOC_TERM, QOC_COLLAPSE, QOC_INITIAL, QOC_TARGET } qoc_part;
ad_matrix *qoc_model_matrix(const qoc_model *model, qoc_part part, int64_t index, ad_error *error);
bool qoc_coefficients(qoc_model *model, const double *pulse, double *coefficients, ad_error *error);
void qoc_result_free(qoc_result *result);
const double *qoc_result_pulse(const qoc_result *result, int64_t *steps, int64_t *controls);
double qoc_result_number(const qoc_result *result, const char *path);
bool qoc_result_met(const qoc_result *result);
const char *qoc_result_json(const qoc_result *result);
const char *qoc_result_summary(const qoc_result *result);
const qoc_problem *qoc_result_problem(const qoc_result *result);
const double *qoc_result_history(const qoc_result *result, int64_t *rows, int64_t *columns);
bool qoc_check_truncation(qoc_result *result, const qoc_options *options, ad_error *error);
bool qoc_report(const qoc_result *result, const char *wigner_mode, const char *path,
                const qoc_options *options, ad_error *error);
qoc_result *qoc_export(const qoc_result *result, double rate, const char *path,
                       const qoc_options *options, ad_error *error);

#endif
