#include "qoc/optimize/checkpoint.h"
#include "qoc/numerics/methods.h"
#include "qoc/optimize/subproblems.h"
#include <stdlib.h>
#include <string.h>

static const char signature[] = "qoctape checkpoint\n";
enum { FORMAT = 1, SIGNATURE = sizeof signature - 1, NAME = 24, WORD = sizeof(uint64_t) };

/* One list of fields serves writing, where `out` is set, and reading. */
typedef struct {
  qoc_buffer *out;
  const char *at, *end;
  ad_error *error;
} archive;

static bool field(archive *a, const char *name, void *data, size_t bytes) {
  char header[NAME + WORD] = {0};
  uint64_t size = bytes;
  memcpy(header, name, AD_MIN(strlen(name), (size_t)NAME));
  memcpy(header + NAME, &size, WORD);
  if (a->out) {
    qoc_append(a->out, header, sizeof header);
    if (bytes) qoc_append(a->out, data, bytes);
    return true;
  }
  if (a->error->status) return false;
  if ((size_t)(a->end - a->at) < sizeof header + bytes || memcmp(a->at, header, sizeof header) != 0)
    return ad_fail(a->error, AD_INVALID, "is damaged at the field \"%s\"", name);
  if (bytes) memcpy(data, a->at + sizeof header, bytes);
  a->at += sizeof header + bytes;
  return true;
}
/* The names, their order and their sizes are the format. They stay when the code's names change. */
#define FIELD(name, value) field(a, name, &(value), sizeof(value))
#define ARRAY(name, values, count) field(a, name, values, (size_t)(count) * sizeof *(values))

static bool comes_next(const archive *a, const char *name) {
  return a->end - a->at >= NAME && !strncmp(a->at, name, NAME);
}

/* Where release 1.0.0 was given no method it took L-BFGS-B, and such a run goes on with that. */
static void visit_pacing(archive *a, qoc_search *s) {
  if (!qoc_is_automatic(s)) return;
  if (a->out || comes_next(a, "pacing"))
    FIELD("pacing", s->pacing);
  else
    s->method = qoc_as_lbfgsb(s->method);
}

static void visit_state(archive *a, qoc_run *r) {
  qoc_search *s = &r->search;
  FIELD("stopped", r->stopped);
  FIELD("leg", r->subproblem);
  FIELD("leg_iterations", r->subproblem_iterations);
  FIELD("iterations", r->iterations);
  FIELD("evaluations", s->evaluations);
  FIELD("seconds", r->seconds);
  FIELD("random", s->random);
  FIELD("duration", r->bracket.duration);
  FIELD("too_short", r->bracket.too_short);
  FIELD("long_enough", r->bracket.long_enough);
  FIELD("window_age", s->trend.window_age);
  FIELD("fruitless", s->trend.fruitless);
  FIELD("window_start", s->trend.window_start);
  FIELD("window_low", s->trend.window_low);
  FIELD("best_merit", s->trend.best_merit);
  FIELD("stalled_merit", s->trend.stalled_merit);
  FIELD("samples", s->sampling.count);
  FIELD("sample_seed", s->sampling.seed);
  FIELD("margin", s->sampling.margin);
  visit_pacing(a, s);
  if (!r->starts.endings) return;
  FIELD("start", r->starts.present);
  FIELD("leader", r->starts.leader);
  FIELD("has_origin", r->starts.has_origin);
}

static int64_t kept_count(const qoc_run *r) {
  const qoc_keys *keys = &r->whole->spec->keys;
  return r->bracket.long_enough > 0
             ? qoc_steps_for(r->whole, r->bracket.long_enough) * r->whole->spec->column_count +
                   keys->free.count
             : 0;
}

static void visit_starts(archive *a, qoc_starts *s) {
  ARRAY("endings", s->endings, s->present + 1);
  ARRAY("origin", s->origin, s->has_origin ? s->model->ansatz.count : 0);
  ARRAY("leader_pulse", s->pulse, s->present ? qoc_leader_size(s) : 0);
  ARRAY("leader_coefficients", s->coefficients.values, s->present ? s->coefficients.count : 0);
  ARRAY("leader_weights", s->weights, 2 * (int64_t)s->model->terms.count);
}

static void visit_arrays(archive *a, qoc_run *r) {
  qoc_search *s = &r->search;
  qoc_minimizer *m = &s->minimizer;
  ARRAY("history", r->history, r->iterations * qoc_history_columns(r));
  ARRAY("kept", r->kept, kept_count(r));
  ARRAY("best", s->best, m->count);
  ARRAY("weights", s->weights, 2 * (int64_t)r->whole->terms.count);
  ARRAY("readings", s->readings, r->whole->terms.count);
  ARRAY("x", m->x, m->count);
  ARRAY("gradient", m->gradient, m->count);
  ARRAY("work", m->work, m->work_size);
  ARRAY("integer_work", m->lbfgsb.integer_work, 3 * m->count);
  FIELD("cost", m->cost);
  FIELD("gain", m->gain);
  FIELD("taken", m->taken);
  FIELD("age", m->age);
  FIELD("task", m->lbfgsb.task);
  FIELD("saved_text", m->lbfgsb.saved_text);
  FIELD("saved_flags", m->lbfgsb.saved_flags);
  FIELD("saved_integers", m->lbfgsb.saved_integers);
  FIELD("saved_numbers", m->lbfgsb.saved_numbers);
  if (r->starts.endings) visit_starts(a, &r->starts);
  /* A checkpoint may end here or after the next two, which leaves the rest at zero. */
  qoc_coefficient_list *kept = &r->kept_coefficients;
  if (a->out ? !s->refinement && !s->full_accuracy && !kept->count : a->at == a->end) return;
  FIELD("refinement", s->refinement);
  FIELD("full_accuracy", s->full_accuracy);
  if (a->out ? !kept->count : a->at == a->end) return;
  if (!FIELD("coefficient_count", kept->count)) return;
  if (kept->count < 1 || kept->count > r->whole->ansatz.count)
    ad_fail(a->error, AD_INVALID, "is damaged: its counters are out of range");
  else if (!a->out)
    kept->values = AD_NEW(double, kept->count, a->error);
  ARRAY("kept_coefficients", kept->values, kept->count);
}

qoc_buffer qoc_checkpoint_format(qoc_run *r) {
  qoc_buffer out = {0};
  archive *a = &(archive){&out};
  qoc_append(&out, signature, SIGNATURE);
  field(a, "format", &(uint64_t){FORMAT}, WORD);
  FIELD("fingerprint", r->fingerprint);
  visit_state(a, r);
  visit_arrays(a, r);
  if (!out.failed) qoc_append(&out, &(uint64_t){ad_hash(0, out.data, (size_t)out.size)}, WORD);
  return out;
}

static bool is_plausible(const qoc_run *r, size_t size) {
  const qoc_search *s = &r->search;
  const qoc_bracket *b = &r->bracket;
  const int64_t counts[] = {r->stopped,         r->subproblem,     r->subproblem_iterations,
                            r->iterations,      s->evaluations,    s->trend.window_age,
                            s->trend.fruitless, s->sampling.count, r->starts.present,
                            r->starts.leader};
  for (int i = 0; i < AD_COUNT(counts); i++)
    if (counts[i] < 0 || counts[i] > INT64_C(1) << 40) return false;
  if (r->starts.present >= r->whole->spec->keys.optimizer.starts ||
      r->starts.leader >= AD_MAX(1, r->starts.present))
    return false;
  double longest = r->whole->grid.duration;
  return r->stopped < QOC_BROKEN && r->iterations * qoc_history_columns(r) <= (int64_t)size &&
         b->duration > 0 && b->duration <= longest && b->long_enough <= longest &&
         (qoc_purpose_of(r) == QOC_FOR_TRIAL
              ? b->long_enough > 0
              : b->duration == longest && (b->long_enough == 0 || b->long_enough == longest));
}

/* The first start is never dropped, so that there is always a leader. */
static bool has_plausible_endings(const qoc_run *r) {
  for (int64_t i = 0; r->starts.endings && i <= r->starts.present; i++) {
    const qoc_ending *end = &r->starts.endings[i];
    if (end->stopped < 0 || end->stopped > (i ? QOC_BROKEN : QOC_INTERRUPTED) ||
        end->iterations < 0 || end->iterations > r->iterations)
      return false;
  }
  return true;
}

bool qoc_checkpoint_restore(qoc_run *r, const char *bytes, size_t size) {
  if (size < SIGNATURE + WORD || memcmp(bytes, signature, SIGNATURE) != 0)
    return ad_fail(&r->error, AD_INVALID, "is not a qoctape checkpoint");
  archive *a = &(archive){NULL, bytes + SIGNATURE, bytes + size - WORD, &r->error};
  uint64_t checksum, format = 0, fingerprint = 0;
  memcpy(&checksum, a->end, WORD);
  if (field(a, "format", &format, WORD) && format != FORMAT)
    return ad_fail(&r->error, AD_INVALID, "has format %llu, but this release reads format %d",
                   (unsigned long long)format, FORMAT);
  if (checksum != ad_hash(0, bytes, size - WORD))
    return ad_fail(&r->error, AD_INVALID, "is damaged: its checksum is wrong");
  if (field(a, "fingerprint", &fingerprint, WORD) && fingerprint != r->fingerprint)
    return ad_fail(&r->error, AD_INVALID,
                   "belongs to a different problem or seed; only the title and "
                   "optimizer.iterations may change");
  visit_state(a, r);
  if (r->error.status || !is_plausible(r, size))
    return ad_fail(&r->error, AD_INVALID, "is damaged: its counters are out of range");
  if (kept_count(r)) r->kept = AD_NEW(double, kept_count(r), &r->error);
  if (!ad_reserve(&r->history, &r->history_capacity, r->iterations * qoc_history_columns(r),
                  sizeof(double), &r->error) ||
      !qoc_open_subproblem(r) || !qoc_search_rejoin(&r->search))
    return false;
  visit_arrays(a, r);
  const qoc_grid *grid = &r->search.model->grid;
  if (r->search.refinement < 0 ||
      r->search.refinement > 1 + QOC_MAX_REFINEMENT * qoc_substep_limit(grid) / grid->steps ||
      !has_plausible_endings(r))
    ad_fail(&r->error, AD_INVALID, "is damaged: its counters are out of range");
  return !r->error.status;
}
