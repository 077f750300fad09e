/* Three costs that are not built in, with no gradient code.
 * Usage: custom_costs [cz | entangle | leakage] [OUT] */
#include "run.h"
#include "systems.h"
#include <string.h>

static ad_var stays(qoc_view *v, const char *state) { return qoc_view_amplitude(v, state, state); }

static ad_var cz_up_to_phases(qoc_view *v, void *unused) {
  ad_var even = ad_mul(stays(v, "q1=0, q2=0"), stays(v, "q1=1, q2=1"));
  ad_var odd = ad_mul(stays(v, "q1=0, q2=1"), stays(v, "q1=1, q2=0"));
  return ad_shift(ad_real(ad_mul(even, ad_conj(odd))), 1);
}

/* 1 for a product state, and 1/2 for a Bell pair. */
static ad_var purity(qoc_view *v, void *unused) {
  ad_var rho = qoc_view_reduced(v, "q1");
  return ad_real(ad_trace(ad_matmul(rho, rho)));
}

static ad_var leakage(qoc_view *v, void *unused) {
  return qoc_view_expect(v, "1 - levels(q1,0,2)*levels(q2,0,2)");
}

static ad_var soft_maximum(ad_var values, void *unused) {
  return ad_scale(ad_logsumexp(ad_scale(values, 1000)), 1e-3);
}

int main(int count, char **words) {
  const char *choice = count > 1 ? words[1] : "cz";
  qoc_problem *p = two_transmons();
  if (strcmp(choice, "cz") == 0) {
    qoc_set_gate(p, "CZ", 2); /* gives the initial states */
    qoc_add_cost_function(p, "cz", 1, QOC_FINAL, cz_up_to_phases, NULL);
    qoc_require(p, "cz", 1e-3);
  } else if (strcmp(choice, "entangle") == 0) {
    qoc_add_transfer(p, "ket(0,0)", NULL);
    qoc_add_cost_function(p, "purity", 1, QOC_FINAL, purity, NULL);
    qoc_add_cost(p, "observable", "outside", "1 - levels(q1,0,1)*levels(q2,0,1)", 10);
    qoc_set_number(p, "costs.purity.below", 0.501);
    qoc_set_number(p, "costs.outside.below", 1e-3);
  } else {
    qoc_set_gate(p, "CNOT", 2);
    qoc_require(p, "infidelity", 1e-3);
    qoc_add_cost_function(p, "leakage", 1, QOC_RUNNING, leakage, NULL);
    qoc_set_reduction(p, "leakage", soft_maximum, NULL);
    qoc_require(p, "leakage", 0.06);
  }
  return run(p, count > 2 ? words[2] : NULL);
}
