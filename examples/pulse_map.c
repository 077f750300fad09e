/* A pulse of three parameters, which enter it nonlinearly: a Gaussian's height and width, and the
 * weight of its derivative in the other quadrature (DRAG). */
#include "run.h"

enum { STEPS = 200 };

static ad_var drag(ad_var parameters, void *times) {
  ad_var height = ad_at(parameters, 0, 0), width = ad_at(parameters, 0, 1);
  ad_var x = ad_div(ad_use(parameters.tape, times), width);
  ad_var gaussian = ad_mul(ad_scale(height, 0.05), ad_exp(ad_scale(ad_abs2(x), -0.5)));
  return ad_concat(gaussian, ad_mul(ad_mul(gaussian, x), ad_scale(ad_at(parameters, 0, 2), 0.1)),
                   1);
}

int main(void) {
  double centered[STEPS];
  for (int j = 0; j < STEPS; j++) centered[j] = 6 * ((j + 0.5) / STEPS - 0.5);
  ad_array *times = ad_array_new((ad_type){AD_REAL, 2, {STEPS, 1}}, centered, NULL);

  qoc_problem *p = qoc_problem_new("GHz", 20, STEPS);
  qoc_add_mode(p, "q", 4);
  qoc_add_drift(p, "-0.225/2*n(q)*(n(q) - 1)");
  qoc_set(p, "controls",
          "[{\"name\": \"I\", \"operator\": \"(a(q) + adag(q))/2\"},"
          " {\"name\": \"Q\", \"operator\": \"i*(adag(q) - a(q))/2\"}]");
  qoc_set_gate(p, "X", 2);
  qoc_set_pulse_map(p, 3, (double[]){1, 1, 0}, drag, times);
  qoc_require(p, "infidelity", 1e-5);
  int status = run(p, NULL);
  ad_array_free(times);
  return status;
}
