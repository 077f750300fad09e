/* A new op with its own VJP: an amplifier that saturates as erf. It is registered, checked against
 * finite differences, and used as the response between the pulse and a qubit. */
#include "run.h"
#include <math.h>

static void erf_shape(ad_call *call) {
  if (call->in[0].type.dtype != AD_REAL) ad_fail(call->error, AD_INVALID, "needs real input");
  call->out.type = call->in[0].type;
}

static void erf_forward(ad_call *call) {
  for (int64_t i = 0; i < ad_size(call->out.type); i++)
    call->out.data[i] = erf(call->in[0].data[i]);
}

static void erf_vjp(ad_call *call) {
  const double *x = call->in[0].data;
  for (int64_t i = 0; i < ad_size(call->out.type); i++)
    call->in_grad[0].data[i] += call->out_grad.data[i] * M_2_SQRTPI * exp(-x[i] * x[i]);
}

static const ad_op erf_op = {
    "erf", 1, erf_shape, erf_forward, erf_vjp, .on_host = true, .samples = {{"r2x3"}}};

static ad_var saturate(ad_var pulse, void *op) { return ad_invoke(op, &pulse, NULL); }

int main(void) {
  ad_error error = {0};
  ad_registry *registry = ad_registry_new(&error);
  ad_tape *tape = ad_tape_new("cpu", 1, &error);
  const ad_op *op = tape && registry && ad_registry_add(registry, &erf_op, &error)
                        ? ad_registry_find(registry, "erf")
                        : NULL;
  double difference = op ? ad_check_op(tape, op) : NAN;
  ad_tape_free(tape);
  ad_registry_free(registry);
  printf("erf differs from finite differences by %.1e %s\n", difference, error.message);
  if (!(difference < 1e-7)) return 1;

  qoc_problem *p = qoc_problem_new("natural", 2, 40);
  qoc_add_mode(p, "q", 2);
  qoc_add_control(p, "x", "x(q)", -3, 3);
  qoc_set_gate(p, "X", 0);
  qoc_set_response(p, saturate, (void *)op);
  qoc_require(p, "infidelity", 1e-8);
  return run(p, NULL);
}
