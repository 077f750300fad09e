/* A run's whole state as bytes: a signature, named fields and a checksum. */
#include "qoc/optimize/run.h"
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
#define MEMBER(owner, name) field(a, #name, &(owner)->name, sizeof((owner)->name))

static void visit_state(archive *a, qoc_run_state *s) {
  MEMBER(s, stopped), MEMBER(s, leg), MEMBER(s, leg_iterations), MEMBER(s, iterations),
      MEMBER(s, evaluations), MEMBER(s, seconds), MEMBER(s, random);
  MEMBER(s, duration), MEMBER(s, too_short), MEMBER(s, long_enough);
  MEMBER(s, window_age), MEMBER(s, fruitless), MEMBER(s, window_start), MEMBER(s, window_low),
      MEMBER(s, best_merit), MEMBER(s, stalled_merit);
  MEMBER(s, samples), MEMBER(s, sample_seed), MEMBER(s, margin);
}

static int64_t kept_count(const qoc_run *r) {
  return r->state.long_enough > 0
             ? qoc_steps_for(r, r->state.long_enough) * r->whole->control_count +
                   r->whole->free_count
             : 0;
}

static void visit_arrays(archive *a, qoc_run *r) {
  qoc_minimizer *m = &r->minimizer;
  size_t terms = (size_t)r->whole->term_count, count = (size_t)m->count;
  field(a, "history", r->history,
        (size_t)(r->state.iterations * qoc_history_columns(r)) * sizeof(double));
  field(a, "kept", r->kept, (size_t)kept_count(r) * sizeof(double));
  field(a, "best", r->best, count * sizeof(double));
  field(a, "weights", r->weights, 2 * terms * sizeof(double));
  field(a, "readings", r->readings, QOC_READINGS * terms * sizeof(double));
  field(a, "x", m->x, count * sizeof(double));
  field(a, "gradient", m->gradient, count * sizeof(double));
  field(a, "work", m->work, (size_t)m->work_size * sizeof(double));
  field(a, "integer_work", m->integer_work, 3 * count * sizeof(int));
  MEMBER(m, cost), MEMBER(m, gain), MEMBER(m, taken), MEMBER(m, age);
  MEMBER(m, task), MEMBER(m, saved_text), MEMBER(m, saved_flags), MEMBER(m, saved_integers),
      MEMBER(m, saved_numbers);
}

/* The title and the iteration limit do not change the path of a run, so they may be edited. */
uint64_t qoc_fingerprint(const qoc_model *m, ad_error *error) {
  cJSON *root = cJSON_Duplicate(qoc_root(m), true);
  if (!root) return ad_out_of_memory(error, sizeof *root);
  cJSON_DeleteItemFromObjectCaseSensitive(root, "title");
  qoc_json_set(root, "optimizer.iterations", cJSON_CreateNull(), error);
  qoc_json_set(root, "optimizer.seed",
               qoc_json_number(qoc_number_or(qoc_key(root, "optimizer"), "seed", 0)), error);
  uint64_t hash = qoc_json_hash(root) + m->file_hash;
  cJSON_Delete(root);
  for (int64_t i = 0; i < m->problem->attachment_count; i++) {
    const qoc_attachment *a = &m->problem->attachments[i];
    if (a->matrix)
      hash += ad_hash(qoc_matrix_hash(a->matrix), a->name ? a->name : "",
                      a->name ? strlen(a->name) : 0);
  }
  return hash;
}

qoc_buffer qoc_checkpoint_format(qoc_run *r) {
  qoc_buffer out = {0};
  archive *a = &(archive){&out};
  qoc_append(&out, signature, SIGNATURE);
  field(a, "format", &(uint64_t){FORMAT}, WORD);
  MEMBER(r, fingerprint);
  visit_state(a, &r->state);
  visit_arrays(a, r);
  if (!out.failed) qoc_append(&out, &(uint64_t){ad_hash(0, out.data, (size_t)out.size)}, WORD);
  return out;
}

static bool is_plausible(const qoc_run *r, size_t size) {
  const qoc_run_state *s = &r->state;
  const int64_t counts[] = {s->stopped,     s->leg,        s->leg_iterations, s->iterations,
                            s->evaluations, s->window_age, s->fruitless,      s->samples};
  for (int i = 0; i < AD_COUNT(counts); i++)
    if (counts[i] < 0 || counts[i] > INT64_C(1) << 40) return false;
  double longest = r->whole->duration;
  return s->stopped < QOC_BROKEN && s->iterations * qoc_history_columns(r) <= (int64_t)size &&
         s->duration > 0 && s->duration <= longest && s->long_enough <= longest &&
         (qoc_in_trial(r)
              ? s->long_enough > 0
              : s->duration == longest && (s->long_enough == 0 || s->long_enough == longest));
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
  visit_state(a, &r->state);
  if (r->error.status || !is_plausible(r, size))
    return ad_fail(&r->error, AD_INVALID, "is damaged: its counters are out of range");
  if (kept_count(r)) r->kept = AD_NEW(double, kept_count(r), &r->error);
  if (!ad_reserve(&r->history, &r->history_capacity, r->state.iterations * qoc_history_columns(r),
                  sizeof(double), &r->error) ||
      !qoc_open_leg(r))
    return false;
  visit_arrays(a, r);
  return !r->error.status;
}
