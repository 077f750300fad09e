#include "tests/reference.h"
#include "ops/substeps.h"
#include <complex.h>

typedef enum {
  LADDER,
  WIDE_LADDER,
  PAULI,
  SCATTERED,
  DENSE,
  DAMPED,
  LOSSY,
  LONG_STEP,
  DENSE_LOSSY
} structure;

static double complex entry(structure kind, int k, int64_t row, int64_t column, uint64_t *random) {
  double complex z = ad_random_normal(random);
  z += I * ad_random_normal(random);
  int64_t gap = column - row;
  switch (kind) {
  case PAULI:
    return k == 0 ? (gap == 0) * (double)__builtin_popcountll((uint64_t)row)
           : (row ^ column) == (k == 1 ? 1 : 2 << k) || (row ^ column) == 34 ? (k == 2 ? I : 1)
                                                                             : 0;
  case SCATTERED: return ad_random_uniform(random) < 0.05 ? z : 0;
  case DENSE:
  case DENSE_LOSSY: return z / 7;
  case WIDE_LADDER:
    return k == 0 ? (gap == 0 || (gap >= 21 && gap <= 23)) * creal(z)
                  : (gap == (k == 1 ? 22 : k - 2)) * (k == 3 ? 1 : creal(z));
  default:
    return k == 0 ? (gap == 0) * 0.3 * (double)row
                  : (gap == (k < 3 ? 1 : 5)) * sqrt((double)column) * (k == 2 ? I : 1) / 3;
  }
}

test_system make_system(int kind, int64_t states) {
  static const int64_t dimensions[STRUCTURES] = {25, 154, 64, 37, 50, 13, 19, 3, 49};
  int64_t n = dimensions[kind];
  test_system s = {n,
                   states,
                   kind == LONG_STEP ? 200 : 0.4,
                   kind != DAMPED && kind != LOSSY && kind != DENSE_LOSSY,
                   noise(2 * n * n * (TERMS + 1), 0),
                   noise((int64_t)STEPS * TERMS, 1),
                   noise(2 * n * states, 2)};
  double complex *all = (double complex *)s.matrices;
  ad_matrix *matrices[TERMS + 1];
  uint64_t random = 3;
  for (int k = 0; k <= TERMS; k++) {
    double complex *h = all + k * n * n;
    for (int64_t row = 0; row < n; row++)
      for (int64_t column = row; column < n; column++) {
        double complex z = entry(kind, k, row, column, &random);
        h[column * n + row] = conj(z) * (kind == LOSSY || kind == DENSE_LOSSY ? 0.5 : 1);
        h[row * n + column] =
            row != column ? z : creal(z) - I * (k == 0 && !s.hermitian) * 1e-3 * (double)row;
      }
    matrices[k] = ad_matrix_dense(AD_COMPLEX, n, n, (double *)h, NULL);
  }
  s.generator = ad_generator_new(matrices[0], (const ad_matrix *const *)matrices + 1, TERMS, NULL);
  ck_assert_ptr_nonnull(s.generator);
  for (int k = 0; k <= TERMS; k++) ad_matrix_free(matrices[k]);
  return s;
}

void free_system(test_system *s) {
  ad_generator_free(s->generator);
  free(s->matrices);
  free(s->coefficients);
  free(s->initial);
}

/* x = exp(a) x by Taylor's series, for a of norm at most 2. */
static void exponentiate(const double complex *a, int64_t n, double complex *x) {
  double complex term[154], next[154];
  memcpy(term, x, (size_t)n * sizeof *x);
  for (int m = 1; m < 26; m++) {
    for (int64_t row = 0; row < n; row++) {
      next[row] = 0;
      for (int64_t column = 0; column < n; column++)
        if (a[row * n + column] != 0) next[row] += a[row * n + column] * term[column] / m;
    }
    for (int64_t row = 0; row < n; row++) x[row] += term[row] = next[row];
  }
}

double *reference_evolve(const test_system *s) {
  int64_t n = s->dimension;
  const double complex *all = (const double complex *)s->matrices;
  double complex *x = (double complex *)noise(2 * n * s->states, 0),
                 *a = (double complex *)noise(2 * n * n, 0);
  memcpy(x, s->initial, (size_t)(n * s->states) * sizeof *x);
  for (int step = 0; step < STEPS; step++) {
    double norm = 0;
    for (int64_t row = 0; row < n; row++) {
      double sum = 0;
      for (int64_t i = row * n; i < (row + 1) * n; i++) {
        a[i] = all[i];
        for (int k = 0; k < TERMS; k++)
          a[i] += s->coefficients[step * TERMS + k] * all[(k + 1) * n * n + i];
        sum += cabs(a[i]) * s->dt;
      }
      norm = fmax(norm, sum);
    }
    int64_t repeats = (int64_t)(norm / 2) + 1;
    for (int64_t i = 0; i < n * n; i++) a[i] *= -I * s->dt / (double)repeats;
    for (int64_t i = 0; i < repeats * s->states; i++) exponentiate(a, n, x + i % s->states * n);
  }
  free(a);
  return (double *)x;
}

static ad_var observe(ad_var states, void *unused) { return ad_abs2(ad_slice(states, -1, 1, 3)); }

static ad_var record(const test_system *s, ad_var coefficients, ad_var initial,
                     ad_evolution options, bool single_precision, ad_var *final) {
  ad_var running;
  options.dt = s->dt;
  options.observer_count = 1;
  options.observers = &(ad_observer){observe};
  *final = ad_evolve_substeps(s->generator, coefficients, initial, &options,
                              &(ad_substeps){.stride = 1, .single_precision = single_precision},
                              &running);
  return ad_add(ad_logsumexp(running), ad_sum(ad_sin(ad_imag(*final))));
}

static ad_var initial_on(const test_system *s, ad_tape *tape) {
  return ad_input(tape, (ad_type){AD_COMPLEX, 2, {s->states, s->dimension}}, s->initial);
}

ad_var system_cost(ad_var coefficients, void *s) {
  return record(s, coefficients, initial_on(s, coefficients.tape), (ad_evolution){0}, false,
                &(ad_var){0});
}

int64_t outcome_size(const test_system *s) {
  return 4 * s->states * s->dimension + (int64_t)STEPS * TERMS;
}

static double *outcome_of(const test_system *s, const char *backend, int threads,
                          ad_evolution options, bool single_precision) {
  ad_tape *tape = tape_on(backend, threads);
  double *out = noise(outcome_size(s), 0), *gradient = out + 2 * s->states * s->dimension;
  ad_var coefficients = ad_input(tape, (ad_type){AD_REAL, 2, {STEPS, TERMS}}, s->coefficients),
         initial = initial_on(s, tape), final;
  ad_backward(record(s, coefficients, initial, options, single_precision, &final));
  ad_read(final, out);
  ad_read_gradient(coefficients, gradient);
  ad_read_gradient(initial, gradient + (int64_t)STEPS * TERMS);
  ASSERT_OK(ad_tape_error(tape));
  ad_tape_free(tape);
  return out;
}

double *evolve_on(const test_system *s, const char *backend, int threads, ad_evolution options) {
  return outcome_of(s, backend, threads, options, false);
}

double *evolve_roughly(const test_system *s, const char *backend, int threads,
                       ad_evolution options) {
  return outcome_of(s, backend, threads, options, true);
}

static void wave_shape(ad_context *c) {
  ad_context_set_output_type(c, 0, ad_context_input(c, 0).type);
}

static void wave_forward(ad_context *c) {
  ad_tensor out = ad_context_output(c, 0), by_a = ad_context_save(c, out.type),
            by_x = ad_context_save(c, out.type);
  const double *a = ad_context_input(c, 0).data, *x = ad_context_input(c, 1).data,
               rate = ad_context_number(c);
  /* Adding shows whether what is saved starts as zeros. */
  for (int64_t i = 0; i < ad_size(by_x.type); i++) {
    by_a.data[i] += sin(rate * x[i]);
    by_x.data[i] += a[i] * rate * cos(rate * x[i]);
    out.data[i] = a[i] * by_a.data[i];
  }
}

static void wave_vjp(ad_context *c) {
  const double *g = ad_context_output_gradient(c, 0).data;
  for (int input = 0; input < 2; input++) {
    ad_tensor gradient = ad_context_input_gradient(c, input);
    const double *slope = ad_context_saved(c, input).data;
    for (int64_t i = 0; i < ad_size(gradient.type); i++) gradient.data[i] += g[i] * slope[i];
  }
}

ad_op_definition *define_wave(void) {
  ad_op_definition *definition = ad_op_new("wave", 2, NULL);
  ad_op_set_shape(definition, wave_shape);
  ad_op_set_forward(definition, wave_forward);
  ad_op_set_vjp(definition, wave_vjp);
  ad_op_add_sample(definition, "r2x3 r2x3", &(ad_args){.number = 1.5});
  return definition;
}

static void circle_shape(ad_context *c) {
  ad_type type = ad_context_input(c, 0).type;
  ad_context_set_output_type(c, 0, type);
  ad_context_set_output_type(c, 1, type);
  ad_context_set_output_type(c, 2, (ad_type){AD_COMPLEX});
}

static void circle_forward(ad_context *c) {
  ad_tensor x = ad_context_input(c, 0);
  double *sum = memset(ad_context_output(c, 2).data, 0, 2 * sizeof *sum);
  for (int64_t i = 0; i < ad_size(x.type); i++) {
    sum[0] += ad_context_output(c, 0).data[i] = cos(x.data[i]);
    sum[1] += ad_context_output(c, 1).data[i] = sin(x.data[i]);
  }
}

static void circle_vjp(ad_context *c) {
  ad_tensor to = ad_context_input_gradient(c, 0);
  const double *g[3], fault = 1 + ad_context_number(c);
  for (int k = 0; k < 3; k++) g[k] = ad_context_output_gradient(c, k).data;
  for (int64_t i = 0; i < ad_size(to.type); i++)
    to.data[i] += (g[1][i] + fault * g[2][1]) * ad_context_output(c, 0).data[i] -
                  (g[0][i] + g[2][0]) * ad_context_output(c, 1).data[i];
}

ad_op_definition *define_circle(void) {
  ad_op_definition *definition = ad_op_new("circle", 1, NULL);
  ad_op_set_outputs(definition, 3);
  ad_op_set_shape(definition, circle_shape);
  ad_op_set_forward(definition, circle_forward);
  ad_op_set_vjp(definition, circle_vjp);
  ad_op_add_sample(definition, "r2x3", NULL);
  return definition;
}

const char *instruction_set(int index) {
  const char *name;
  for (int i = 0; (name = ad_backend_name(i)); i++) {
    ad_tape *tape = strncmp(name, "cpu-", 4) ? NULL : ad_tape_new(name, 1, NULL);
    bool is_present = tape != NULL;
    ad_tape_free(tape);
    if (is_present && index-- == 0) break;
  }
  return name;
}

int instruction_sets(void) {
  int count = 0;
  while (instruction_set(count)) count++;
  return count;
}
