/* What the callbacks of a defined op can see and do. */
#include "ad/context.h"
#include "ad/internal.h"
#include <string.h>

struct ad_context {
  const ad_op_definition *definition;
  ad_stage stage;
  ad_call *call;
  ad_invocation *invocation; /* or, in compose: */
  ad_var *composed;
  bool has_output_type[AD_MAX_OUTPUTS];
};

/* A call's `saved` is the newest of these. */
typedef struct saved_tensor {
  struct saved_tensor *previous;
  int index;
  ad_tensor tensor;
} saved_tensor;

static const ad_tensor nothing = {{AD_REAL, 1, {0}}};

static void keep_nothing(ad_device *device, void *value) {}

/* The tape's nodes point into the definition, which its owner may free at any time. */
static bool hold(ad_tape *tape, const ad_op_definition *definition) {
  ad_cache_key key = {definition, keep_nothing};
  return ad_store_find(tape->store, key) ||
         ad_store_insert(tape->store, key, (void *)definition, &tape->error);
}

void ad_call_definition(const ad_op_definition *definition, ad_stage stage,
                        ad_invocation *invocation) {
  ad_call *call = &invocation->call;
  ad_context context = {definition, stage, call, invocation};
  if (stage != AD_IN_SHAPE)
    (stage == AD_IN_VJP ? definition->vjp : definition->forward)(&context);
  else if (hold(call->tape, definition)) {
    definition->shape(&context);
    if (definition->outputs == 1 && !context.has_output_type[0])
      ad_fail(call->error, AD_INVALID, "the shape rule gave the output no type");
    for (int i = 0; i < definition->outputs; i++)
      if (!context.has_output_type[i])
        ad_fail(call->error, AD_INVALID, "the shape rule gave output %d no type", i);
  }
}

void ad_compose_definition(const ad_op_definition *definition, const ad_var *inputs,
                           const ad_args *args, ad_var *outputs) {
  ad_tape *tape = inputs->tape;
  if (!hold(tape, definition)) return;
  for (int i = 0; i < definition->outputs; i++) outputs[i] = (ad_var){0};
  ad_call call = {.error = &tape->error, .args = *args, .tape = tape};
  for (int i = 0; i < definition->op.inputs; i++) {
    call.in[i] = tape->nodes[inputs[i].index].value;
    call.wanted[i] = tape->nodes[inputs[i].index].wanted;
  }
  outputs[0] = definition->compose(
      &(ad_context){definition, AD_IN_COMPOSE, &call, .composed = outputs}, inputs);
  if (outputs[0].tape != tape || !ad_node_of(outputs[0]))
    ad_fail(call.error, AD_INVALID, "compose returned no value of this tape");
  for (int i = 1; i < definition->outputs; i++)
    if (outputs[i].tape != tape || !ad_node_of(outputs[i]))
      ad_fail(call.error, AD_INVALID, "compose gave output %d no value of this tape", i);
}

ad_call *ad_call_of(ad_context *context) { return context->call; }

/* Whether the running callback is one of `first` to `last`. */
static bool is_in(ad_context *context, ad_stage first, ad_stage last, const char *function) {
  static const char *const names[] = {"the shape rule", "forward", "the VJP", "compose"};
  return context && ((context->stage >= first && context->stage <= last) ||
                     ad_fail(context->call->error, AD_INVALID, "%s cannot be called in %s",
                             function, names[context->stage]));
}

static bool is_among(ad_context *context, const char *what, int index, int count) {
  return (index >= 0 && index < count) || ad_fail(context->call->error, AD_INVALID,
                                                  "there is no %s %d among %d", what, index, count);
}

static bool is_input(ad_context *context, int index) {
  return context && is_among(context, "input", index, context->definition->op.inputs);
}
static bool is_output(ad_context *context, int index) {
  return is_among(context, "output", index, context->definition->outputs);
}

ad_tensor ad_context_input(ad_context *context, int index) {
  if (!is_input(context, index)) return nothing;
  ad_tensor input = context->call->in[index];
  if (context->stage == AD_IN_SHAPE || context->stage == AD_IN_COMPOSE) input.data = NULL;
  return input;
}

bool ad_context_set_output_type(ad_context *context, int index, ad_type type) {
  if (!is_in(context, AD_IN_SHAPE, AD_IN_SHAPE, __func__) || !is_output(context, index) ||
      !ad_check_type(type, context->call->error))
    return false;
  ad_output(context->invocation, index)->type = type;
  context->has_output_type[index] = true;
  return true;
}

bool ad_context_set_output(ad_context *context, int index, ad_var value) {
  if (!is_in(context, AD_IN_COMPOSE, AD_IN_COMPOSE, __func__) || !is_output(context, index))
    return false;
  if (index == 0)
    return ad_fail(context->call->error, AD_INVALID, "output 0 is what compose returns");
  context->composed[index] = value;
  return true;
}

ad_tensor ad_context_output(ad_context *context, int index) {
  return is_in(context, AD_IN_FORWARD, AD_IN_VJP, __func__) && is_output(context, index)
             ? *ad_output(context->invocation, index)
             : nothing;
}

ad_tensor ad_context_output_gradient(ad_context *context, int index) {
  return is_in(context, AD_IN_VJP, AD_IN_VJP, __func__) && is_output(context, index)
             ? *ad_output_gradient(context->invocation, index)
             : nothing;
}

ad_tensor ad_context_input_gradient(ad_context *context, int index) {
  return is_in(context, AD_IN_VJP, AD_IN_VJP, __func__) && is_input(context, index) &&
                 context->call->wanted[index]
             ? context->call->in_grad[index]
             : nothing;
}

bool ad_context_wants_gradient(ad_context *context, int index) {
  return is_input(context, index) && context->call->wanted[index];
}

static int saved_count(const ad_call *call) {
  return call->saved ? ((const saved_tensor *)call->saved)->index + 1 : 0;
}

ad_tensor ad_context_save(ad_context *context, ad_type type) {
  if (!is_in(context, AD_IN_FORWARD, AD_IN_FORWARD, __func__) ||
      !ad_check_type(type, context->call->error))
    return nothing;
  ad_call *call = context->call;
  ad_tape *tape = call->tape;
  bool on_host = context->definition->op.on_host;
  size_t bytes = ad_bytes(type);
  saved_tensor *saved = ad_keep_host(tape, sizeof *saved);
  double *data = (on_host ? ad_keep_host : ad_keep)(tape, (double)bytes);
  if (!saved || !data) return nothing;
  if (on_host)
    memset(data, 0, bytes);
  else
    tape->device->memory->zero(tape->device, data, bytes);
  *saved = (saved_tensor){call->saved, saved_count(call), {type, data}};
  call->saved = saved;
  return saved->tensor;
}

ad_tensor ad_context_saved(ad_context *context, int index) {
  if (!is_in(context, AD_IN_FORWARD, AD_IN_VJP, __func__) ||
      !is_among(context, "saved tensor", index, saved_count(context->call)))
    return nothing;
  for (const saved_tensor *saved = context->call->saved; saved; saved = saved->previous)
    if (saved->index == index) return saved->tensor;
  return nothing;
}

int ad_context_integer_count(ad_context *context) {
  return context ? context->call->args.count : 0;
}

int64_t ad_context_integer(ad_context *context, int index) {
  return context && is_among(context, "integer argument", index, context->call->args.count)
             ? context->call->args.ints[index]
             : 0;
}

double ad_context_number(ad_context *context) { return context ? context->call->args.number : 0; }
const void *ad_context_object(ad_context *context) {
  return context ? context->call->args.object : NULL;
}
void *ad_context_data(ad_context *context) { return context ? context->definition->data : NULL; }
ad_error *ad_context_error(ad_context *context) { return context ? context->call->error : NULL; }
