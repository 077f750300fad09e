#include "ad/definition.h"
#include "ops/toolkit.h"
#include <stdlib.h>
#include <string.h>

typedef struct {
  const ad_op *op;
  const ad_op_definition *definition; /* held; or NULL */
} listing;

struct ad_registry {
  listing *listings;
  int64_t count, capacity;
};

ad_registry *ad_registry_new(ad_error *error) {
  const ad_op *const *files[] = {ad_arithmetic_ops, ad_function_ops, ad_reduction_ops,
                                 ad_shape_ops,      ad_index_ops,    ad_product_ops,
                                 ad_factor_ops,     ad_operator_ops, ad_signal_ops,
                                 ad_evolve_ops,     ad_fork_ops,     NULL};
  ad_registry *registry = AD_NEW(ad_registry, 1, error);
  for (int file = 0; registry && files[file]; file++)
    for (const ad_op *const *op = files[file]; *op; op++)
      if (!ad_registry_add(registry, *op, error)) {
        ad_registry_free(registry);
        return NULL;
      }
  return registry;
}

void ad_registry_free(ad_registry *registry) {
  if (!registry) return;
  for (int64_t i = 0; i < registry->count; i++) ad_shared_release(registry->listings[i].definition);
  free(registry->listings);
  free(registry);
}

bool ad_registry_add(ad_registry *registry, const ad_op *op, ad_error *error) {
  if (!registry || !op || !op->name)
    return ad_fail(error, AD_INVALID, "the registry, the op or its name is NULL");
  if (ad_registry_find(registry, op->name))
    return ad_fail(error, AD_INVALID, "there is already an op named %s", op->name);
  if (!ad_op_sample(op, 0))
    return ad_fail(error, AD_INVALID, "op %s needs a sample to test its gradient on", op->name);
  if (!ad_reserve(&registry->listings, &registry->capacity, registry->count + 1, sizeof(listing),
                  error))
    return false;
  registry->listings[registry->count++] = (listing){op, ad_shared_retain(ad_definition_of(op))};
  return true;
}

const ad_op *ad_registry_at(const ad_registry *registry, int index) {
  return registry && index >= 0 && index < registry->count ? registry->listings[index].op : NULL;
}

const ad_op *ad_registry_find(const ad_registry *registry, const char *name) {
  const ad_op *op;
  for (int index = 0; name && (op = ad_registry_at(registry, index)); index++)
    if (!strcmp(op->name, name)) return op;
  return NULL;
}
