#include "qoc/output/qasm.h"
#include "qoc/output/result.h"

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

static void print_waveform(qoc_buffer *out, const qoc_spec *spec, const qoc_channel *channel,
                           int bits, int64_t samples) {
  const qoc_waveform *w = &channel->waveform;
  double top = qoc_top_code(bits);
  print_meaning(out, spec, w);
  if (!w->carrier) qoc_print(out, "  port port_%d;\n", w->port);
  print_name(out, "  frame frame", w);
  qoc_print(out,
            w->frequency != 0 ? " = newframe(port_%d, %.12e, 0.0);\n"
                              : " = newframe(port_%d, %.1f, 0.0);\n",
            w->port, w->frequency / (2 * AD_PI) * qoc_hertz_of(spec));
  print_name(out, "  waveform wave", w);
  qoc_print(out, " = {");
  for (int64_t j = 0; j < samples; j++) {
    ad_complex z = {channel->numbers[j].re / top, channel->numbers[j].im / top};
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

static void print_scale(qoc_buffer *out, const qoc_channels *channels, const qoc_layout *layout) {
  const char *unit = *layout->unit ? layout->unit : "natural units";
  if (channels->items->full_scale == 0) {
    qoc_print(out, "Amplitudes are in %s: scale them to the instrument's range.", unit);
    return;
  }
  qoc_print(out, "Amplitudes are shares of a full scale of ");
  qoc_print_number(out, channels->items->full_scale);
  qoc_print(out, " %s", unit);
  if (channels->bits) qoc_print(out, ", rounded to %d bits", channels->bits);
  qoc_print(out, ".");
}

qoc_buffer qoc_qasm_format(const qoc_spec *spec, const qoc_channels *channels,
                           const qoc_layout *layout) {
  qoc_buffer out = {0};
  qoc_print(&out, "OPENQASM 3.0;\ndefcalgrammar \"openpulse\";\n\n// Pulse: ");
  print_plain(&out, spec->keys.title ? spec->keys.title : "untitled");
  qoc_print(&out, "\n// One sample every %.12g %s. ", layout->dt,
            *layout->unit ? layout->time_unit : "time units");
  print_scale(&out, channels, layout);
  qoc_print(&out, "\n// A waveform w on a frame of frequency f is played as Re(w exp(2 pi i f "
                  "t)).\ncal {\n");
  QOC_FOR(const qoc_channel, c, *channels)
    print_waveform(&out, spec, c, channels->bits, layout->steps);
  qoc_print(&out, "}\n\ndefcal ");
  print_gate(&out, spec);
  qoc_print(&out, " {\n");
  QOC_FOR(const qoc_channel, c, *channels) {
    print_name(&out, "  play(frame", &c->waveform);
    print_name(&out, ", wave", &c->waveform);
    qoc_print(&out, ");\n");
  }
  qoc_print(&out, "}\n\n");
  print_gate(&out, spec);
  qoc_print(&out, ";\n");
  return out;
}
