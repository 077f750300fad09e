/* Random expression graphs, with shared nodes and broadcasting, against finite differences. */
#include "tests/support.h"

enum { NODES = 14, GRAPHS = 60 };

/* Each takes and gives 3 x 3 matrices, and is smooth. */
static ad_var combine(uint64_t choice, ad_var a, ad_var b) {
  switch (choice % 14) {
  case 0: return ad_mul(a, ad_conj(b));
  case 1: return ad_div(a, ad_shift(ad_abs2(b), 1));
  case 2: return ad_matmul(a, ad_adjoint(b));
  case 3: return ad_sub(a, ad_mean_over(b, 0));
  case 4: return ad_make_complex(ad_sin(ad_real(a)), ad_tanh(ad_imag(b)));
  case 5: return ad_add(ad_fft(a, 1), ad_cumsum(b, 0));
  case 6: return ad_partial_trace(ad_kron(a, b), 1, 3, 3);
  case 7: return ad_mul(ad_expm(a), ad_trace(b));
  case 8: return ad_diff(ad_concat(a, ad_slice(b, 0, 1, 2), 0), 0, 1);
  case 9: return ad_mul(ad_gather(a, 1, 3, (int64_t[]){2, 0, 2}), ad_logsumexp_over(ad_real(b), 1));
  case 10: return ad_slice(ad_convolve(a, ad_at(b, 0, 1), 1), 1, 1, 4);
  case 11: return ad_add(ad_transpose(a), ad_inner(a, b));
  case 12: return ad_mul(ad_log(ad_shift(ad_abs2(a), 2)), ad_exp(b));
  default: return ad_add(ad_cos(a), ad_sqrt(ad_shift(ad_abs2(b), 0.5)));
  }
}

static ad_var graph(ad_var x, void *seed) {
  uint64_t random = *(uint64_t *)seed;
  ad_var nodes[NODES] = {x}, total = ad_sum(ad_real(x));
  for (uint64_t i = 1; i < NODES; i++) {
    ad_var a = nodes[ad_random_bits(&random) % i], b = nodes[ad_random_bits(&random) % i],
           y = combine(ad_random_bits(&random), a, b);
    nodes[i] = ad_div(y, ad_sqrt(ad_shift(ad_mean(ad_abs2(y)), 1)));
    total = ad_add(total, ad_sum(ad_abs2(ad_shift(nodes[i], 0.3))));
  }
  return total;
}

START_TEST(a_random_graph_has_the_right_gradient) {
  ad_tape *tape = tape_on(NULL, 1);
  for (uint64_t seed = 0; seed < GRAPHS; seed++) {
    double *point = noise(18, seed),
           difference = ad_check_gradient(tape, graph, &seed,
                                          (ad_type){_i ? AD_COMPLEX : AD_REAL, 2, {3, 3}}, point);
    ck_assert_msg(difference < 1e-7, "graph %d is off by %g %s", (int)seed, difference,
                  ad_tape_error(tape)->message);
    free(point);
  }
  ad_tape_free(tape);
}
END_TEST

SUITE(graphs, {a_random_graph_has_the_right_gradient, 2})
