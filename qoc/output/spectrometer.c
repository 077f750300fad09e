#include "qoc/output/spectrometer.h"
#include "qoc/formats/bruker.h"

#define SAME 1e-6

static qoc_iq columns_of(const qoc_layout *layout, int shape) {
  return layout->pair_count ? layout->pairs[shape] : (qoc_iq){0, -1};
}

bool qoc_list_shapes(qoc_exporting *e) {
  const qoc_layout *layout = &e->layout;
  if (layout->pair_count > 1 ? !qoc_check_all_paired(layout, e->error)
                             : !qoc_shape_columns(layout, &(qoc_iq){0}, e->error))
    return false;
  e->channels.count = (int)AD_MAX(layout->pair_count, 1);
  e->channels.is_polar = true;
  for (int s = 0; s < e->channels.count; s++) {
    qoc_iq iq = columns_of(layout, s);
    qoc_warn_of_signals(layout, &iq, &e->warnings, e->error);
    e->channels.items[s] =
        (qoc_channel){{qoc_control_of(e->playback.model, (int)iq.i), .count = iq.q < 0 ? 1 : 2,
                       .columns = {(int)iq.i, (int)iq.q}, .weights = {{1, 0}, {0, 1}}},
                      iq.max};
  }
  e->shapes = QOC_TAKE(&e->playback.arena, qoc_shape_result, e->channels.count, e->error);
  return e->shapes != NULL;
}

/* A shape has few digits, so the samples become what its reader makes of them. */
static void read_back(qoc_exporting *e, const qoc_waveform *w, const char *text) {
  const qoc_layout *all = &e->layout;
  qoc_layout alone = {all->steps, w->count,       all->dt,         all->names,
                      all->unit,  all->time_unit, &(qoc_iq){0, 1}, w->count - 1};
  qoc_warnings notes = {0};
  qoc_rows rows = {&alone, .notes = &notes, .error = e->error};
  if (qoc_read_bruker(&rows, text))
    for (int64_t i = 0; i < rows.count * w->count; i++)
      e->playback.samples.values[i / w->count * all->controls + w->columns[i % w->count]] =
          rows.values[i];
  qoc_free_rows(&rows);
  qoc_free_warnings(&notes);
}

/* The system with the problem's own constants, which is what a power is calibrated on. NULL, with
 * no error, if only the members of its ensemble are complete. */
static qoc_model *nominal_model(const qoc_model *m, ad_error *error) {
  qoc_problem *p = qoc_problem_copy(m->spec->problem);
  qoc_set(p, "ensemble", "null");
  qoc_set(p, "optimizer", "null");
  qoc_resources alone = qoc_alone(&m->resources);
  ad_error own = {0};
  qoc_model *nominal = qoc_build_model(p, &alone, &own);
  qoc_problem_free(p);
  if (own.status != AD_INVALID) ad_forward_error(error, &own);
  return nominal;
}

/* The size of the entries of a sum of transverse operators of spins 1/2, which flips each spin
 * alike from every state. NaN for any other matrix. */
static double flip_of(const ad_csr *a) {
  double size = a->count ? ad_cabs(a->value[0]) : NAN;
  for (int64_t i = 0; i < a->count; i++) {
    int64_t row = a->row[i];
    if (row == a->column[i] || (a->start[row + 1] - a->start[row]) * a->rows != a->count ||
        !(fabs(ad_cabs(a->value[i]) - size) <= SAME * size))
      return NAN;
  }
  return size;
}

/* The nutation frequency that a control of 1 gives, or NaN. */
static double nutation_of(const qoc_model *m, int k, ad_error *error) {
  const qoc_system *system = qoc_first_system(m);
  const qoc_hamiltonian *h = &system->hamiltonian;
  if (m->drive.response.function || m->ansatz.controls[k].frequencies || qoc_acts_in_signals(h, k))
    return NAN;
  double nutation = NAN;
  for (int i = 0; i < h->count; i++) {
    const qoc_expression *signal = h->factors[i].signal;
    if (h->factors[i].control != k) continue;
    if (!h->matrices[i]->hermitian || !isnan(nutation) ||
        (signal && (signal->depends & QOC_TIME || qoc_names_controls(&h->factors[i]))))
      return NAN;
    qoc_bindings bindings = {system->schedule.varied, m->spec->free_start};
    double gain = signal ? fabs(qoc_real_of(signal, &bindings, error)) : 1;
    nutation = 2 * gain * flip_of(&h->matrices[i]->csr) / m->spec->units.radians;
  }
  return nutation;
}

/* Operators like x and y are played as I - iQ, and so are a carrier's envelopes. */
static bool is_x_and_y(const qoc_waveforms *found, const qoc_waveform *shape) {
  QOC_FOR(const qoc_waveform, w, *found) {
    if (w->count != 2 || w->columns[0] != shape->columns[0] || w->columns[1] != shape->columns[1])
      continue;
    ad_complex ratio = ad_cdiv(w->weights[1], w->weights[0]);
    return hypot(ratio.re, ratio.im + 1) < SAME;
  }
  return false;
}

static void warn_of_operators(qoc_exporting *e, const qoc_model *m) {
  qoc_waveforms found = {0};
  qoc_warnings of_openpulse = {0};
  ad_error own = {0};
  qoc_find_waveforms(&found, m, &e->playback.arena, &of_openpulse, &own);
  qoc_free_warnings(&of_openpulse);
  /* Nothing is known of controls that act through signals. */
  if (own.status == AD_INVALID || !ad_forward_error(e->error, &own)) return;
  QOC_FOR(const qoc_channel, c, e->channels) {
    if (c->waveform.count < 2 || is_x_and_y(&found, &c->waveform)) continue;
    const char *i = e->layout.names[c->waveform.columns[0]],
               *q = e->layout.names[c->waveform.columns[1]];
    qoc_warn(&e->warnings, e->error,
             "a spectrometer plays the phase 0 along x and 90 along y, but the operators of %s and "
             "%s are not like x and y, in that order and of one size: check the phase, which is "
             "atan2(%s, %s)",
             i, q, q, i);
  }
}

static void find_fields(qoc_exporting *e) {
  const qoc_model *played = e->playback.unpadded;
  bool varies = played->spec->ensemble_varied_count > 0;
  qoc_model *own = varies ? nominal_model(played, e->error) : NULL;
  const qoc_model *nominal = varies ? own : played;
  warn_of_operators(e, nominal ? nominal : played);
  for (int s = 0; s < e->channels.count; s++) {
    const qoc_channel *c = &e->channels.items[s];
    e->shapes[s].full_scale = c->full_scale;
    e->shapes[s].b1 =
        nominal ? c->full_scale * nutation_of(nominal, c->waveform.port, e->error) : NAN;
  }
  qoc_model_free(own);
}

void qoc_encode_shapes(qoc_exporting *e) {
  for (int s = 0; s < e->channels.count && !e->error->status; s++) {
    const qoc_channel *c = &e->channels.items[s];
    qoc_iq columns = columns_of(&e->layout, s);
    qoc_file *file = &e->files[e->file_count++];
    file->content = qoc_bruker_format(e->playback.model->spec->keys.title, &e->layout, &columns,
                                      c->full_scale, e->playback.samples.values);
    if (file->content.failed)
      ad_out_of_memory(e->error, (double)file->content.size);
    else
      read_back(e, &c->waveform, file->content.data);
    if (e->channels.count > 1)
      file->name =
          qoc_arena_copy(&e->playback.arena, qoc_name_of_shape(&e->layout, s).text, e->error);
  }
  if (!e->error->status) find_fields(e);
}
