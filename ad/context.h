/* Calling back an op that has an ad_op_definition. Not installed. */
#ifndef AD_CONTEXT_H
#define AD_CONTEXT_H

#include "ad/definition.h"

typedef enum { AD_IN_SHAPE, AD_IN_FORWARD, AD_IN_VJP, AD_IN_COMPOSE } ad_stage;

/* A call and its outputs, since an ad_call has room only for the first. */
typedef struct {
  ad_call call;
  int outputs;
  ad_tensor *later; /* the value and then the gradient of each output after it */
} ad_invocation;
typedef ad_tensor ad_later_outputs[2 * (AD_MAX_OUTPUTS - 1)];

static inline ad_tensor *ad_output(ad_invocation *invocation, int index) {
  return index ? &invocation->later[2 * index - 2] : &invocation->call.out;
}
static inline ad_tensor *ad_output_gradient(ad_invocation *invocation, int index) {
  return index ? &invocation->later[2 * index - 1] : &invocation->call.out_grad;
}

/* Runs the shape rule, forward or the VJP. */
void ad_call_definition(const ad_op_definition *definition, ad_stage stage,
                        ad_invocation *invocation);
void ad_compose_definition(const ad_op_definition *definition, const ad_var *inputs,
                           const ad_args *args, ad_var *outputs);
/* For built-in ops. */
ad_call *ad_call_of(ad_context *context);

#endif
