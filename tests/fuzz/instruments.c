/* The readers of spectrometers' shapes and of Quandary's files. */
#include "qoc/formats/bruker.h"
#include "qoc/formats/regrid.h"
#include "qoc/formats/siemens.h"
#include "qoc/formats/varian.h"
#include "qoc/output/pulse_files.h"
#include "tests/fuzz/targets.h"
#include <stdlib.h>

typedef bool reader(qoc_rows *rows, const char *text);

/* As a pair and as a lone control. One of them taking it will do. */
static bool read_shape(reader *read, const char *text, ad_error *error) {
  const char *names[] = {"x", "y"};
  const qoc_layout layouts[] = {{4, 1, 0.1, names, "", ""},
                                {4, 2, 0.1, names, "kHz", "ms", &(qoc_iq){0, 1, 4}, 1}};
  ad_error own = {0};
  bool taken = false;
  for (int i = 0; i < AD_COUNT(layouts); i++) {
    qoc_warnings notes = {0};
    own = (ad_error){0};
    qoc_rows rows = {&layouts[i], i ? 0 : 2, &notes, &own};
    taken |= read(&rows, text) && qoc_regrid(&rows, 0, true, (double[8]){0});
    qoc_free_rows(&rows);
    qoc_free_warnings(&notes);
  }
  return taken || ad_forward_error(error, &own);
}

/* The reader also gets what is not recognised, which a name could have brought to it. */
static bool read_format(bool (*recognises)(const char *, const char *), reader *read,
                        const char *name, const char *bytes, size_t size, ad_error *error) {
  char *text = qoc_decode(bytes, size, error);
  bool ok = text && read_shape(read, text, error);
  if (text && !recognises(text, name)) ok = ad_fail(error, AD_INVALID, "is not recognised");
  free(text);
  return ok;
}

bool fuzz_bruker(const char *bytes, size_t size, ad_error *error) {
  return read_format(qoc_is_bruker, qoc_read_bruker, NULL, bytes, size, error);
}

bool fuzz_varian(const char *bytes, size_t size, ad_error *error) {
  return read_format(qoc_is_varian, qoc_read_varian, "a.RF", bytes, size, error);
}

bool fuzz_siemens(const char *bytes, size_t size, ad_error *error) {
  return read_format(qoc_is_siemens, qoc_read_siemens, "a.pta", bytes, size, error);
}

bool fuzz_quandary(const char *bytes, size_t size, ad_error *error) {
  qoc_problem *p = qoc_problem_new("GHz", 2, 4);
  qoc_add_mode(p, "q", 2);
  qoc_add_control(p, "x", "x(q)", -1, 1);
  if (size % 2) qoc_add_control(p, "y", "y(q)/2", -1, 1);
  qoc_set_gate(p, "X", 0);
  qoc_model *m = qoc_model_new(p, &(qoc_options){.threads = 1}, error);
  if (m)
    qoc_pulse_file_free(
        qoc_pulse_of_bytes(m, bytes, size, &(qoc_pulse_settings){.resample = true}, error));
  qoc_model_free(m);
  qoc_problem_free(p);
  return !error->status;
}
