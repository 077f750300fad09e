#include "qoc/output/qasm.h"

/* Users' words go only into line comments, and only as printable ASCII without braces, because
 * the grammar finds the end of a calibration block by counting those. */
static void print_plain(qoc_buffer *out, const char *text) {
  for (; *text; text++)
    qoc_append(out, *text < ' ' || *text > '~' || *text == '{' || *text == '}' ? "?" : text, 1);
}

static void print_name(qoc_buffer *out, const char *kind, const qoc_waveform *w) {
  qoc_print(out, "%s_%d", kind, w->port);
  if (w->carrier) qoc_print(out, "_%d", w->carrier + 1);
}

static void print_meaning(qoc_buffer *out, const qoc_spec *spec, const qoc_waveform *w) {
  qoc_print(out, "  //");
  for (int i = 0; i < w->count; i++) {
    ad_complex z = w->weights[i];
    bool is_real = fabs(z.im) < 1e-12 * fabs(z.re);
    double part = is_real ? z.re : z.im;
    if (!is_real && fabs(z.re) >= 1e-12 * fabs(z.im))
      qoc_print(out, "%s (%.9g%+.9gi)", i ? " +" : "", z.re, z.im);
    else {
      qoc_print(out, "%s", part < 0 ? " -" : i ? " +" : "");
      if (fabs(fabs(part) - 1) > 1e-9) qoc_print(out, " %.9g", fabs(part));
      qoc_print(out, "%s", is_real ? "" : " i");
    }
    qoc_print(out, " ");
    print_plain(out, spec->column_names[w->columns[i]]);
  }
  qoc_print(out, "\n  // The port drives %sthe operator of ",
            w->convention == QOC_DIRECT ? "" : "twice ");
  print_plain(out, spec->control_names[w->port]);
  qoc_print(out, ".%s\n",
            w->convention == QOC_QUADRATURE
                ? " Set the frequency to that of the rotating frame.\n  // Higher levels are taken "
                  "to have more energy; if they have less, conjugate the waveform."
            : w->convention == QOC_UNKNOWN
                ? " The sign of the imaginary part could not be worked out."
                : "");
}

static void print_waveform(qoc_buffer *out, const qoc_spec *spec, const qoc_waveform *w,
                           const qoc_layout *table, const double *samples) {
  static const double hertz[] = {
      [QOC_GHZ] = 1e9, [QOC_MHZ] = 1e6, [QOC_KHZ] = 1e3, [QOC_HZ] = 1, [QOC_NATURAL] = 1};
  print_meaning(out, spec, w);
  if (!w->carrier) qoc_print(out, "  port port_%d;\n", w->port);
  print_name(out, "  frame frame", w);
  qoc_print(out,
            w->frequency != 0 ? " = newframe(port_%d, %.12e, 0.0);\n"
                              : " = newframe(port_%d, %.1f, 0.0);\n",
            w->port, w->frequency / (2 * AD_PI) * hertz[spec->keys.unit_system]);
  print_name(out, "  waveform wave", w);
  qoc_print(out, " = {");
  for (int64_t j = 0; j < table->steps; j++) {
    ad_complex z = {0};
    for (int i = 0; i < w->count; i++)
      z = ad_cadd(z, ad_cscale(samples[j * table->controls + w->columns[i]], w->weights[i]));
    qoc_print(out, "%s\n    %.16e", j ? "," : "", z.re);
    if (w->count > 1 || w->frequency != 0)
      qoc_print(out, " %c %.16eim", z.im < 0 ? '-' : '+', fabs(z.im));
  }
  qoc_print(out, "\n  };\n");
}

static void print_gate(qoc_buffer *out, const qoc_spec *spec) {
  qoc_print(out, "optimized_pulse ");
  for (int q = 0; q < spec->keys.modes.count; q++) qoc_print(out, "%s$%d", q ? ", " : "", q);
}

qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_waveforms *waveforms,
                           const qoc_layout *table, const double *samples) {
  qoc_buffer out = {0};
  qoc_print(&out, "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// Pulse: ");
  print_plain(&out, spec->keys.title ? spec->keys.title : "untitled");
  qoc_print(&out,
            "\n// One sample every %.12g %s. Amplitudes are in %s: scale them to the instrument's "
            "range.\n// A waveform w on a frame of frequency f is played as Re(w exp(2 pi i f "
            "t)).\ncal {\n",
            table->dt, *table->unit ? table->time_unit : "time units",
            *table->unit ? table->unit : "natural units");
  QOC_FOR(const qoc_waveform, w, *waveforms) print_waveform(&out, spec, w, table, samples);
  qoc_print(&out, "}\n\ndefcal ");
  print_gate(&out, spec);
  qoc_print(&out, " {\n");
  QOC_FOR(const qoc_waveform, w, *waveforms) {
    print_name(&out, "  play(frame", w);
    print_name(&out, ", wave", w);
    qoc_print(&out, ");\n");
  }
  qoc_print(&out, "}\n\n");
  print_gate(&out, spec);
  qoc_print(&out, ";\n");
  return out;
}
