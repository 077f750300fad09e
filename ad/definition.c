/* Defining an op by calls. */
#include "ad/definition.h"
#include "ad/support.h"
#include <stdlib.h>
#include <string.h>

static void destroy(ad_shared *shared) {
  ad_op_definition *d = (ad_op_definition *)shared;
  if (d->release) d->release(d->data);
  for (int64_t i = 0; i < d->sample_count; i++) free((void *)d->samples[i].inputs);
  free(d->samples);
  free((void *)d->op.name);
  free((void *)d->op.summary);
  free((void *)d->op.parameters);
  free(d);
}

/* Replaces the text in `slot` with a copy of `text`. */
static bool set_text(const char **slot, const char *text, const char *what, ad_error *error) {
  if (!text) return ad_fail(error, AD_INVALID, "the %s is NULL", what);
  size_t bytes = strlen(text) + 1;
  char *copy = AD_NEW(char, (int64_t)bytes, error);
  if (!copy) return false;
  memcpy(copy, text, bytes);
  free((void *)*slot);
  *slot = copy;
  return true;
}

ad_op_definition *ad_op_new(const char *name, int inputs, ad_error *error) {
  if (!name || !*name || inputs < 1 || inputs > AD_MAX_INPUTS) {
    ad_fail(error, AD_INVALID, "an op needs a name and 1 to %d inputs", AD_MAX_INPUTS);
    return NULL;
  }
  ad_op_definition *d = AD_NEW(ad_op_definition, 1, error);
  if (!d) return NULL;
  ad_shared_init(&d->shared, destroy);
  d->op.inputs = inputs;
  d->outputs = 1;
  d->op.on_host = true;
  if (set_text(&d->op.name, name, "name", error)) return d;
  ad_op_free(d);
  return NULL;
}

void ad_op_free(ad_op_definition *definition) { ad_shared_release(definition); }

/* A finished definition may be in use in other threads, so not even its error is written. */
static bool is_open(const ad_op_definition *d) {
  return d && !ad_definition_of(&d->op) && d->error.status == AD_OK;
}

bool ad_op_set_shape(ad_op_definition *definition, ad_op_callback *shape) {
  if (!is_open(definition)) return false;
  definition->shape = shape;
  return true;
}

bool ad_op_set_forward(ad_op_definition *definition, ad_op_callback *forward) {
  if (!is_open(definition)) return false;
  definition->forward = forward;
  return true;
}

bool ad_op_set_vjp(ad_op_definition *definition, ad_op_callback *vjp) {
  if (!is_open(definition)) return false;
  definition->vjp = vjp;
  return true;
}

bool ad_op_set_compose(ad_op_definition *definition, ad_op_composition *compose) {
  if (!is_open(definition)) return false;
  definition->compose = compose;
  return true;
}

bool ad_op_set_outputs(ad_op_definition *definition, int count) {
  if (!is_open(definition)) return false;
  if (count < 1 || count > AD_MAX_OUTPUTS)
    return ad_fail(&definition->error, AD_INVALID, "an op has 1 to %d outputs, not %d",
                   AD_MAX_OUTPUTS, count);
  definition->outputs = count;
  return true;
}

bool ad_op_set_on_host(ad_op_definition *definition, bool on_host) {
  if (!is_open(definition)) return false;
  definition->op.on_host = on_host;
  return true;
}

bool ad_op_set_data(ad_op_definition *definition, void *data, void (*release)(void *data)) {
  if (!is_open(definition)) {
    if (release && !(definition && definition->data == data)) release(data);
    return false;
  }
  if (definition->release && definition->data != data) definition->release(definition->data);
  definition->data = data;
  definition->release = release;
  return true;
}

bool ad_op_set_summary(ad_op_definition *definition, const char *summary) {
  return is_open(definition) &&
         set_text(&definition->op.summary, summary, "summary", &definition->error);
}

bool ad_op_set_parameters(ad_op_definition *definition, const char *parameters) {
  return is_open(definition) &&
         set_text(&definition->op.parameters, parameters, "list of parameters", &definition->error);
}

bool ad_op_add_sample(ad_op_definition *definition, const char *inputs, const ad_args *args) {
  ad_op_definition *d = definition;
  ad_sample sample = {.args = args ? *args : (ad_args){0}};
  if (!is_open(d) ||
      !ad_reserve(&d->samples, &d->sample_capacity, d->sample_count + 1, sizeof sample,
                  &d->error) ||
      !set_text(&sample.inputs, inputs, "sample", &d->error))
    return false;
  d->samples[d->sample_count++] = sample;
  return true;
}

const ad_op *ad_op_finish(ad_op_definition *definition, ad_error *error) {
  ad_op_definition *d = definition;
  if (!d) {
    ad_fail(error, AD_INVALID, "the definition of an op is NULL");
    return NULL;
  }
  if (ad_definition_of(&d->op)) return &d->op;
  int callbacks = !!d->shape + !!d->forward + !!d->vjp;
  if (d->error.status)
    ad_fail(error, d->error.status, "%s: %s", d->op.name, d->error.message);
  else if (callbacks != (d->compose ? 0 : 3))
    ad_fail(error, AD_INVALID, "%s: an op needs either compose, or shape, forward and vjp",
            d->op.name);
  else
    d->op.samples[0].args.object = &d->op;
  return d->op.samples[0].args.object;
}

int ad_op_output_count(const ad_op *op) {
  const ad_op_definition *d = op ? ad_definition_of(op) : NULL;
  return d ? d->outputs : op != NULL;
}

const ad_sample *ad_op_sample(const ad_op *op, int64_t index) {
  const ad_op_definition *d = ad_definition_of(op);
  if (d) return index < d->sample_count ? &d->samples[index] : NULL;
  return index < AD_COUNT(op->samples) && op->samples[index].inputs ? &op->samples[index] : NULL;
}
