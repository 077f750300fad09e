/* Export: samples are taken, scaled and encoded, and what the files then hold is replayed. Only
 * after that is anything written. */
#include "qoc/output/export.h"
#include "qoc/output/evaluate.h"
#include "qoc/output/export_formats.h"
#include "qoc/output/inputs.h"
#include "qoc/output/pulse_files.h"
#include "qoc/spec/flags.h"
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

enum { LEAST_BITS = 2, MOST_BITS = 32 };
#define LEAST_SCALE 1e-100
#define MOST_SCALE 1e100

static bool check_count(const char *what, int64_t count, ad_error *error) {
  return (count >= 0 && count <= QOC_MAX_STEPS) ||
         ad_fail(error, AD_INVALID, "%s must be from 1 to %d samples, not %lld", what,
                 QOC_MAX_STEPS, (long long)count);
}

static bool check_instrument(const qoc_instrument *i, ad_error *error) {
  if (i->full_scale != 0 && !(i->full_scale >= LEAST_SCALE && i->full_scale <= MOST_SCALE))
    return ad_fail(error, AD_INVALID, "the full scale must be from %g to %g, not %g", LEAST_SCALE,
                   MOST_SCALE, i->full_scale);
  if (i->bits && (i->bits < LEAST_BITS || i->bits > MOST_BITS))
    return ad_fail(error, AD_INVALID, "the number of bits must be from %d to %d, not %d",
                   LEAST_BITS, MOST_BITS, i->bits);
  return check_count("the least length", i->min_length, error) &&
         check_count("the granularity", i->granularity, error);
}

static bool take_samples(qoc_exporting *e, const qoc_result *r, const qoc_resources *resources) {
  qoc_playback *p = &e->playback;
  if (!qoc_open_playback(p, r, e->instrument, resources, e->error)) return false;
  e->layout = qoc_layout_of(p->model->spec);
  e->layout.steps = p->samples.rows;
  e->layout.dt = 1 / p->rate;
  e->channels = (qoc_channels){QOC_TAKE(&p->arena, qoc_channel, e->layout.controls, e->error),
                               .bits = e->instrument->bits};
  e->files = QOC_TAKE(&p->arena, qoc_file, e->layout.controls, e->error);
  return e->channels.items && e->files;
}

/* The largest size that a control's bounds and its pair allow; or infinite. */
static double limit_of(const qoc_model *m, int k) {
  const qoc_control *c = &m->ansatz.controls[k];
  double limit = 0;
  for (int64_t j = 0; j < m->grid.steps; j++) limit = fmax(limit, fmax(-c->low[j], c->high[j]));
  QOC_FOR(const qoc_pair_spec, pair, m->spec->keys.pairs)
    if (pair->controls[0] == k || pair->controls[1] == k) return pair->max;
  return limit;
}

/* One scale for all, so that the channels keep their proportions. 0 after a failure. */
static double default_full_scale(const qoc_exporting *e) {
  const qoc_model *m = e->playback.unpadded;
  double largest = 0;
  QOC_FOR(const qoc_channel, c, e->channels)
    for (int i = 0; i < c->waveform.count; i++) {
      int k = qoc_control_of(m, c->waveform.columns[i]);
      largest = fmax(largest, limit_of(m, k) * ad_cabs(c->waveform.weights[i]));
      if (largest <= MOST_SCALE) continue;
      ad_fail(e->error, AD_INVALID,
              "control %.60s has no bounds and is in no pair, so the full scale must be given",
              m->spec->control_names[k]);
      return 0;
    }
  if (largest >= LEAST_SCALE) return largest;
  ad_fail(e->error, AD_INVALID, "the bounds allow only zero, so the full scale must be given");
  return 0;
}

/* Without an operator, a control may be a phase or anything else, unless it is in a pair. */
static bool check_amplitudes(const qoc_model *m, ad_error *error) {
  for (int k = 0; k < m->ansatz.control_count; k++) {
    const qoc_control_spec *control = &m->spec->keys.controls.items[k];
    if (!control->matrix.at && m->ansatz.controls[k].partner < 0)
      return qoc_refuse(control->at, error,
                        "control %.60s acts only through signals, so it is no amplitude that a "
                        "full scale applies to: export a table with no full scale and no bits",
                        control->name);
  }
  return true;
}

static bool set_full_scales(qoc_exporting *e) {
  double given = e->instrument->full_scale;
  if (given == 0 && !e->channels.bits && !e->shapes) return true;
  if (!check_amplitudes(e->playback.model, e->error)) return false;
  bool has_own = true;
  QOC_FOR(const qoc_channel, c, e->channels) has_own &= c->full_scale > 0;
  if (given == 0 && has_own) return true;
  double full_scale = given > 0 ? given : default_full_scale(e);
  QOC_FOR(qoc_channel, c, e->channels) c->full_scale = full_scale;
  return full_scale > 0;
}

/* The flags with which `evaluate` gives the replay's figures. */
static const char *read_back(qoc_exporting *e, qoc_arena *arena) {
  const qoc_spec *given = e->playback.given->spec, *played = e->playback.model->spec;
  if (e->playback.hold > 1) qoc_print(&e->flags, " --resample");
  if (given->keys.steps != played->keys.steps || given->keys.duration != played->keys.duration ||
      given->column_count != played->column_count)
    qoc_print_edits(&e->flags, given->problem, played->problem);
  char *flags = qoc_take(&e->flags, e->error);
  const char *copy = flags ? qoc_arena_copy(arena, flags + (*flags == ' '), e->error) : NULL;
  free(flags);
  return copy;
}

static bool describe(qoc_exporting *e, const qoc_export_format *format, qoc_result *played) {
  const qoc_channel *first = e->channels.items;
  qoc_export_result *out = &played->written;
  *out = (qoc_export_result){format->name,     e->layout.steps,   e->playback.padding,
                             e->playback.rate, first->full_scale, e->channels.bits};
  QOC_FOR(const qoc_channel, c, e->channels) {
    if (c->full_scale != first->full_scale) out->full_scale = 0;
    out->peak = fmax(out->peak, c->peak);
    out->rounding = fmax(out->rounding, c->rounding);
  }
  if (out->bits && out->full_scale > 0) out->code = qoc_unit_of(first, out->bits);
  if (format->is_read) out->read_back = read_back(e, &played->arena);
  if (e->shapes)
    out->shapes.items = QOC_TAKE(&played->arena, qoc_shape_result, e->channels.count, e->error);
  for (int i = 0; e->shapes && out->shapes.items && i < e->channels.count; i++) {
    out->shapes.items[out->shapes.count++] = e->shapes[i];
    out->shapes.items[i].file = qoc_arena_copy(&played->arena, e->files[i].name, e->error);
  }
  for (int64_t i = 0; i < e->warnings.count; i++)
    qoc_warn(&played->warnings, e->error, "%s", e->warnings.items[i]);
  return !e->error->status && qoc_refresh(played, e->error);
}

static bool encode(qoc_exporting *e, const qoc_export_format *format) {
  qoc_playback *p = &e->playback;
  if (!format->list_channels(e) || !set_full_scales(e) ||
      !qoc_fill_channels(&e->channels, &e->layout, p->samples.values, &p->arena, e->error))
    return false;
  format->encode(e);
  return !e->error->status;
}

/* The caller has checked the path itself. All processes check, so that they fail alike. */
static bool check_folder(const qoc_exporting *e, const char *path) {
  struct stat status;
  if (e->file_count > 1 && stat(path, &status) == 0 && !S_ISDIR(status.st_mode))
    return ad_fail(e->error, AD_INVALID, "%s: is not a folder, which the %d shapes need", path,
                   e->file_count);
  for (int i = 0; e->file_count > 1 && i < e->file_count; i++)
    if (!qoc_spare_inputs(qoc_inputs_of(e->playback.given),
                          qoc_path_in(path, e->files[i].name).text, "the export", e->error))
      return false;
  return true;
}

/* The only place where an export touches the disk. */
static void save(qoc_exporting *e, const char *path) {
  bool is_folder = e->file_count > 1;
  if (is_folder && mkdir(path, 0777) != 0 && errno != EEXIST) {
    ad_fail(e->error, AD_IO, "%s: the folder cannot be made: %s", path, strerror(errno));
    return;
  }
  if (!is_folder) e->files->name = path;
  qoc_write_files(is_folder ? path : NULL, e->files, e->file_count, e->error);
  e->file_count = 0;
}

static qoc_result *write_and_play(const qoc_result *r, const qoc_instrument *instrument,
                                  const char *path, const qoc_resources *resources,
                                  ad_error *error) {
  const qoc_export_format *format = qoc_choose_format(instrument->format, path, error);
  qoc_exporting e = {instrument, .error = error};
  qoc_result *played = format && check_instrument(instrument, error) &&
                               take_samples(&e, r, resources) && encode(&e, format) &&
                               check_folder(&e, path)
                           ? qoc_play(&e.playback, error)
                           : NULL;
  if (played && describe(&e, format, played) && !resources->rank) save(&e, path);
  for (int i = 0; i < e.file_count; i++) free(e.files[i].content.data);
  free(e.flags.data);
  qoc_free_warnings(&e.warnings);
  qoc_close_playback(&e.playback);
  return played;
}

qoc_result *qoc_export_samples(const qoc_result *r, const qoc_instrument *instrument,
                               const char *path, const qoc_resources *resources, ad_error *error) {
  ad_error own = {0};
  qoc_result *played = r && path ? write_and_play(r, instrument, path, resources, &own) : NULL;
  if (!played) ad_fail(&own, AD_INVALID, "the result or the path is NULL");
  if (ad_forward_error(error, &own)) return played;
  qoc_result_free(played);
  return NULL;
}
