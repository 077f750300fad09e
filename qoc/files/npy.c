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
} layout;

bool qoc_is_npy(const char *bytes, size_t size) { return size >= 6 && !memcmp(bytes, MAGIC, 6); }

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
  return ad_fail(
      error, AD_INVALID,
      "holds a data type that is not integer, float or complex of up to double precision");
}

static bool read_header(const char *header, bool allow_text, layout *l, ad_error *error) {
  const char *order = value_of(header, "fortran_order"), *at = value_of(header, "shape");
  l->fortran_order = !strncmp(order, "True", 4);
  if ((!l->fortran_order && strncmp(order, "False", 5) != 0) || *at++ != '(')
    return ad_fail(error, AD_INVALID, "has a damaged .npy header");
  for (char *end; *at >= '0' && *at <= '9'; at = end + strspn(end, "L, ")) {
    if (l->type.rank == 2) return ad_fail(error, AD_INVALID, "has more than two axes");
    l->type.shape[l->type.rank++] = strtoll(at, &end, 10);
  }
  if (*at != ')') return ad_fail(error, AD_INVALID, "has a damaged shape in its .npy header");
  return read_descr(value_of(header, "descr"), allow_text, l, error);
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

bool qoc_npy_parse(const char *bytes, size_t size, bool allow_text, ad_tensor *out,
                   ad_error *error) {
  const unsigned char *raw = (const unsigned char *)bytes;
  *out = (ad_tensor){0};
  if (!qoc_is_npy(bytes, size))
    return ad_fail(error, AD_INVALID,
                   size && raw[0] == 0x80 ? "is a pickle, which is never loaded: use numpy.save"
                                          : "is not a .npy file");
  if (size < 12) return ad_fail(error, AD_INVALID, "is truncated inside its header");
  if (raw[6] < 1 || raw[6] > 3)
    return ad_fail(error, AD_INVALID, "has .npy version %d, not 1 to 3", raw[6]);
  size_t start = raw[6] == 1 ? 10 : 12,
         length = (size_t)number_at(&(layout){'u', (int)start - 8}, raw + 8);
  if (length > size - start) return ad_fail(error, AD_INVALID, "is truncated inside its header");
  char header[MAX_HEADER] = {0};
  memcpy(header, bytes + start, AD_MIN(length, sizeof header - 1));
  layout l = {0};
  if (!read_header(header, allow_text, &l, error)) return false;
  int64_t rows = l.type.rank ? l.type.shape[0] : 1,
          columns = l.type.rank == 2 ? l.type.shape[1] : 1, width = ad_width(l.type.dtype);
  double needed = (double)rows * (double)columns * (double)(width * l.bytes),
         present = (double)(size - start - length);
  if (needed != present)
    return ad_fail(error, AD_INVALID, "%s: shape %s takes %.0f bytes, and it has %.0f",
                   needed > present ? "is truncated" : "has extra data", ad_name_shape(l.type).text,
                   needed, present);
  double *data = AD_NEW(double, rows *columns *width, error);
  for (int64_t i = 0; data && i < rows * columns * width; i++) {
    int64_t entry = i / width,
            stored = l.fortran_order ? entry % columns * rows + entry / columns : entry;
    data[i] = number_at(&l, raw + start + length + (stored * width + i % width) * l.bytes);
    if (isfinite(data[i])) continue;
    free(data);
    return ad_fail(error, AD_INVALID, "entry (%lld, %lld) is not finite",
                   (long long)(entry / columns), (long long)(entry % columns));
  }
  *out = (ad_tensor){l.type, data};
  return data != NULL;
}

qoc_buffer qoc_npy_format(int64_t rows, int64_t columns, const double *values) {
  enum { HEADER = 128 };
  qoc_buffer out = {0};
  qoc_append(&out, MAGIC "\x01\x00\x76\x00", 10);
  qoc_print(&out, "{'descr': '%cf8', 'fortran_order': False, 'shape': (%lld, %lld), }",
            host_is_big ? '>' : '<', (long long)rows, (long long)columns);
  qoc_print(&out, "%*s\n", (int)(HEADER - 1 - out.size), "");
  qoc_append(&out, values, (size_t)(rows * columns) * sizeof *values);
  return out;
}
