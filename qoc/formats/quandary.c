#include "qoc/formats/quandary.h"
#include "qoc/files/path.h"
#include "qoc/files/text.h"
#include "qoc/formats/listing.h"
#include <stdlib.h>
#include <string.h>

/* Release 4.0 divided the pulses by 2 pi. The file shows that only by a ninth blank here. */
#define ANGULAR_HEADER "q(t) (rotating)        f(t)"
enum { HEAD_BYTES = 512 };

/* Newer releases put each name in quotes. */
static bool names_controls(qoc_cursor header) {
  return qoc_take_words(&header, "#") && qoc_pass_words(&header, "time") &&
         qoc_pass_words(&header, "p(t) (rotating)") && qoc_pass_words(&header, "q(t) (rotating)");
}

/* The header is ASCII, so it shows in any encoding once all other bytes are left out. */
bool qoc_is_quandary_control(const char *bytes, size_t size) {
  char head[HEAD_BYTES + 1] = {0};
  for (size_t i = 0, length = 0; i < AD_MIN(size, HEAD_BYTES); i++)
    if (bytes[i] && (unsigned char)bytes[i] < 0x80)
      head[length++] = (char)(bytes[i] == '\r' ? '\n' : bytes[i]);
  qoc_cursor line = {head};
  return qoc_advance(&line) && names_controls(line);
}

static bool read_points(qoc_rows *rows, const char *text, bool *is_angular) {
  qoc_cursor line = {text};
  if (!qoc_advance(&line) || !names_controls(line))
    return ad_fail(rows->error, AD_INVALID,
                   "does not start with Quandary's header, which has time, p(t) (rotating) and "
                   "q(t) (rotating)");
  *is_angular = qoc_mentions(line, ANGULAR_HEADER);
  rows->has_times = rows->are_points = true;
  /* The pulse in the laboratory's frame follows from p and q. */
  int columns = qoc_mentions(line, "f(t)") ? 4 : 3;
  while (qoc_advance(&line)) {
    double numbers[4];
    qoc_cut_at(&line, "#");
    if (qoc_is_spent(&line)) continue;
    if (qoc_numbers_of(line, numbers, 4) != columns)
      return qoc_refuse_line(&line, rows->error,
                             "\"%.*s\" is not the %d finite numbers that the header names",
                             QOC_QUOTED(&line), columns);
    double *row = qoc_add_row(rows, numbers[0]);
    if (!row) return false;
    memcpy(row, numbers + 1, 2 * sizeof *row);
  }
  return rows->count > 1 ||
         ad_fail(rows->error, AD_INVALID, "has fewer than the two points that a curve needs");
}

bool qoc_read_quandary_control(qoc_rows *rows, const char *bytes, size_t size, bool *is_angular) {
  char *text = qoc_decode(bytes, size, rows->error);
  bool ok = text && read_points(rows, text, is_angular);
  free(text);
  return ok;
}

static const char *content_by_header(qoc_cursor header) {
  static const struct {
    const char *first, *then, *content;
  } outputs[] = {{"iter", "Tikhonov", "history of an optimisation"},
                 {"time", "expected energy level", "expected energy levels"},
                 {"time", "diagonal of the density matrix", "populations"},
                 {"time", "u^k_1(p(t))", "transfer functions"}};
  if (!qoc_take_words(&header, "#")) return NULL;
  qoc_take_words(&header, "\"");
  for (int i = 0; i < AD_COUNT(outputs); i++)
    if (qoc_starts_with(header, outputs[i].first) && qoc_mentions(header, outputs[i].then))
      return outputs[i].content;
  return NULL;
}

/* These have no header, and their names are common, so the way of printing must fit too. */
static const char *content_by_name(qoc_cursor first, const char *name) {
  const char *base = qoc_last_name(name);
  if (strstr(base, ".iinit") && qoc_ends_with(base, ".dat")) return "states over time";
  qoc_take_words(&first, "-");
  if (first.end - first.at != 20 || first.at[1] != '.' || first.at[16] != 'e') return NULL;
  if (!strcmp(base, "params.dat")) return "coefficients of splines";
  return strcmp(base, "grad.dat") != 0 ? NULL : "gradient";
}

static const char *content_of(const char *text, const char *name) {
  qoc_cursor line = {text};
  if (!qoc_advance(&line)) return NULL;
  if (names_controls(line)) return "p and q of an oscillator";
  const char *content = content_by_header(line);
  return content || !name ? content : content_by_name(line, name);
}

bool qoc_is_quandary(const char *text, const char *name) { return content_of(text, name) != NULL; }

bool qoc_refuse_quandary(qoc_rows *rows, const char *text) {
  return ad_fail(rows->error, AD_INVALID,
                 "holds Quandary's %s: for its pulse, give the folder with control0.dat",
                 content_of(text, rows->name));
}
