#include "qoc/pulse/drive.h"
#include "ops/join.h"
#include "ops/toolkit.h"
#include "qoc/pulse/callback.h"

bool qoc_build_drive(qoc_drive *d, const qoc_control *controls, const qoc_context *c) {
  int count = c->spec->keys.controls.count;
  *d = (qoc_drive){c->grid,
                   controls,
                   count,
                   c->spec->column_count,
                   QOC_KEEP(c, qoc_filter, count),
                   .response = c->spec->maps.response};
  for (int k = 0; d->filters && k < count; k++) {
    const qoc_filter_spec *spec = &c->spec->keys.controls.items[k].filter;
    if (!spec->at) continue;
    d->filters[k] = (qoc_filter){(const qoc_filter_type *)spec->type.kind, spec};
    d->filters[k].type->prepare(&d->filters[k], c);
    d->has_filters = true;
    d->varies |= d->filters[k].varies;
  }
  return qoc_ok(c);
}

static ad_var respond(const qoc_drive *d, ad_var x) {
  return qoc_call_user("the response", d->response, x, AD_SHAPE(d->grid->steps, d->columns));
}

static ad_var filtered(const qoc_drive *d, ad_var pulse, ad_var free) {
  ad_var *parts = ad_keep_host(pulse.tape, (double)d->control_count * sizeof *parts);
  if (!parts) return ad_failed(pulse.tape);
  for (int k = 0; k < d->control_count; k++) {
    const qoc_filter *filter = &d->filters[k];
    const qoc_control *c = &d->controls[k];
    parts[k] = ad_slice(pulse, 1, c->first_column, c->first_column + c->columns);
    if (filter->type && !(d->grid->continuous && filter->varies))
      parts[k] = filter->type->apply(filter, d->grid, parts[k], free);
  }
  return ad_join(parts, d->control_count, 1);
}

ad_var qoc_record_drive(const qoc_drive *d, ad_var pulse, ad_var free) {
  ad_var out = d->has_filters ? filtered(d, pulse, free) : pulse;
  return d->response.function && !(d->grid->continuous && d->varies) ? respond(d, out) : out;
}

/* The weight at each node of every step that the filter reaches: [past + 1 + future, count]. */
static ad_var kernel_of(const qoc_drive *d, const qoc_filter *filter, const qoc_nodes *nodes,
                        ad_var free) {
  int64_t edges = filter->past + filter->future + 2, count = edges * nodes->count;
  double *since = ad_keep_host(free.tape, 8 * (double)count);
  if (!since) return ad_failed(free.tape);
  for (int64_t edge = 0; edge < edges; edge++)
    for (int64_t p = 0; p < nodes->count; p++)
      since[edge * nodes->count + p] = nodes->places[p] + (double)(filter->past - edge);
  ad_var rises = filter->type->step_response(filter, d->grid, since, count, free);
  return ad_scale(ad_diff(ad_reshape(rises, AD_SHAPE(edges, -1)), 0, 1), -1);
}

/* For each step, the column's values that the filter reaches. They are zero outside the pulse.
 * `near` holds the rows from `skipped` on. */
static ad_var windows_of(const qoc_drive *d, const qoc_filter *filter, const qoc_nodes *nodes,
                         ad_var near, int64_t skipped, int column) {
  int64_t width = filter->past + 1 + filter->future, count = nodes->steps * width,
          start = nodes->first_step - filter->past, end = start + nodes->steps + width - 1,
          first = AD_MAX(0, start), last = AD_MIN(d->grid->steps, end);
  int64_t *indices = ad_keep_host(near.tape, (double)count * sizeof *indices);
  for (int64_t i = 0; indices && i < count; i++) indices[i] = i / width + i % width;
  ad_var reached = ad_pad(ad_slice(ad_at(near, 1, column), 0, first - skipped, last - skipped), 0,
                          first - start, end - last);
  return ad_reshape(ad_gather(reached, 0, count, indices), AD_SHAPE(nodes->steps, width));
}

static void filter_columns(const qoc_drive *d, const qoc_nodes *nodes, ad_var held, ad_var free,
                           ad_var *columns) {
  int64_t end = nodes->first_step + nodes->steps, first = nodes->first_step, last = end;
  for (const qoc_filter *f = d->filters; f < d->filters + d->control_count; f++) {
    if (!f->varies) continue;
    first = AD_MAX(0, AD_MIN(first, nodes->first_step - f->past));
    last = AD_MIN(d->grid->steps, AD_MAX(last, end + f->future));
  }
  ad_var own = ad_slice(held, 0, nodes->first_step, end),
         near = d->varies ? ad_slice(held, 0, first, last) : own;
  for (int k = 0; k < d->control_count; k++) {
    const qoc_filter *filter = &d->filters[k];
    const qoc_control *c = &d->controls[k];
    ad_var kernel = filter->varies ? kernel_of(d, filter, nodes, free) : own;
    for (int i = c->first_column; i < c->first_column + c->columns; i++)
      columns[i] = filter->varies ? ad_matmul(windows_of(d, filter, nodes, near, first, i), kernel)
                                  : ad_slice(own, 1, i, i + 1);
  }
}

/* A response takes a whole pulse, so it is called once for each place in the step. */
static void respond_within(const qoc_drive *d, const qoc_nodes *nodes, ad_var held, ad_var free,
                           ad_var *columns) {
  ad_var *responses = ad_keep_host(held.tape, (double)nodes->count * sizeof *responses);
  if (!responses) return;
  for (int64_t p = 0; p < nodes->count; p++) {
    filter_columns(d, &(qoc_nodes){0, d->grid->steps, 1, nodes->places + p}, held, free, columns);
    responses[p] = ad_slice(respond(d, ad_join(columns, d->columns, 1)), 0, nodes->first_step,
                            nodes->first_step + nodes->steps);
  }
  ad_var all =
      ad_reshape(ad_join(responses, nodes->count, 1), AD_SHAPE(nodes->steps, -1, d->columns));
  for (int i = 0; i < d->columns; i++) columns[i] = ad_at(all, 2, i);
}

void qoc_record_times(const qoc_grid *grid, const qoc_nodes *nodes, ad_var free, ad_var *starts,
                      ad_var *offsets) {
  double *first = ad_keep_host(free.tape, 8 * (double)nodes->steps);
  for (int64_t j = 0; first && j < nodes->steps; j++)
    first[j] = (double)(nodes->first_step + j) * grid->dt;
  *starts = ad_constant(free.tape, (ad_type){AD_REAL, 2, {nodes->steps, 1}}, first);
  *offsets = ad_scale(ad_constant(free.tape, (ad_type){AD_REAL, 1, {nodes->count}}, nodes->places),
                      grid->dt);
  if (!qoc_is_stretched(grid)) return;
  ad_var stretch = qoc_stretch(grid, free);
  *starts = ad_mul(*starts, stretch);
  *offsets = ad_mul(*offsets, stretch);
}

/* I cos(wt) + Q sin(wt). The envelopes are first turned by the phase at the start of their step,
 * which takes a sine and a cosine for each step and each place, and none for each node. */
static ad_var modulated(ad_var i, ad_var q, double frequency, ad_var starts, ad_var offsets) {
  ad_var before = ad_scale(starts, frequency), within = ad_scale(offsets, frequency),
         c = ad_cos(before), s = ad_sin(before);
  ad_var turned_i = ad_add(ad_mul(i, c), ad_mul(q, s)),
         turned_q = ad_sub(ad_mul(q, c), ad_mul(i, s));
  return ad_add(ad_mul(turned_i, ad_cos(within)), ad_mul(turned_q, ad_sin(within)));
}

const ad_var *qoc_record_within(const qoc_drive *d, const qoc_nodes *nodes, ad_var held,
                                ad_var free) {
  ad_var *out = ad_keep_host(held.tape, (double)d->columns * sizeof *out), starts = {0},
         offsets = {0};
  if (!out) return NULL;
  (d->response.function && d->varies ? respond_within : filter_columns)(d, nodes, held, free, out);
  if (!ad_ok(held.tape)) return NULL;
  if (d->columns > d->control_count) qoc_record_times(d->grid, nodes, free, &starts, &offsets);
  /* No control's columns come before its own position, so this can work in place. */
  for (int k = 0; k < d->control_count; k++) {
    const qoc_control *c = &d->controls[k];
    const ad_var *own = out + c->first_column;
    ad_var sum = *own;
    for (int i = 0; i + 1 < c->columns; i += 2) {
      ad_var wave =
          modulated(own[i], own[i + 1], c->frequencies->tensor.data[i / 2], starts, offsets);
      sum = i ? ad_add(sum, wave) : wave;
    }
    out[k] = sum;
  }
  return out;
}
