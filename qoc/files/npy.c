#include "ad/internal.h"
#include "qoc/files/numpy.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define MAGIC "\x93NUMPY"
enum { MAX_HEADER = 4096 };
static const bool host_is_big = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;

typedef struct {
  char kind;
  int bytes; /* of one number, or of one part of a complex one */
  bool big_endian, fortran_order;
  ad_type type;
  size_t start; /* of the numbers */
} layout;

bool qoc_is_npy(const char *bytes, size_t size) { return size >= 6 && !memcmp(bytes, MAGIC, 6); }

bool qoc_is_npz(const char *bytes, size_t size) {
  return size >= 4 && (!memcmp(bytes, "PK\3\4", 4) || !memcmp(bytes, "PK\5\6", 4));
}

static const char *value_of(const char *header, const char *key) {
  const char *at = strstr(header, key);
  if (!at) return "";
  at += strlen(key);
  return at + strspn(at, "'\": ");
}

static bool read_descr(const char *descr, bool allow_text, layout *l, ad_error *error) {
  l->big_endian = *descr == '>' || (*descr != '<' && host_is_big);
  descr += *descr && strchr("<>|=", *descr);
  l->kind = *descr;
  if (l->kind == 'O')
    return ad_fail(error, AD_INVALID,
                   "holds pickled objects, which are never loaded: save a plain numeric array");
  if (l->kind == '[')
    return ad_fail(error, AD_INVALID,
                   "holds records with named fields: save a plain array, as "
                   "numpy.lib.recfunctions.structured_to_unstructured gives");
  long size = *descr ? strtol(descr + 1, NULL, 10) : 0;
  if (allow_text && (l->kind == 'S' || l->kind == 'U') && size > 0 && size < 16) {
    l->type = (ad_type){AD_REAL, 1, {size}};
    l->bytes = l->kind == 'U' ? 4 : 1;
    return true;
  }
  l->type.dtype = l->kind == 'c' ? AD_COMPLEX : AD_REAL;
  l->bytes = size > 0 && size <= 16 ? (int)size / ad_width(l->type.dtype) : 0;
  bool integer = l->kind && strchr("biu", l->kind), floating = l->kind == 'f' || l->kind == 'c';
  if ((integer && l->bytes == 1) ||
      ((integer || floating) && (l->bytes == 2 || l->bytes == 4 || l->bytes == 8)))
    return true;
  return ad_fail(error, AD_INVALID,
                 "holds a data type that is not integer, float or complex of up to double "
                 "precision: convert it with .astype(float) or .astype(complex)");
}

static bool read_header(const char *header, bool of_sparse_matrix, layout *l, ad_error *error) {
  const char *order = value_of(header, "fortran_order"), *at = value_of(header, "shape");
  l->fortran_order = !strncmp(order, "True", 4);
  if ((!l->fortran_order && strncmp(order, "False", 5) != 0) || *at++ != '(')
    return ad_fail(error, AD_INVALID, "has a damaged .npy header");
  for (char *end; *at >= '0' && *at <= '9'; at = end + strspn(end, "L, ")) {
    if (l->type.rank == 2 + of_sparse_matrix)
      return ad_fail(error, AD_INVALID, "has more than two axes");
    l->type.shape[l->type.rank++] = strtoll(at, &end, 10);
  }
  if (*at != ')') return ad_fail(error, AD_INVALID, "has a damaged shape in its .npy header");
  return read_descr(value_of(header, "descr"), of_sparse_matrix, l, error);
}

static double half_precision(uint64_t bits) {
  int exponent = (int)(bits >> 10 & 31), mantissa = (int)(bits & 1023);
  double size = exponent == 31 ? INFINITY
                : exponent     ? ldexp(1024 + mantissa, exponent - 25)
                               : ldexp(mantissa, -24);
  return bits >> 15 ? -size : size;
}

static double number_at(const layout *l, const unsigned char *at) {
  uint64_t bits = 0, sign = 0;
  for (int i = 0; i < l->bytes; i++) {
    bits |= (uint64_t)at[l->big_endian ? l->bytes - 1 - i : i] << 8 * i;
    sign = (uint64_t)0x80 << 8 * i;
  }
  if (l->kind == 'i') return (double)(int64_t)((bits ^ sign) - sign);
  if (l->kind != 'f' && l->kind != 'c') return (double)bits;
  union {
    uint32_t bits;
    float value;
  } single = {(uint32_t)bits};
  union {
    uint64_t bits;
    double value;
  } twice = {bits};
  return l->bytes == 8 ? twice.value : l->bytes == 4 ? single.value : half_precision(bits);
}

static bool check_size(const layout *l, size_t size, ad_error *error) {
  double needed = ad_width(l->type.dtype) * l->bytes, present = (double)(size - l->start), span = 1;
  for (int axis = 0; axis < l->type.rank; axis++) {
    needed *= (double)l->type.shape[axis];
    span *= fmax(1, (double)l->type.shape[axis]);
  }
  if (needed != present)
    return ad_fail(error, AD_INVALID, "%s: shape %s takes %.0f bytes, and it has %.0f",
                   needed > present ? "is truncated" : "has extra data",
                   ad_name_shape(l->type).text, needed, present);
  return span < 0x1p40 || ad_fail(error, AD_INVALID, "has a damaged shape in its .npy header");
}

static bool read_layout(const char *bytes, size_t known, size_t size, bool of_sparse_matrix,
                        layout *l, ad_error *error) {
  const unsigned char *raw = (const unsigned char *)bytes;
  if (!qoc_is_npy(bytes, known)) return ad_fail(error, AD_INVALID, "is not a .npy file");
  if (AD_MIN(known, size) < 12) return ad_fail(error, AD_INVALID, "is truncated inside its header");
  if (raw[6] < 1 || raw[6] > 3)
    return ad_fail(error, AD_INVALID, "has .npy version %d, not 1 to 3", raw[6]);
  size_t start = raw[6] == 1 ? 10 : 12,
         length = (size_t)number_at(&(layout){'u', (int)start - 8}, raw + 8);
  if (length > size - start) return ad_fail(error, AD_INVALID, "is truncated inside its header");
  char header[MAX_HEADER] = {0};
  memcpy(header, bytes + start, AD_MIN(AD_MIN(length, known - start), sizeof header - 1));
  l->start = start + length;
  return read_header(header, of_sparse_matrix, l, error) && check_size(l, size, error);
}

bool qoc_npy_type(const char *bytes, size_t known, size_t size, bool of_sparse_matrix,
                  ad_type *type, ad_error *error) {
  layout l = {0};
  bool ok = read_layout(bytes, known, size, of_sparse_matrix, &l, error);
  *type = l.type;
  return ok;
}

/* Where an entry, counted with the last axis fastest, is stored. */
static int64_t stored_at(const layout *l, int64_t entry) {
  if (!l->fortran_order) return entry;
  int64_t stored = 0;
  for (int axis = l->type.rank - 1; axis >= 0; axis--) {
    stored = stored * l->type.shape[axis] + entry % l->type.shape[axis];
    entry /= l->type.shape[axis];
  }
  return stored;
}

bool qoc_npy_parse(const char *bytes, size_t size, bool of_sparse_matrix, ad_tensor *out,
                   ad_error *error) {
  layout l = {0};
  *out = (ad_tensor){0};
  if (!read_layout(bytes, size, size, of_sparse_matrix, &l, error)) return false;
  const unsigned char *numbers = (const unsigned char *)bytes + l.start;
  int64_t width = ad_width(l.type.dtype), count = ad_size(l.type) * width;
  double *data = AD_NEW(double, count, error);
  for (int64_t i = 0; data && i < count; i++) {
    data[i] = number_at(&l, numbers + (stored_at(&l, i / width) * width + i % width) * l.bytes);
    if (isfinite(data[i])) continue;
    free(data);
    int64_t columns = l.type.rank > 1 ? l.type.shape[l.type.rank - 1] : 1;
    return ad_fail(error, AD_INVALID, "entry (%lld, %lld) is not finite",
                   (long long)(i / width / columns), (long long)(i / width % columns));
  }
  *out = (ad_tensor){l.type, data};
  return data != NULL;
}

static qoc_buffer format_header(const char *type, int64_t rows, int64_t columns) {
  enum { HEADER = 128 };
  qoc_buffer out = {0};
  qoc_append(&out, MAGIC "\x01\x00\x76\x00", 10);
  qoc_print(&out, "{'descr': '%s', 'fortran_order': False, 'shape': (%lld, %lld), }", type,
            (long long)rows, (long long)columns);
  qoc_print(&out, "%*s\n", (int)(HEADER - 1 - out.size), "");
  return out;
}

qoc_buffer qoc_npy_format(int64_t rows, int64_t columns, const double *values) {
  qoc_buffer out = format_header(host_is_big ? ">f8" : "<f8", rows, columns);
  qoc_append(&out, values, (size_t)(rows * columns) * sizeof *values);
  return out;
}

qoc_buffer qoc_npy_format_integers(int64_t rows, int64_t columns, const double *values, int bits) {
  int bytes = bits <= 8 ? 1 : bits <= 16 ? 2 : 4;
  qoc_buffer out = format_header(bytes == 1 ? "|i1" : bytes == 2 ? "<i2" : "<i4", rows, columns);
  for (int64_t i = 0; i < rows * columns; i++)
    for (int b = 0; b < bytes; b++)
      qoc_append(&out, &(uint8_t){(uint8_t)((uint32_t)(int32_t)values[i] >> 8 * b)}, 1);
  return out;
}
