#include "ad/definition.h"
#include "ops/toolkit.h"
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  const ad_op *op;
  const ad_op_definition *definition; /* held; or NULL */
} listing;

struct ad_registry {
  listing *listings;
  int64_t count, capacity, built_in;
};

/* Programs that were written against 1.0.0 may have given any other name to an op of their own. */
static bool is_reserved(const char *name) {
  static const char names[] =
      " abs abs2 add adjoint apply arg at concat conj convolve cos cumsum diff div evolve exp "
      "expect expm fft fork gather ifft imag inner kron log logsumexp make_complex matmul max "
      "maximum mean mul pad partial_trace permute pow promote real relu reshape scale shift sin "
      "slice sqrt sub sum tanh trace transpose ";
  char word[32];
  snprintf(word, sizeof word, " %s ", name);
  return strstr(names, word) != NULL;
}

/* The last op of that name, or -1. */
static int64_t index_of(const ad_registry *registry, const char *name) {
  int64_t index = registry->count - 1;
  while (index >= 0 && strcmp(registry->listings[index].op->name, name) != 0) index--;
  return index;
}

ad_registry *ad_registry_new(ad_error *error) {
  const ad_op *const *files[] = {ad_arithmetic_ops,
                                 ad_function_ops,
                                 ad_reduction_ops,
                                 ad_shape_ops,
                                 ad_index_ops,
                                 ad_product_ops,
                                 ad_factor_ops,
                                 ad_operator_ops,
                                 ad_signal_ops,
                                 ad_evolve_ops,
                                 ad_fork_ops,
                                 ad_walk_ops,
                                 ad_join_ops,
                                 ad_choice_ops,
                                 ad_einsum_ops,
                                 ad_spectrum_ops,
                                 ad_solve_ops,
                                 ad_matrix_function_ops,
                                 ad_density_ops,
                                 ad_hermitian_function_ops,
                                 NULL};
  ad_registry *registry = AD_NEW(ad_registry, 1, error);
  for (int file = 0; registry && files[file]; file++)
    for (const ad_op *const *op = files[file]; *op; op++)
      if (!ad_registry_add(registry, *op, error)) {
        ad_registry_free(registry);
        return NULL;
      }
  if (registry) registry->built_in = registry->count;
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
  int64_t taken = index_of(registry, op->name);
  if (taken >= registry->built_in || (taken >= 0 && is_reserved(op->name)))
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
  return registry && name ? ad_registry_at(registry, (int)index_of(registry, name)) : NULL;
}
