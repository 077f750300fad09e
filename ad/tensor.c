/* Types and shapes. */
#include "ad/internal.h"
#include <stdio.h>
#include <string.h>

int64_t ad_size(ad_type type) {
  uint64_t size = 1;
  for (int axis = 0; axis < type.rank && axis < AD_MAX_RANK; axis++)
    size *= (uint64_t)type.shape[axis];
  return (int64_t)size;
}

ad_shape_name ad_name_shape(ad_type type) {
  ad_shape_name name = {"["};
  size_t at = 1;
  for (int axis = 0; axis < type.rank; axis++)
    at += (size_t)snprintf(name.text + at, sizeof name.text - at, "%s%lld", axis ? ", " : "",
                           (long long)type.shape[axis]);
  name.text[at] = ']';
  return name;
}

bool ad_check_type(ad_type type, ad_error *error) {
  if (type.dtype != AD_REAL && type.dtype != AD_COMPLEX)
    return ad_fail(error, AD_INVALID, "unknown data type %d", (int)type.dtype);
  if (type.rank < 0 || type.rank > AD_MAX_RANK)
    return ad_fail(error, AD_INVALID, "rank %d is outside 0 to %d", type.rank, AD_MAX_RANK);
  double size = 1;
  for (int axis = 0; axis < type.rank; axis++) {
    if (type.shape[axis] < 1)
      return ad_fail(error, AD_INVALID, "shape %s has an empty axis", ad_name_shape(type).text);
    size *= (double)type.shape[axis];
  }
  return size < 0x1p48 || ad_out_of_memory(error, 8 * size);
}

bool ad_same_shape(ad_type a, ad_type b) {
  return a.rank == b.rank && !memcmp(a.shape, b.shape, (size_t)a.rank * sizeof *a.shape);
}
