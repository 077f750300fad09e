#include "qoc/formats/array.h"
#include "ad/internal.h"
#include "qoc/files/numpy.h"
#include <stdlib.h>

/* Where the real and the imaginary part of an array's column go. */
typedef struct {
  int64_t re, im; /* the second is -1 if it must be zero */
} destination;

/* A pair stands where its I does. */
static void join_pairs(const qoc_layout *layout, destination *to) {
  for (int64_t p = 0; p < layout->pair_count; p++) {
    to[layout->pairs[p].i].im = layout->pairs[p].q;
    to[layout->pairs[p].q].re = -1;
  }
  for (int64_t k = 0, kept = 0; k < layout->controls; k++)
    if (to[k].re >= 0) to[kept++] = to[k];
}

static bool refuse_shape(const qoc_rows *r, ad_type type, int64_t columns) {
  const qoc_layout *l = r->layout;
  bool is_complex = type.dtype == AD_COMPLEX;
  int64_t joined = is_complex ? l->controls - l->pair_count : l->controls;
  return ad_fail(r->error, AD_INVALID,
                 "has shape %s, but the problem has %lld steps and %lld controls%s",
                 ad_name_shape(type).text, (long long)l->steps, (long long)l->controls,
                 type.rank == 2 && columns == l->steps &&
                         (type.shape[0] == l->controls || type.shape[0] == joined)
                     ? ": transpose it"
                 : !is_complex   ? ""
                 : l->pair_count ? ": a complex array has one column for each pair, and for each "
                                   "other control"
                                 : ": to read complex samples as I + iQ, name the two controls in "
                                   "\"pairs\"");
}

static bool copy_rows(qoc_rows *r, const ad_tensor *array, int64_t columns, const destination *to) {
  int width = ad_width(array->type.dtype);
  double scale = r->scale > 0 ? r->scale : 1;
  const double *from = array->data;
  for (int64_t j = 0; j < array->type.shape[0]; j++) {
    double *row = qoc_add_row(r, 0);
    if (!row) return false;
    for (int64_t k = 0; k < columns; k++, from += width) {
      row[to[k].re] = scale * from[0];
      if (to[k].im >= 0)
        row[to[k].im] = scale * from[1];
      else if (width == 2 && from[1] != 0)
        return ad_fail(r->error, AD_INVALID, "step %lld is complex, but control %s is real",
                       (long long)j, r->layout->names[to[k].re]);
    }
  }
  return true;
}

static bool read_columns(qoc_rows *r, const ad_tensor *array) {
  const qoc_layout *layout = r->layout;
  ad_type type = array->type;
  int64_t columns = type.rank == 2 ? type.shape[1] : 1;
  bool is_joined = type.dtype == AD_COMPLEX && columns == layout->controls - layout->pair_count;
  if (type.rank == 0 || (columns != layout->controls && !is_joined))
    return refuse_shape(r, type, columns);
  destination *to = AD_NEW(destination, layout->controls, r->error);
  if (!to) return false;
  for (int64_t k = 0; k < layout->controls; k++) to[k] = (destination){k, -1};
  if (is_joined) join_pairs(layout, to);
  bool ok = copy_rows(r, array, columns, to);
  free(to);
  return ok;
}

bool qoc_read_array(qoc_rows *rows, const char *bytes, size_t size) {
  ad_tensor array;
  bool ok = (qoc_is_npz(bytes, size) ? qoc_npz_array(bytes, size, &array, rows->error)
                                     : qoc_npy_parse(bytes, size, false, &array, rows->error)) &&
            read_columns(rows, &array);
  free(array.data);
  return ok;
}
