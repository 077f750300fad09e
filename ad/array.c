/* Constant arrays, which outlive recordings. */
#include "ad/internal.h"
#include <stdlib.h>
#include <string.h>

static void destroy_array(ad_shared *shared) {
  free(((ad_array *)shared)->tensor.data);
  free(shared);
}

ad_array *ad_array_zeros(ad_type type, ad_error *error) {
  ad_array *array = ad_check_type(type, error) ? AD_NEW(ad_array, 1, error) : NULL;
  if (!array) return NULL;
  ad_shared_init(&array->shared, destroy_array);
  array->tensor = (ad_tensor){type, AD_NEW(double, ad_size(type) * ad_width(type.dtype), error)};
  if (array->tensor.data) return array;
  free(array);
  return NULL;
}

ad_array *ad_array_new(ad_type type, const double *data, ad_error *error) {
  if (!data) {
    ad_fail(error, AD_INVALID, "the data of an array is NULL");
    return NULL;
  }
  ad_array *array = ad_array_zeros(type, error);
  if (array) memcpy(array->tensor.data, data, ad_bytes(type));
  return array;
}

void ad_array_free(ad_array *array) { ad_shared_release(array); }

static void release_copy(ad_device *device, void *data) {
  if (!device->is_host) ad_device_free(device, data);
}

ad_var ad_use(ad_tape *tape, const ad_array *array) {
  if (!ad_ok(tape) || !array) return ad_tape_fail(tape, AD_INVALID, "the array is NULL");
  ad_cache_key key = {.owner = array, .destroy = release_copy};
  ad_tensor value = array->tensor;
  double *data = ad_store_find(tape->store, key);
  if (!data) {
    data = tape->device->is_host ? value.data
                                 : ad_device_new(tape->device, value.data,
                                                 (double)ad_bytes(value.type), &tape->error);
    data = ad_store_insert(tape->store, key, data, &tape->error);
  }
  return ad_borrow(tape, (ad_tensor){value.type, data}, false);
}
