/* Measurements that need to see inside the library, on one thread. Each prints a JSON object.
 * Usage: probe machine | probe flops PROBLEM PULSE | probe share PROBLEM | probe custom PROBLEM
 * PULSE OPERATOR */
#include "backends/cpu/cpu.h"
#include "ops/evolve.h"
#include "qoc/model/model.h"
#include "tools/benchmark/peak.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static ad_error error;
static const qoc_options one_thread = {.threads = 1};
static double flops, physics_seconds;
static ad_propagator inner;
/* Useful flops of one product of H with all states, and of its share in the gradient. */
static double product_flops, contraction_flops;

static double terms_in(const ad_span *span) {
  double terms = 0;
  for (int64_t j = 0; j < span->count; j++)
    terms += span->steps[j].pieces * span->steps[j].series->order;
  return terms;
}

static void advance(ad_propagator *self, const ad_span *span, bool reverse, const double *from,
                    double *to, int64_t stride) {
  double start = now();
  inner.advance(self, span, reverse, from, to, stride);
  physics_seconds += now() - start;
  flops += product_flops * terms_in(span);
}

static void adjoint(ad_propagator *self, const ad_span *span, const double *before,
                    const double *sources, double *lambda, double *gradient) {
  double start = now();
  inner.adjoint(self, span, before, sources, lambda, gradient);
  physics_seconds += now() - start;
  flops += product_flops * (2 * terms_in(span) - (double)span->count) +
           contraction_flops * terms_in(span);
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
  if (!p || g->dense) return p;
  inner = *p;
  p->advance = advance;
  p->adjoint = adjoint;
  product_flops = (double)states * (flops_of(g, 0) + 6 * (double)g->dimension);
  contraction_flops = (double)states * flops_of(g, 1);
  return p;
}

void __wrap_ad_cpu_gemm(ad_device *device, const ad_gemm *g) {
  __real_ad_cpu_gemm(device, g);
  flops += (g->is_complex ? 8 : 2) * (double)(g->batch * g->m * g->n * g->k);
}

void __wrap_ad_observe(ad_call *call, ad_journey *journey, int64_t first, int64_t count,
                       double *after, double *sources) {
  double start = now();
  __real_ad_observe(call, journey, first, count, after, sources);
  physics_seconds += now() - start;
}
// NOLINTEND(bugprone-reserved-identifier)

/* The best time of a gradient for each problem. They take turns, so noise falls on all alike. */
static void time_gradients(qoc_problem **problems, int count, const char *path, double *best) {
  qoc_model *models[2] = {0};
  for (int i = 0; i < count; i++) models[i] = qoc_model_new(problems[i], &one_thread, &error);
  int64_t size = qoc_model_size(*models, QOC_STEPS) * qoc_model_size(*models, QOC_CONTROLS);
  double *pulse = AD_NEW(double, 2 * size, &error), began = now();
  if (pulse) qoc_read_pulse(*models, path, pulse, &error);
  for (int call = 0; pulse && !error.status && (call < 3 * count || now() - began < 3); call++) {
    double start = now();
    flops = 0;
    qoc_cost(models[call % count], pulse, pulse + size, &error);
    best[call % count] = fmin(best[call % count], now() - start);
  }
  for (int i = 0; i < count; i++) qoc_model_free(models[i]);
  free(pulse);
}

static ad_var occupation(ad_var states, void *projector) {
  return ad_mean(ad_expect(projector, states));
}

int main(int count, char **words) {
  qoc_problem *problems[] = {count > 2 ? qoc_problem_load(words[2]) : NULL,
                             count > 2 ? qoc_problem_load(words[2]) : NULL};
  double best[] = {INFINITY, INFINITY};
  const char *mode = count > 1 ? words[1] : "";
  if (!strcmp(mode, "machine"))
    printf("{\"fma\": %g, \"zgemm\": %g}\n", fma_peak(), zgemm_rate(256));
  else if (!strcmp(mode, "share") && count == 3) {
    double start = now();
    qoc_result *result = qoc_optimize(*problems, &one_thread, &error);
    printf("{\"rest\": %g}\n", 1 - physics_seconds / (now() - start));
    qoc_result_free(result);
  } else if (!strcmp(mode, "flops") && count == 4) {
    time_gradients(problems, 1, words[3], best);
    printf("{\"rate\": %g}\n", flops / *best);
  } else if (!strcmp(mode, "custom") && count == 5) {
    qoc_add_cost(problems[0], "forbidden", "watched", words[4], 1);
    qoc_add_custom_cost(problems[1], "watched", 1, QOC_RUNNING, occupation,
                        (void *)qoc_operator(problems[1], words[4]));
    time_gradients(problems, 2, words[3], best);
    printf("{\"ratio\": %g}\n", best[1] / best[0]);
  } else
    ad_fail(&error, AD_INVALID, "wrong arguments");
  for (int i = 0; i < 2; i++) qoc_problem_free(problems[i]);
  if (error.status) fprintf(stderr, "%s\n", error.message);
  return error.status != AD_OK;
}
