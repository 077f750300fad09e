/* Measurements that need to see inside the library. Each prints JSON objects.
 *
 *   probe share PROBLEM
 *   probe fma | zgemm
 *   probe gradient | forward PROBLEM PULSE THREADS [built-in | custom OPERATOR]
 *
 * All but the first take a turn for each line of their input, so that several can alternate. */
#include "backends/cpu/cpu.h"
#include "ops/evolve.h"
#include "qoc/qoc.h"
#include "tools/benchmark/peak.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define TURN_SECONDS 0.1

static ad_error error;
static _Atomic int64_t flops;
static double physics_seconds;
static ad_propagator inner;
/* Useful flops of one product of H with all states, and of its share in the gradient. */
static double product_flops, contraction_flops;

static double terms_in(const ad_span *span) {
  double terms = 0;
  for (int64_t j = 0; j < span->count; j++)
    terms += span->steps[j].repeats * span->steps[j].series->order;
  return terms;
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  double start = ad_seconds();
  inner.advance(self, span, reverse, from, to, stride);
  physics_seconds += ad_seconds() - start;
  flops += (int64_t)(product_flops * terms_in(span));
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  double start = ad_seconds();
  inner.adjoint(self, span, before, sources, lambda, gradient);
  physics_seconds += ad_seconds() - start;
  for (const ad_step *step = span->steps; step < span->steps + span->count; step++) {
    const ad_rational *f = step->rational;
    int correlated = f ? f->numerator.order : step->repeats * step->series->order;
    int products = 2 * correlated + (f ? f->inverse.order : -1);
    flops += (int64_t)(product_flops * products + contraction_flops * correlated);
  }
}

/* Four for each real entry of the sum of the matrices from `first` on, and eight for a complex one.
 */
static double flops_of(const ad_generator *g, int first) {
  ad_matrix *sum = ad_shared_retain(g->matrices[first]);
  for (int k = first + 1; k < g->count; k++)
    ad_matrix_replace(&sum,
                      ad_matrix_sum(AD_ONE, sum, ad_c(sqrt(k + 1.5), 0), g->matrices[k], &error));
  double count = 0;
  for (int64_t i = 0; sum && i < sum->csr.count; i++) count += sum->csr.value[i].im != 0 ? 8 : 4;
  ad_matrix_free(sum);
  return count;
}

// NOLINTBEGIN(bugprone-reserved-identifier): the linker's names
__typeof__(ad_cpu_propagator) __real_ad_cpu_propagator;
__typeof__(ad_cpu_gemm) __real_ad_cpu_gemm;
__typeof__(ad_observe) __real_ad_observe;

ad_propagator *__wrap_ad_cpu_propagator(ad_device *device, const ad_generator *g, int64_t states,
                                        ad_error *failure) {
  ad_propagator *p = __real_ad_cpu_propagator(device, g, states, failure);
  if (!p || g->dense || g->lindblad) return p;
  inner = *p;
  p->advance = advance;
  p->adjoint = adjoint;
  product_flops = (double)states * (flops_of(g, 0) + 6 * (double)g->dimension);
  contraction_flops = (double)states * flops_of(g, 1);
  return p;
}

void __wrap_ad_cpu_gemm(ad_device *device, const ad_gemm *g) {
  __real_ad_cpu_gemm(device, g);
  flops += (g->is_complex ? 8 : 2) * g->batch * g->m * g->n * g->k;
}

void __wrap_ad_observe(ad_call *call, ad_evolve_plan *plan, int64_t first, int64_t count,
                       double *after, double *sources) {
  double start = ad_seconds();
  __real_ad_observe(call, plan, first, count, after, sources);
  physics_seconds += ad_seconds() - start;
}
// NOLINTEND(bugprone-reserved-identifier)

static void take_turns(double (*work)(void)) {
  for (char line[8]; !error.status && fgets(line, sizeof line, stdin);) {
    double best = INFINITY, done = 0, calls = 0, began = ad_seconds();
    do {
      double start = ad_seconds();
      done = work();
      calls++;
      best = fmin(best, ad_seconds() - start);
    } while (ad_seconds() - began < TURN_SECONDS);
    if (!error.status)
      printf("{\"best\": %g, \"mean\": %g, \"flops\": %g}\n", best, (ad_seconds() - began) / calls,
             done);
    fflush(stdout);
  }
}

static qoc_model *model;
static double *pulse, *gradient;

static double run_cost(void) {
  flops = 0;
  qoc_cost(model, pulse, gradient, &error);
  return (double)flops;
}

static void time_costs(const qoc_problem *problem, const char *path, int threads,
                       bool with_gradient) {
  model = qoc_model_new(problem, &(qoc_options){.threads = threads}, &error);
  int64_t size = qoc_model_size(model, QOC_STEPS) * qoc_model_size(model, QOC_CONTROLS);
  pulse = AD_NEW(double, 2 * size, &error);
  gradient = pulse && with_gradient ? pulse + size : NULL;
  if (pulse && qoc_read_pulse(model, path, pulse, &error)) take_turns(run_cost);
  qoc_model_free(model);
  free(pulse);
}

static ad_var occupation(ad_var states, void *projector) {
  return ad_mean(ad_expect(projector, states));
}

static void add_running_cost(qoc_problem *problem, const char *how, const char *projector) {
  if (!strcmp(how, "custom"))
    qoc_add_custom_cost(problem, "occupation", 1, QOC_RUNNING, occupation,
                        (void *)qoc_operator(problem, projector));
  else
    qoc_add_cost(problem, "forbidden", "occupation", projector, 1);
}

int main(int count, char **words) {
  qoc_problem *problem = count > 2 ? qoc_problem_load(words[2]) : NULL;
  const char *mode = count > 1 ? words[1] : "";
  if (!strcmp(mode, "fma"))
    take_turns(run_fma);
  else if (!strcmp(mode, "zgemm"))
    take_turns(run_zgemm);
  else if (!strcmp(mode, "share") && count == 3) {
    double start = ad_seconds();
    qoc_result *result = qoc_optimize(problem, &(qoc_options){.threads = 1}, &error);
    printf("{\"rest\": %g}\n", 1 - physics_seconds / (ad_seconds() - start));
    qoc_result_free(result);
  } else if (count == 5 || count == 7) {
    if (count == 7) add_running_cost(problem, words[5], words[6]);
    time_costs(problem, words[3], (int)strtol(words[4], NULL, 10), !strcmp(mode, "gradient"));
  } else
    ad_fail(&error, AD_INVALID, "wrong arguments");
  qoc_problem_free(problem);
  if (error.status) fprintf(stderr, "%s\n", error.message);
  return error.status != AD_OK;
}
