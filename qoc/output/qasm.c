#include "qoc/output/qasm.h"

/* Users' words go only into line comments, and only as printable ASCII without braces, because
 * the grammar finds the end of a calibration block by counting those. */
static void print_plain(qoc_buffer *out, const char *text) {
  for (; *text; text++)
    qoc_append(out, *text < ' ' || *text > '~' || *text == '{' || *text == '}' ? "?" : text, 1);
}

/* The control that is the imaginary part of k's waveform: -1 for none, or k if it is itself one. */
static int quadrature_of(const qoc_problem *p, int k) {
  const cJSON *controls = qoc_key(p->root, "controls");
  QOC_EACH(pair, qoc_key(p->root, "pairs")) {
    const cJSON *first = qoc_key(pair, "controls")->child;
    int second = qoc_index_of(controls, first->next->valuestring);
    if (second == k || qoc_index_of(controls, first->valuestring) == k) return second;
  }
  return -1;
}

static void print_waveform(qoc_buffer *out, const qoc_grid *grid, const double *samples, int k,
                           int quadrature) {
  qoc_print(out, "  // ");
  print_plain(out, grid->names[k]);
  if (quadrature >= 0) {
    qoc_print(out, " + i ");
    print_plain(out, grid->names[quadrature]);
  }
  qoc_print(
      out,
      "\n  port port_%d;\n  frame frame_%d = newframe(port_%d, 0.0, 0.0);\n  waveform wave_%d = {",
      k, k, k, k);
  for (int64_t j = 0; j < grid->steps; j++) {
    const double *row = samples + j * grid->controls;
    qoc_print(out, "%s\n    %.16e", j ? "," : "", row[k]);
    if (quadrature >= 0)
      qoc_print(out, " %c %.16eim", row[quadrature] < 0 ? '-' : '+', fabs(row[quadrature]));
  }
  qoc_print(out, "\n  };\n");
}

qoc_buffer qoc_qasm_format(const qoc_problem *p, const qoc_grid *grid, const double *samples) {
  qoc_buffer out = {0};
  qoc_print(&out, "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// Pulse: ");
  print_plain(&out, qoc_text_or(p->root, "title", "untitled"));
  qoc_print(&out,
            "\n// One sample every %.12g %s. Amplitudes are in %s: scale them to the instrument's "
            "range.\ncal {\n",
            grid->dt, *grid->unit ? grid->time_unit : "time units",
            *grid->unit ? grid->unit : "natural units");
  for (int k = 0; k < grid->controls; k++)
    if (quadrature_of(p, k) != k) print_waveform(&out, grid, samples, k, quadrature_of(p, k));
  qoc_print(&out, "}\n\ndefcal optimized_pulse ");
  for (int q = 0; q < cJSON_GetArraySize(qoc_key(p->root, "modes")); q++)
    qoc_print(&out, "%s$%d", q ? ", " : "", q);
  qoc_print(&out, " {\n");
  for (int k = 0; k < grid->controls; k++)
    if (quadrature_of(p, k) != k) qoc_print(&out, "  play(frame_%d, wave_%d);\n", k, k);
  qoc_print(&out, "}\n");
  return out;
}
