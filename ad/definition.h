/* What lies behind an ad_op_definition. Not installed. */
#ifndef AD_DEFINITION_H
#define AD_DEFINITION_H

#include "ad/op.h"
#include "ad/shared.h"

struct ad_op_definition {
  ad_shared shared;
  ad_op op; /* owns its texts, and has no callbacks or samples of its own */
  int outputs;
  ad_op_callback *shape, *forward, *vjp;
  ad_op_composition *compose;
  void *data;
  void (*release)(void *data);
  ad_sample *samples; /* they own their texts */
  int64_t sample_count, sample_capacity;
  ad_error error; /* of the first setter to fail */
};

/* The definition that `op` came from, or NULL. An ad_op has no field to spare, so a finished one
 * holds its own address in an unused sample. A copy does not, and is refused as incomplete. */
static inline const ad_op_definition *ad_definition_of(const ad_op *op) {
  if (op->samples[0].args.object != op || op->samples[0].inputs) return NULL;
  return (const ad_op_definition *)((const char *)op - offsetof(ad_op_definition, op));
}

/* A built-in op of one input and `count` outputs is a definition that is finished from the start,
 * and is never freed. Its callbacks are given device memory. */
#define AD_BUILT_IN(self, count, text)                                                             \
  static ad_op_definition self##_definition = {                                                    \
      .shared = {1},                                                                               \
      .op = {#self, 1, .samples = {{.args.object = &self##_definition.op}}, .summary = (text)},    \
      .outputs = (count),                                                                          \
      .shape = self##_shape,                                                                       \
      .forward = self##_forward,                                                                   \
      .vjp = self##_vjp,                                                                           \
      .samples = self##_samples,                                                                   \
      .sample_count = AD_COUNT(self##_samples)}

static inline bool ad_is_built_in(const ad_op_definition *d) { return !d->shared.destroy; }

/* The samples of either kind of op, from 0 up to the first NULL. */
const ad_sample *ad_op_sample(const ad_op *op, int64_t index);

#endif
