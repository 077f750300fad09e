/* A user's program of release 1.0.0, which every later release must run unchanged. It writes to the
 * current folder. Expected values are closed forms. */
#include <complex.h>
#include <math.h>
#include <qoc/qoc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define PI 3.14159265358979323846
#define CHECK(condition) check(condition, #condition, __LINE__)
#define NEAR(value, wanted) near(value, wanted, #value, __LINE__)
enum { STEPS = 4 };

static ad_error error;
static const ad_type scalar = {AD_REAL, 0, {0}};
/* With steps of 1/2 under H = u x, the state is cos(angle) |0> - i sin(angle) |1>. */
static const double pulse[STEPS] = {0.1, 0.2, 0.3, 0.4}, angles[STEPS] = {0.05, 0.15, 0.3, 0.5};

static void check(bool holds, const char *text, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s fails. %s\n", line, text, error.message);
  exit(1);
}

static void near(double value, double wanted, const char *text, int line) {
  bool holds = fabs(value - wanted) < 1e-9;
  if (!holds) fprintf(stderr, "%.15g is not %.15g\n", value, wanted);
  check(holds, text, line);
}

static double excited(double angle) { return sin(angle) * sin(angle); }

static bool file_has(const char *path, const char *words) {
  static char text[1 << 16];
  FILE *file = fopen(path, "rb");
  if (!file) return false;
  text[fread(text, 1, sizeof text - 1, file)] = 0;
  fclose(file);
  return strstr(text, words) != NULL;
}

/* ---- The tape, and an op of our own: number * a^ints[0] * b ---- */

static void monomial_shape(ad_call *call) {
  if (call->args.count != 1) ad_fail(call->error, AD_INVALID, "needs %d power", 1);
  call->out.type = call->in[0].type;
}

static void monomial_forward(ad_call *call) {
  for (int64_t i = 0; i < ad_size(call->out.type); i++)
    call->out.data[i] = call->args.number * pow(call->in[0].data[i], (double)call->args.ints[0]) *
                        call->in[1].data[i];
}

static void monomial_vjp(ad_call *call) {
  double power = (double)call->args.ints[0];
  for (int64_t i = 0; i < ad_size(call->out.type); i++) {
    double a = call->in[0].data[i], b = call->in[1].data[i];
    double common = call->out_grad.data[i] * call->args.number * pow(a, power - 1);
    if (call->in_grad[0].data) call->in_grad[0].data[i] += common * power * b;
    if (call->in_grad[1].data) call->in_grad[1].data[i] += common * a;
  }
}

static ad_var compose_sinh(const ad_var *x, const ad_args *args) {
  return ad_scale(ad_sub(ad_exp(*x), ad_exp(ad_scale(*x, -1))), 0.5);
}

/* By position, so that the order of the fields matters. */
static const ad_op monomial = {
    "user_monomial", 2,           monomial_shape, monomial_forward,
    monomial_vjp,    NULL,        true,           {{"p2x3 r2x3", {1, {3}, 0.5, NULL}, NULL}},
    "power number",  "A monomial"};
static const ad_op composed = {
    .name = "user_sinh", .inputs = 1, .compose = compose_sinh, .samples = {{.inputs = "c3"}}};

static void own_ops(ad_tape *tape) {
  ad_registry *registry = ad_registry_new(&error);
  CHECK(ad_registry_add(registry, &monomial, &error) &&
        ad_registry_add(registry, &composed, &error));
  ad_error taken = {AD_OK, ""};
  CHECK(!ad_registry_add(registry, &monomial, &taken) && taken.status == AD_INVALID);
  CHECK(ad_registry_find(registry, "user_monomial") == &monomial);
  CHECK(ad_registry_find(registry, ad_registry_at(registry, 0)->name) ==
        ad_registry_at(registry, 0));
  CHECK(ad_check_op(tape, &monomial) < 1e-6 && ad_check_op(tape, &composed) < 1e-6);
  const ad_op *product = ad_registry_find(registry, "mul");
  CHECK(product->inputs == 2 && *product->summary && *product->samples[0].inputs);

  ad_tape_reset(tape);
  ad_var x[] = {ad_input(tape, scalar, &(double){2}), ad_constant(tape, scalar, &(double){5})};
  ad_var y = ad_invoke(&monomial, x, &(ad_args){.count = 1, .ints = {3}, .number = 0.5});
  ad_var cost =
      ad_add(ad_invoke(product, (ad_var[]){y, x[0]}, NULL), ad_invoke(&composed, x, NULL));
  double slope = 0;
  CHECK(cost.tape == tape && ad_backward(cost) && ad_read_gradient(x[0], &slope));
  NEAR(ad_value(cost), 2.5 * 16 + sinh(2));
  NEAR(slope, 10 * 8 + cosh(2));
  CHECK(isnan(ad_value(ad_sin(ad_invoke(&monomial, x, NULL)))));
  CHECK(strstr(ad_tape_error(tape)->message, "needs 1 power") != NULL);
  ad_registry_free(registry);
}

static ad_var spectrum(ad_var x, void *unused) { return ad_sum(ad_abs2(ad_fft(x, -1))); }

static void built_in_ops(ad_tape *tape) {
  const ad_type square = {AD_COMPLEX, 2, {2, 2}};
  const double entries[] = {1, 2, 3, 0, 0, 0, 0, -1}; /* [[1 + 2i, 3], [0, -i]] */
  double gradient[8] = {0}, trace[2] = {0};
  CHECK(ad_check_gradient(tape, spectrum, NULL, square, entries) < 1e-6);
  ad_tape_reset(tape);
  ad_var m = ad_input(tape, square, entries);
  NEAR(ad_value(spectrum(m, NULL)), 2 * 15);
  CHECK(ad_type_of(ad_kron(m, m)).shape[1] == 4 && ad_type_of(ad_abs(m)).dtype == AD_REAL);
  CHECK(ad_read(ad_trace(ad_expm(m)), trace));
  NEAR(cabs(trace[0] + I * trace[1] - cexp(1 + 2 * I) - cexp(-I)), 0);
  CHECK(ad_backward(ad_real(ad_trace(ad_matmul(m, ad_adjoint(m))))) &&
        ad_read_gradient(m, gradient));
  for (int i = 0; i < 8; i++) NEAR(gradient[i], 2 * entries[i]);
  ad_tape_check_finite(tape, true);
  ad_log(ad_constant(tape, scalar, &(double){0}));
  CHECK(ad_tape_error(tape)->status == AD_NONFINITE);
  ad_tape_check_finite(tape, false);
}

static ad_var population(ad_var states, void *projector) { return ad_expect(projector, states); }

static void evolution(ad_tape *tape, ad_memory_mode memory) {
  const int64_t one[] = {1};
  ad_matrix *x = ad_matrix_dense(AD_REAL, 2, 2, (double[]){0, 1, 1, 0}, &error);
  ad_matrix *upper = ad_matrix_sparse(AD_REAL, 2, 2, 1, one, one, (double[]){1}, &error);
  ad_generator *generator = ad_generator_new(NULL, (const ad_matrix *[]){x}, 1, &error);
  ad_array *ground = ad_array_new((ad_type){AD_COMPLEX, 2, {1, 2}}, (double[]){1, 0, 0, 0}, &error);
  ad_tape_reset(tape);
  ad_var u = ad_input(tape, (ad_type){AD_REAL, 2, {STEPS, 1}}, pulse), observed[2];
  const ad_observer observers[] = {{population, upper}, {ad_trajectory, NULL}};
  ad_var end = ad_evolve(generator, u, ad_use(tape, ground),
                         &(ad_evolution){0.5, 1e-13, memory, 1e6, 2, observers}, observed);
  double state[4] = {0}, path[STEPS][4] = {{0}}, gradient[STEPS] = {0}, slope = 0;
  CHECK(ad_read(end, state) && ad_read(observed[1], *path));
  NEAR(state[0], cos(0.5));
  CHECK(ad_backward(ad_sum(observed[0])) && ad_read_gradient(u, gradient));
  for (int j = STEPS - 1; j >= 0; j--) {
    slope += 0.5 * sin(2 * angles[j]);
    NEAR(path[j][3], -sin(angles[j]));
    NEAR(gradient[j], slope);
  }
  ad_tape_reset(tape);
  ad_array_free(ground);
  ad_generator_free(generator);
  ad_matrix_free(upper);
  ad_matrix_free(x);
}

/* ---- Problems ---- */

static qoc_problem *flip(void) {
  qoc_problem *p = qoc_problem_new("natural", 2, STEPS);
  qoc_add_mode(p, "q", 2);
  qoc_add_drift(p, "%g*x(q)", 0.0);
  qoc_add_control(p, "u", "x(q)", -1, 1);
  qoc_add_transfer(p, "ket(0)", "ket(1)");
  qoc_add_cost(p, "infidelity", NULL, NULL, 1);
  return p;
}

static ad_var total(ad_var x, void *unused) { return ad_sum(x); }
static ad_var final_population(ad_var states, void *projector) {
  return ad_sum(population(states, projector));
}
static ad_var doubled(ad_var x, void *unused) { return ad_scale(x, 2); }
static ad_var ramp(ad_var height, void *unused) {
  return ad_mul(height, ad_constant(height.tape, (ad_type){AD_REAL, 2, {STEPS, 1}}, pulse));
}

static void costs(void) {
  qoc_problem *p = flip();
  void *upper = (void *)qoc_operator(p, "n(q)");
  qoc_add_cost(p, "forbidden", "mean", "n(q)", 0);
  qoc_require_peak(p, "mean", 0.1);
  qoc_set_number(p, "costs.mean.weight", 0);
  qoc_add_custom_cost(p, "final", 2, QOC_FINAL, final_population, upper);
  qoc_add_custom_cost(p, "running", 0, QOC_RUNNING, population, upper);
  qoc_set_reduction(p, "running", total, NULL);
  qoc_add_custom_cost(p, "area", 3, QOC_PULSE, total, NULL);
  qoc_model *model = qoc_model_new(p, NULL, &error);
  double gradient[STEPS] = {0}, sum = 0;
  qoc_result *result = qoc_evaluate(model, pulse, gradient, &error);
  CHECK(result && !qoc_result_met(result));
  for (int j = 0; j < STEPS; j++) {
    sum += excited(angles[j]);
    NEAR(gradient[j], 0.5 * sin(1) + 3);
  }
  NEAR(qoc_result_number(result, "terms.infidelity"), 1 - excited(0.5));
  NEAR(qoc_result_number(result, "terms.mean"), sum / STEPS);
  NEAR(qoc_result_number(result, "terms.running"), sum);
  NEAR(qoc_result_number(result, "peaks.mean"), excited(0.5));
  NEAR(qoc_cost(model, pulse, NULL, &error), 4 + excited(0.5));
  CHECK(isnan(qoc_result_number(result, "terms.absent")));
  CHECK(qoc_check_gradient(model, pulse, &error) < 1e-6);
  qoc_result_free(result);
  qoc_model_free(model);
  qoc_problem_free(p);
}

static void maps(void) {
  qoc_problem *p = flip();
  qoc_set(p, "controls.u.bounds", "null");
  qoc_set_pulse_map(p, 1, (double[]){1}, ramp, NULL);
  qoc_set_response(p, doubled, NULL);
  qoc_model *model = qoc_model_new(p, NULL, &error);
  double start = 0, low = 0, high = 0, slope = 0, values[STEPS] = {0};
  CHECK(model && qoc_model_size(model, QOC_PARAMETERS) == 1);
  CHECK(qoc_parameters(model, &start, &low, &high, &error) && isinf(low) && isinf(high));
  NEAR(qoc_objective(model, &start, &slope, &error), 1 - excited(1));
  NEAR(slope, -sin(2));
  CHECK(qoc_pulse_of(model, &start, values, &error));
  NEAR(values[3], pulse[3]);
  CHECK(qoc_coefficients(model, pulse, values, &error));
  NEAR(values[3], 2 * pulse[3]);
  qoc_model_free(model);
  qoc_problem_free(p);
}

static void documents(void) {
  qoc_problem *p = qoc_problem_new("GHz", 1, STEPS);
  ad_matrix *x = ad_matrix_dense(AD_REAL, 2, 2, (double[]){0, 1, 1, 0}, &error);
  qoc_add_mode(p, "q", 2);
  qoc_define(p, "drive", x);
  ad_matrix_free(x);
  qoc_add_control(p, "u", "drive", -INFINITY, INFINITY);
  qoc_set_gate(p, "X", 0);
  qoc_set_number(p, "duration", 2);
  CHECK(qoc_problem_save(p, "saved.json", &error));
  qoc_problem *loaded = qoc_problem_load("saved.json"), *copy = qoc_problem_copy(loaded);
  qoc_set(copy, "title", "{");
  CHECK(qoc_problem_error(copy)->status == AD_INVALID && !qoc_problem_error(loaded)->status);
  qoc_problem_clear_error(copy);
  char *gate = qoc_get(copy, "goal.gate");
  CHECK(gate && !strcmp(gate, "\"X\"\n"));
  qoc_free(gate);

  qoc_model *model = qoc_model_new(copy, NULL, &error);
  CHECK(model && qoc_model_size(model, QOC_STEPS) == STEPS &&
        qoc_model_size(model, QOC_STATES) == 2);
  NEAR(qoc_cost(model, (double[]){0.01, 0.02, 0.03, 0.04}, NULL, &error), 1 - excited(0.1 * PI));
  ad_matrix *term = qoc_model_matrix(model, QOC_TERM, 0, &error);
  int64_t rows = 0, columns = 0, row[2], column[2];
  double values[STEPS] = {0};
  CHECK(ad_matrix_size(term, &rows, &columns) == 2 && rows == 2 && columns == 2);
  ad_matrix_read(term, row, column, values);
  CHECK(row[0] + column[0] == 1);
  NEAR(values[0], 2 * PI);
  CHECK(qoc_write_pulse(model, "u.csv", pulse, &error) &&
        qoc_read_pulse(model, "u.csv", values, &error));
  for (int j = 0; j < STEPS; j++) CHECK(values[j] == pulse[j]);
  ad_matrix_free(term);
  qoc_model_free(model);
  qoc_problem_free(copy);
  qoc_problem_free(loaded);
  qoc_problem_free(p);
}

/* ---- Runs ---- */

typedef struct {
  int64_t stop_at, calls, first_iteration, sums;
  double first_cost;
} record;

static bool on_progress(const qoc_progress *now, void *data) {
  record *seen = data;
  CHECK(now->term_count == 1 && !strcmp(now->names[0], "infidelity") && now->seconds >= 0);
  CHECK(!now->note || *now->note);
  NEAR(now->cost, now->terms[0]);
  if (!seen->calls++) seen->first_iteration = now->iteration, seen->first_cost = now->cost;
  return now->iteration != seen->stop_at;
}

static void outputs(qoc_result *result) {
  CHECK(strstr(qoc_result_summary(result), "every requirement is met") != NULL);
  char *steps = qoc_get(qoc_result_problem(result), "steps");
  CHECK(steps && strtol(steps, NULL, 10) == STEPS);
  qoc_free(steps);
  CHECK(qoc_check_truncation(result, NULL, &error) &&
        strstr(qoc_result_json(result), "\"truncation\""));
  CHECK(qoc_report(result, NULL, "report.html", NULL, &error) && file_has("report.html", "<svg"));
  qoc_result *played = qoc_export(result, 4, "samples.qasm", NULL, &error);
  CHECK(played && file_has("samples.qasm", "OPENQASM 3"));
  NEAR(qoc_result_number(played, "cost"), qoc_result_number(result, "cost"));
  qoc_result_free(played);
}

static void runs(void) {
  qoc_problem *p = flip();
  qoc_require(p, "infidelity", 1e-12);
  record first = {.stop_at = 1}, second = {.stop_at = -1};
  qoc_options options = {"cpu", 2, pulse, "run", false, on_progress, &first, 0, 1, NULL};
  qoc_result *stopped = qoc_optimize(p, &options, &error);
  CHECK(stopped && strstr(qoc_result_json(stopped), "\"interrupted\"") && first.calls == 2);
  NEAR(first.first_cost, 1 - excited(0.5));
  CHECK(file_has("run/pulse.csv", "t,u\n"));

  options.resume = true;
  options.data = &second;
  qoc_result *resumed = qoc_optimize(p, &options, &error);
  qoc_result *unbroken = qoc_optimize(p, &(qoc_options){.start = pulse}, &error);
  CHECK(resumed && unbroken && qoc_result_met(resumed) && second.first_iteration > 0);
  int64_t rows = 0, columns = 0;
  const double *found = qoc_result_pulse(resumed, &rows, &columns);
  CHECK(rows == STEPS && columns == 1);
  for (int j = 0; j < STEPS; j++) CHECK(found[j] == qoc_result_pulse(unbroken, NULL, NULL)[j]);
  NEAR(excited((found[0] + found[1] + found[2] + found[3]) / 2), 1);
  const double *history = qoc_result_history(resumed, &rows, &columns);
  CHECK(columns == 2 && (double)rows == qoc_result_number(resumed, "iterations") + 1);
  NEAR(history[1], 1 - excited(0.5));
  outputs(resumed);
  qoc_result_free(unbroken);
  qoc_result_free(resumed);
  qoc_result_free(stopped);

  ad_error refused = {AD_OK, ""};
  CHECK(!qoc_optimize(p, &(qoc_options){.backend = "abacus"}, &refused));
  CHECK(refused.status == AD_INVALID && strstr(refused.message, "abacus"));
  qoc_problem_free(p);
}

/* The other process is imagined, and adds nothing. */
static bool sum_alone(double *values, int64_t count, void *data) {
  ((record *)data)->sums += count;
  return true;
}

/* Each of two ranks takes one of two members, so their shares add up to the whole. */
static void ranks(void) {
  qoc_problem *p = flip();
  qoc_set(p, "constants", "{\"gain\": 1}");
  qoc_set(p, "controls.u.operator", "\"gain*x(q)\"");
  qoc_set(p, "ensemble", "[{}, {\"constants\": {\"gain\": 2}}]");
  for (int rank = 0; rank < 2; rank++) {
    record seen = {0};
    qoc_options options = {.data = &seen, .rank = rank, .ranks = 2, .sum = sum_alone};
    qoc_model *model = qoc_model_new(p, &options, &error);
    CHECK(model != NULL);
    NEAR(qoc_cost(model, pulse, NULL, &error), (1 - excited(0.5 * (rank + 1))) / 2);
    CHECK(seen.sums > 0);
    qoc_model_free(model);
  }
  qoc_problem_free(p);
}

int main(void) {
  char devices[256] = "";
  CHECK(!strncmp(qoc_version(), "1.", 2) && !strcmp(ad_backend_name(0), "cpu"));
  CHECK(ad_backend_describe("cpu", devices, sizeof devices) && *devices);
  ad_tape *tape = ad_tape_new("cpu", 1, &error);
  CHECK(tape != NULL);
  own_ops(tape);
  built_in_ops(tape);
  for (int mode = AD_MEMORY_AUTO; mode <= AD_MEMORY_BACKWARD; mode++)
    evolution(tape, (ad_memory_mode)mode);
  ad_tape_free(tape);
  costs();
  maps();
  documents();
  runs();
  ranks();
  CHECK(error.status == AD_OK);
  puts("all is as released");
  return 0;
}
