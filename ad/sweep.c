/* Running ops forwards, and the backward sweep over their nodes. */
#include "ad/context.h"
#include "ad/internal.h"
#include <math.h>

static void check_finite(ad_tape *tape, ad_tensor x, const char *what) {
  const double *data = ad_on_host(tape, x);
  for (size_t i = 0; data && i < ad_bytes(x.type) / sizeof *data; i++)
    if (!isfinite(data[i])) {
      ad_fail(&tape->error, AD_NONFINITE, "the op's %s is not finite (%g)", what, data[i]);
      return;
    }
}

static void upload(ad_tape *tape, ad_tensor to, const double *host) {
  if (to.data && ad_ok(tape))
    tape->device->memory->upload(tape->device, to.data, host, ad_bytes(to.type));
}

static void call_back(const ad_op *op, ad_stage stage, ad_call *call) {
  const ad_op_definition *definition = ad_definition_of(op);
  call->tape->busy++;
  if (definition)
    ad_call_definition(definition, stage, call);
  else
    (stage == AD_IN_SHAPE ? op->shape : stage == AD_IN_VJP ? op->vjp : op->forward)(call);
  call->tape->busy--;
}

/* Runs a callback, through host copies if it cannot address the device. */
static void run(const ad_op *op, ad_call *call, bool backward) {
  ad_tape *tape = call->tape;
  ad_stage stage = backward ? AD_IN_VJP : AD_IN_FORWARD;
  if (!op->on_host || tape->device->is_host) {
    call_back(op, stage, call);
    return;
  }
  ad_call host = *call;
  for (int i = 0; i < op->inputs; i++) {
    host.in[i].data = ad_on_host(tape, call->in[i]);
    host.in_grad[i].data = ad_on_host(tape, call->in_grad[i]);
    for (int twin = 0; twin < i; twin++)
      if (call->in_grad[twin].data == call->in_grad[i].data) host.in_grad[i] = host.in_grad[twin];
  }
  host.out.data =
      backward ? ad_on_host(tape, call->out) : ad_keep_host(tape, (double)ad_bytes(call->out.type));
  host.out_grad.data = ad_on_host(tape, call->out_grad);
  if (!ad_ok(tape)) return;
  call_back(op, stage, &host);
  call->saved = host.saved;
  if (!backward) upload(tape, call->out, host.out.data);
  for (int i = 0; i < op->inputs; i++) upload(tape, call->in_grad[i], host.in_grad[i].data);
}

static ad_var record(const ad_op *op, const ad_var *inputs, const ad_args *args) {
  ad_tape *tape = inputs[0].tape;
  ad_call call = {.error = &tape->error, .args = *args, .tape = tape};
  ad_node node = {.op = op};
  for (int i = 0; i < op->inputs; i++) {
    const ad_node *input = &tape->nodes[inputs[i].index];
    node.inputs[i] = inputs[i].index;
    call.in[i] = input->value;
    call.wanted[i] = input->wanted;
  }
  call_back(op, AD_IN_SHAPE, &call);
  /* A shape rule may have said that no gradient flows to an input. */
  for (int i = 0; i < op->inputs; i++) node.wanted |= call.wanted[i];
  if (!ad_ok(tape) || !ad_check_type(call.out.type, call.error)) return ad_failed(tape);
  /* A shape rule may have pointed the output at data that exists already. */
  if (!call.out.data) {
    call.out.data = ad_keep(tape, (double)ad_bytes(call.out.type));
    if (call.out.data) run(op, &call, false);
  }
  ad_store_return(tape->store, &tape->scratch);
  if (tape->check_finite && ad_ok(tape)) check_finite(tape, call.out, "value");
  node.args = call.args;
  node.value = call.out;
  node.saved = call.saved;
  return ad_push(tape, &node);
}

static ad_var compose_or_record(const ad_op *op, const ad_var *inputs, const ad_args *args) {
  const ad_op_definition *definition = ad_definition_of(op);
  if (definition && definition->compose) return ad_compose_definition(definition, inputs, args);
  return op->compose ? op->compose(inputs, args) : record(op, inputs, args);
}

ad_var ad_invoke(const ad_op *op, const ad_var *inputs, const ad_args *args) {
  static const ad_args none;
  ad_tape *tape = inputs ? inputs[0].tape : NULL;
  if (!tape || !ad_ok(tape)) return ad_failed(tape);
  if (!op || !op->name || op->inputs < 1 || op->inputs > AD_MAX_INPUTS ||
      !(op->compose || (op->shape && op->forward && op->vjp) || ad_definition_of(op)))
    return ad_tape_fail(
        tape, AD_INVALID,
        "an op needs a name, 1 to 4 inputs, and either compose or shape, forward and vjp");
  if (!args) args = &none;
  if (args->count < 0 || args->count > AD_MAX_RANK)
    ad_fail(&tape->error, AD_INVALID, "%d integer arguments are outside 0 to %d", args->count,
            AD_MAX_RANK);
  for (int i = 0; i < op->inputs; i++)
    if (inputs[i].tape != tape)
      ad_fail(&tape->error, AD_INVALID, "its inputs are on different tapes");
    else
      ad_node_of(inputs[i]);
  ad_var result = ad_failed(tape);
  if (ad_ok(tape)) result = compose_or_record(op, inputs, args);
  if (ad_ok(tape)) return result;
  ad_blame(&tape->error, "%s", op->name);
  return ad_failed(tape);
}

static ad_tensor gradient_of(ad_tape *tape, ad_node *node) {
  size_t bytes = ad_bytes(node->value.type);
  if (node->wanted && !node->grad) {
    node->grad = ad_store_take(tape->store, &tape->gradients, (double)bytes, false, &tape->error);
    if (node->grad) tape->device->memory->zero(tape->device, node->grad, bytes);
  }
  return (ad_tensor){node->value.type, node->grad};
}

ad_tensor ad_seed(ad_var x) {
  ad_node *node = ad_node_of(x);
  return node ? gradient_of(x.tape, node) : (ad_tensor){0};
}

static void pull_back(ad_tape *tape, const ad_node *node) {
  const ad_op *op = node->op;
  ad_call call = {.error = &tape->error,
                  .args = node->args,
                  .out = node->value,
                  .out_grad = {node->value.type, node->grad},
                  .tape = tape,
                  .saved = node->saved};
  for (int i = 0; i < op->inputs; i++) {
    ad_node *input = &tape->nodes[node->inputs[i]];
    call.in[i] = input->value;
    call.in_grad[i] = gradient_of(tape, input);
    call.wanted[i] = input->wanted;
  }
  if (ad_ok(tape)) run(op, &call, true);
  ad_store_return(tape->store, &tape->scratch);
  for (int i = 0; tape->check_finite && i < op->inputs; i++)
    check_finite(tape, call.in_grad[i], "gradient");
  if (!ad_ok(tape)) ad_blame(&tape->error, "%s", op->name);
}

bool ad_sweep(ad_tape *tape) {
  for (int64_t index = tape->count - 1; index > 0 && ad_ok(tape); index--)
    if (tape->nodes[index].op && tape->nodes[index].grad) pull_back(tape, &tape->nodes[index]);
  return ad_ok(tape);
}

void ad_forget_gradients(ad_tape *tape) {
  for (int64_t index = 1; index < tape->count; index++) tape->nodes[index].grad = NULL;
  ad_store_return(tape->store, &tape->gradients);
}

bool ad_backward(ad_var cost) {
  const ad_node *node = ad_node_of(cost);
  if (!node || !ad_require_idle(cost.tape, __func__)) return false;
  ad_tape *tape = cost.tape;
  ad_type type = node->value.type;
  if (type.dtype != AD_REAL || ad_size(type) != 1)
    return ad_fail(
        &tape->error, AD_INVALID, "backward: the cost must be one real number, not %s of shape %s",
        type.dtype == AD_REAL ? "a tensor" : "a complex tensor", ad_name_shape(type).text);
  ad_forget_gradients(tape);
  upload(tape, ad_seed(cost), &(double){1});
  return ad_sweep(tape);
}
