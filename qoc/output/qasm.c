#include "qoc/output/qasm.h"

/* Users' words go only into line comments, and only as printable ASCII without braces, because
 * the grammar finds the end of a calibration block by counting those. */
static void print_plain(qoc_buffer *out, const char *text) {
  for (; *text; text++)
    qoc_append(out, *text < ' ' || *text > '~' || *text == '{' || *text == '}' ? "?" : text, 1);
}

/* The control that is the imaginary part of k's waveform: -1 for none, or k if it is itself one. */
static int quadrature_of(const qoc_spec *spec, int k) {
  QOC_FOR(const qoc_pair_spec, pair, spec->keys.pairs)
    if (pair->controls[0] == k || pair->controls[1] == k) return pair->controls[1];
  return -1;
}

static void print_waveform(qoc_buffer *out, const qoc_table *table, const double *samples, int k,
                           int quadrature) {
  qoc_print(out, "  // ");
  print_plain(out, table->names[k]);
  if (quadrature >= 0) {
    qoc_print(out, " + i ");
    print_plain(out, table->names[quadrature]);
  }
  qoc_print(
      out,
      "\n  port port_%d;\n  frame frame_%d = newframe(port_%d, 0.0, 0.0);\n  waveform wave_%d = {",
      k, k, k, k);
  for (int64_t j = 0; j < table->steps; j++) {
    const double *row = samples + j * table->controls;
    qoc_print(out, "%s\n    %.16e", j ? "," : "", row[k]);
    if (quadrature >= 0)
      qoc_print(out, " %c %.16eim", row[quadrature] < 0 ? '-' : '+', fabs(row[quadrature]));
  }
  qoc_print(out, "\n  };\n");
}

qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_table *table, const double *samples) {
  qoc_buffer out = {0};
  qoc_print(&out, "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// Pulse: ");
  print_plain(&out, spec->keys.title ? spec->keys.title : "untitled");
  qoc_print(&out,
            "\n// One sample every %.12g %s. Amplitudes are in %s: scale them to the instrument's "
            "range.\ncal {\n",
            table->dt, *table->unit ? table->time_unit : "time units",
            *table->unit ? table->unit : "natural units");
  for (int k = 0; k < table->controls; k++)
    if (quadrature_of(spec, k) != k)
      print_waveform(&out, table, samples, k, quadrature_of(spec, k));
  qoc_print(&out, "}\n\ndefcal optimized_pulse ");
  for (int q = 0; q < spec->keys.modes.count; q++) qoc_print(&out, "%s$%d", q ? ", " : "", q);
  qoc_print(&out, " {\n");
  for (int k = 0; k < table->controls; k++)
    if (quadrature_of(spec, k) != k) qoc_print(&out, "  play(frame_%d, wave_%d);\n", k, k);
  qoc_print(&out, "}\n");
  return out;
}
