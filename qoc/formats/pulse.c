/* A new format of text is a row of the table. */
#include "qoc/formats/pulse.h"
#include "qoc/files/file.h"
#include "qoc/files/foreign.h"
#include "qoc/files/numpy.h"
#include "qoc/formats/array.h"
#include "qoc/formats/bruker.h"
#include "qoc/formats/openqasm.h"
#include "qoc/formats/quandary.h"
#include "qoc/formats/regrid.h"
#include "qoc/formats/siemens.h"
#include "qoc/formats/varian.h"
#include "qoc/tables/table.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { BYTES_A_NUMBER = 32 };

/* The first that recognises a text reads it. Whatever is left is a table. */
static const struct {
  bool (*recognises)(const char *text, const char *name);
  bool (*read)(qoc_rows *rows, const char *text);
} formats[] = {{qoc_is_openqasm, qoc_refuse_openqasm}, {qoc_is_bruker, qoc_read_bruker},
               {qoc_is_siemens, qoc_read_siemens},     {qoc_is_varian, qoc_read_varian},
               {qoc_is_quandary, qoc_refuse_quandary}, {NULL, qoc_read_table}};

double qoc_pulse_size_limit(const qoc_layout *layout) {
  return fmax(QOC_MAX_TEXT_BYTES,
              BYTES_A_NUMBER * (double)layout->steps * (double)(layout->controls + 1));
}

static bool read_text(qoc_rows *rows, const char *bytes, size_t size) {
  char *text = qoc_decode(bytes, size, rows->error);
  int f = 0;
  while (text && formats[f].recognises && !formats[f].recognises(text, rows->name)) f++;
  bool ok = text && formats[f].read(rows, text);
  free(text);
  return ok;
}

bool qoc_parse_rows(qoc_rows *rows, const char *bytes, size_t size) {
  if (qoc_refuse_foreign(bytes, size, rows->error)) return false;
  if (qoc_is_npy(bytes, size) || qoc_is_npz(bytes, size)) return qoc_read_array(rows, bytes, size);
  return read_text(rows, bytes, size);
}

bool qoc_pulse_parse(const qoc_layout *layout, const char *bytes, size_t size, double *pulse,
                     qoc_warnings *notes, ad_error *error) {
  ad_error own = {0};
  qoc_warnings unread = {0};
  qoc_rows rows = {layout, .notes = notes ? notes : &unread, .error = &own};
  if (qoc_parse_rows(&rows, bytes, size)) qoc_regrid(&rows, 0, false, pulse);
  qoc_free_rows(&rows);
  qoc_free_warnings(&unread);
  return ad_forward_error(error, &own);
}
