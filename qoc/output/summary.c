#include "qoc/output/summary.h"
#include "qoc/files/printable.h"
#include <stdlib.h>
#include <string.h>

enum { MOST_STARTS = 16 }; /* beyond which only the best is listed */

static void print_requirement(qoc_buffer *out, const char *on, double value, double continuous,
                              double limit) {
  if (isinf(limit)) return;
  qoc_print(out, "  [%sbelow %g: ", on, limit);
  if (isnan(value))
    qoc_print(out, "NOT KNOWN]");
  else if (value <= limit)
    qoc_print(out, "%s]",
              continuous <= limit ? "met"
              : isnan(continuous) ? "NOT CONFIRMED in continuous time"
                                  : "NOT MET in continuous time");
  else if (limit > 0)
    qoc_print(out, "NOT MET, over by %.3g (%.3g times the limit)]", value - limit, value / limit);
  else
    qoc_print(out, "NOT MET, over by %.3g]", value - limit);
}

static void print_terms(qoc_buffer *out, const qoc_result *r) {
  int width = 4;
  bool automatic = false;
  QOC_FOR(const qoc_term_result, t, r->terms) {
    width = AD_MAX(width, (int)strlen(t->spec->name));
    automatic |= t->spec->automatic;
  }
  /* The total takes an automatic weight as 1, which tells a reader nothing. */
  if (!automatic) qoc_print(out, "%-*s  %.5e\n", width, "cost", r->cost);
  QOC_FOR(const qoc_term_result, t, r->terms) {
    qoc_print(out, "%-*s  %.5e", width, t->spec->name, t->value);
    if (t->has_peak) qoc_print(out, "  peak %.3e", t->peak);
    print_requirement(out, "", t->value, t->continuous_value, t->spec->below);
    print_requirement(out, "peak ", t->peak, t->continuous_peak, t->spec->peak_below);
    qoc_print(out, "\n");
  }
}

static void print_angles(qoc_buffer *out, const qoc_result *r, const qoc_term_result *t) {
  const qoc_space *space = &r->spec->scope.space;
  qoc_print(out, "Local phases of %s%s, in radians:", t->spec->name,
            r->spec->keys.ensemble.count > 1 ? " in the first member" : "");
  for (int mode = 0; mode < space->count; mode++)
    qoc_print(out, "%s %s = %.6f", mode ? "," : "", space->names[mode], t->angles[mode]);
  qoc_print(out, "\n");
}

static void print_replay(qoc_buffer *out, const qoc_result *r) {
  QOC_FOR(const qoc_term_result, t, r->terms) {
    if (!t->of_states) continue;
    qoc_print(out, "In continuous time, %s is %.5e", t->spec->name, t->continuous_value);
    if (t->has_peak) qoc_print(out, ", with the peak %.3e", t->continuous_peak);
    qoc_print(out, "\n");
  }
}

static void print_confirmation(qoc_buffer *out, const qoc_confirmation *c) {
  if (c->skipped)
    qoc_print(out, "Not confirmed on the CPU: %s\n", c->skipped);
  else if (c->term)
    qoc_print(out, "REFUTED on the CPU: %s is %.12g on the device, but %.12g on the CPU\n", c->term,
              c->on_device, c->on_cpu);
  else
    qoc_print(out, "Confirmed on the CPU: the largest difference is %.1e\n", c->difference);
}

static void print_starts(qoc_buffer *out, const qoc_result *r) {
  for (int i = 0; i < r->run.starts.count; i++) {
    const qoc_start_result *start = &r->run.starts.items[i];
    if (r->run.starts.count > MOST_STARTS && i != r->run.best_start) continue;
    qoc_print(out, "Start %d of %lld: cost %.5e after %lld iterations (%s)%s\n", i + 1,
              (long long)AD_MAX(r->spec->keys.optimizer.starts, r->run.starts.count), start->cost,
              (long long)start->iterations, start->stopped,
              i == r->run.best_start ? ", the best" : "");
  }
}

static void print_carriers(qoc_buffer *out, const qoc_result *r) {
  const char *const *names = r->spec->column_names, *unit = r->spec->units.frequency;
  QOC_FOR(const qoc_control_spec, control, r->spec->keys.controls)
    for (int i = control->first_column; i + 1 < control->first_column + control->columns; i += 2)
      qoc_print(out, "The envelopes %s and %s multiply cos and sin of the carrier at %.15g %s\n",
                names[i], names[i + 1], r->carriers[i], *unit ? unit : "radians per unit time");
}

static void print_amount(qoc_buffer *out, const char *before, double value, const char *unit) {
  qoc_print(out, "%s%.10g%s%s", before, value, qoc_gap_before(unit), unit);
}

/* Spectrometers are set in microseconds and hertz. */
static void print_shape(qoc_buffer *out, const qoc_spec *spec, const qoc_shape_result *shape) {
  double hertz = qoc_hertz_of(spec);
  bool is_natural = spec->keys.unit_system == QOC_NATURAL;
  qoc_print(out, "For %s", shape->file ? shape->file : "the shape");
  print_amount(out, ", set the pulse length to ",
               spec->keys.duration * (is_natural ? 1 : 1e6 / hertz), is_natural ? "" : "us");
  if (isnan(shape->b1))
    print_amount(out, ", and the power so that 100% is a control of ", shape->full_scale,
                 spec->units.frequency);
  else
    print_amount(out, ", and B1 at 100% to a nutation frequency of ", shape->b1 * hertz,
                 is_natural ? "radians per unit time" : "Hz");
  qoc_print(out, "\n");
}

static void print_export(qoc_buffer *out, const qoc_result *r) {
  const qoc_export_result *e = &r->written;
  const qoc_units *units = &r->spec->units;
  qoc_print(out, "Written as %s: %lld sample%s at %.10g per %s", e->format, (long long)e->samples,
            e->samples > 1 ? "s" : "", e->rate, *units->time ? units->time : "unit time");
  if (e->padding) qoc_print(out, ", with %lld of padding at the end", (long long)e->padding);
  if (qoc_is_scaled(e)) qoc_print(out, "\nThe peak is %.6g%% of the full scale", 100 * e->peak);
  if (e->full_scale > 0) print_amount(out, " of ", e->full_scale, units->frequency);
  if (e->bits) qoc_print(out, "\nAt %d bits, ", e->bits);
  if (e->code > 0) print_amount(out, "one code is ", e->code, units->frequency);
  if (e->bits)
    qoc_print(out, "%sthe largest quantisation error is %.3g%s%s", e->code > 0 ? ", and " : "",
              e->rounding, qoc_gap_before(units->frequency), units->frequency);
  qoc_print(out, "\n");
  QOC_FOR(const qoc_shape_result, shape, e->shapes) print_shape(out, r->spec, shape);
  if (e->read_back && *e->read_back) qoc_print(out, "To read it back, add: %s\n", e->read_back);
}

static qoc_buffer print_result(const qoc_result *r) {
  const qoc_keys *keys = &r->spec->keys;
  qoc_buffer out = {0};
  if (r->run.stopped)
    qoc_print(&out, "Stopped after %lld iterations in %.3g s: %s.\n", (long long)r->run.iterations,
              r->run.seconds, r->run.reason);
  print_starts(&out, r);
  print_terms(&out, r);
  if (r->replayed && !r->replay_failure) print_replay(&out, r);
  if (r->confirmation.is_due) print_confirmation(&out, &r->confirmation);
  QOC_FOR(const qoc_term_result, t, r->terms)
    if (t->angles) print_angles(&out, r, t);
  print_carriers(&out, r);
  if (r->written.format) print_export(&out, r);
  for (int f = 0; r->run.stopped && f < keys->free.count; f++)
    qoc_print(&out, "Found %s = %.8g\n", keys->free.items[f].name, r->spec->free_start[f]);
  if (r->run.found_duration) qoc_print(&out, "Found duration = %.8g\n", keys->duration);
  if (r->truncation.skipped) qoc_print(&out, "No truncation check: %s\n", r->truncation.skipped);
  QOC_FOR(const qoc_term_result, t, r->terms)
    if (t->was_enlarged)
      qoc_print(&out, "With more levels, %s is %.5e\n", t->spec->name, t->enlarged);
  if (r->truncation.true_qubits)
    qoc_print(&out, "Taken as true qubits, with no more levels: %s\n", r->truncation.true_qubits);
  for (int64_t i = 0; i < r->warnings.count; i++) {
    qoc_print(&out, "Warning: ");
    qoc_print_visibly(&out, r->warnings.items[i], ""); /* a path may hold a line break */
    qoc_print(&out, "\n");
  }
  return out;
}

qoc_buffer qoc_summarize(const qoc_result *r) {
  qoc_buffer raw = print_result(r), out = {.failed = raw.failed};
  if (raw.data) qoc_print_visibly(&out, raw.data, "\n");
  free(raw.data);
  return out;
}
