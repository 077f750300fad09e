/* The tape alone, with no quantum code: the gradient of sin(u1) + u1 sqrt(u2). */
#include <qoctape/ops.h>
#include <stdio.h>

int main(void) {
  ad_error error = {0};
  ad_tape *tape = ad_tape_new("cpu", 1, &error);
  if (!tape) return fprintf(stderr, "%s\n", error.message), 1;

  double point[] = {0.5, 4}, gradient[2];
  ad_var u = ad_input(tape, (ad_type){AD_REAL, 1, {2}}, point);
  ad_var u1 = ad_at(u, 0, 0), u2 = ad_at(u, 0, 1);
  ad_var cost = ad_add(ad_sin(u1), ad_mul(u1, ad_sqrt(u2)));

  bool ok = ad_backward(cost) && ad_read_gradient(u, gradient);
  if (ok)
    printf("value %.9f\ngradient %.9f %.9f\n", ad_value(cost), gradient[0], gradient[1]);
  else
    fprintf(stderr, "%s\n", ad_tape_error(tape)->message);
  ad_tape_free(tape);
  return !ok;
}
