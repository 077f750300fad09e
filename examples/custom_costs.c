/* Three costs that are not built in, with no gradient code.
 * Usage: custom_costs [cz | entangle | leakage] [OUT] */
#include "run.h"
#include "systems.h"
#include <string.h>

/* Zero just when u00 u11 = -u01 u10, all of modulus 1. With two five-level transmons, the states
 * 00, 01, 10 and 11 are entries 0, 1, 5 and 6. */
static ad_var cz_up_to_phases(ad_var states, void *unused) {
  ad_var u = ad_gather(ad_reshape(states, 1, (int64_t[]){-1}), 0, 4,
                       (int64_t[]){0, 25 + 1, 50 + 5, 75 + 6});
  ad_var even = ad_mul(ad_at(u, 0, 0), ad_at(u, 0, 3));
  ad_var odd = ad_mul(ad_at(u, 0, 1), ad_at(u, 0, 2));
  return ad_shift(ad_real(ad_mul(even, ad_conj(odd))), 1);
}

/* The purity of the first transmon: 1 for a product state, and 1/2 for a Bell pair. */
static ad_var purity(ad_var states, void *unused) {
  ad_var psi = ad_reshape(states, 2, (int64_t[]){5, 5});
  return ad_sum(ad_abs2(ad_matmul(psi, ad_adjoint(psi))));
}

static ad_var leakage(ad_var states, void *projector) { return ad_expect(projector, states); }

static ad_var soft_maximum(ad_var values, void *unused) {
  return ad_scale(ad_logsumexp(ad_scale(values, 1000)), 1e-3);
}

int main(int count, char **words) {
  const char *choice = count > 1 ? words[1] : "cz";
  qoc_problem *p = two_transmons();
  if (strcmp(choice, "cz") == 0) {
    qoc_set_gate(p, "CZ", 2); /* gives the initial states */
    qoc_add_custom_cost(p, "cz", 1, QOC_FINAL, cz_up_to_phases, NULL);
    qoc_require(p, "cz", 1e-3);
  } else if (strcmp(choice, "entangle") == 0) {
    qoc_add_transfer(p, "ket(0,0)", NULL);
    qoc_add_custom_cost(p, "purity", 1, QOC_FINAL, purity, NULL);
    qoc_add_cost(p, "observable", "outside", "1 - levels(q1,0,1)*levels(q2,0,1)", 10);
    qoc_set_number(p, "costs.purity.below", 0.501);
    qoc_set_number(p, "costs.outside.below", 1e-3);
  } else {
    const ad_matrix *high = qoc_operator(p, "1 - levels(q1,0,2)*levels(q2,0,2)");
    qoc_set_gate(p, "CNOT", 2);
    qoc_require(p, "infidelity", 1e-3);
    qoc_add_custom_cost(p, "leakage", 1, QOC_RUNNING, leakage, (void *)high);
    qoc_set_reduction(p, "leakage", soft_maximum, NULL);
    qoc_require(p, "leakage", 0.06);
  }
  return run(p, count > 2 ? words[2] : NULL);
}
