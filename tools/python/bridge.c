/* What Python needs beyond the public API. */
#include "ad/internal.h"
#include "qoc/costs/view.h"
#include "qoc/files/text.h"
#include "qoc/output/provenance.h"
#include "qoc/output/pulse_files.h"
#include "qoc/output/result.h"
#include "qoc/spec/problem.h"
#include <string.h>

/* Python's callbacks answer through a pointer. ctypes cannot return a struct from one, and returns
 * garbage from one that an exception has cut short. */
typedef void python_function(const ad_var *x, qoc_view *view, ad_var *y);
typedef void python_progress(const qoc_progress *progress, bool *go_on);

static ad_var call_python(ad_var x, qoc_view *view, void *callback) {
  ad_var y = {0};
  (*(python_function **)callback)(&x, view, &y);
  return y.tape ? y : ad_tape_fail(x.tape, AD_CALLBACK, "a Python function did not finish");
}

AD_API ad_var qoc_python_bridge(ad_var x, void *callback) { return call_python(x, NULL, callback); }
AD_API ad_var qoc_python_view_bridge(qoc_view *view, void *callback) {
  return call_python(view->states, view, callback);
}

AD_API bool qoc_python_progress(const qoc_progress *progress, void *callback) {
  bool go_on = false;
  (*(python_progress **)callback)(progress, &go_on);
  return go_on;
}

/* Keeps an object for as long as the tape's recordings use it. */
AD_API void qoc_python_hold(ad_tape *tape, void *object, void (*retain)(void *object),
                            void (*release)(ad_device *device, void *object)) {
  ad_cache_key key = {NULL, release, {(double)(uintptr_t)object}};
  if (ad_store_find(tape->store, key)) return;
  retain(object);
  ad_store_insert(tape->store, key, object, &tape->error);
}

AD_API ad_matrix *qoc_python_retain(const ad_matrix *matrix) { return ad_shared_retain(matrix); }

/* The rest is for pickles. This makes a matrix the one that qoc_operator gave for an expression. */
AD_API void qoc_python_add_operator(qoc_problem *p, const ad_matrix *matrix,
                                    const char *expression) {
  if (qoc_attach_matrix(p, NULL, ad_shared_retain(matrix)))
    p->attachments[p->attachment_count - 1].expression = qoc_format(&p->error, "%s", expression);
}

AD_API void qoc_python_origin(const qoc_problem *p, const char **path, const char **folder) {
  *path = p->path;
  *folder = p->folder;
}

/* For a problem that has none yet. */
AD_API void qoc_python_set_origin(qoc_problem *p, const char *path, const char *folder) {
  if (path) p->path = qoc_format(&p->error, "%s", path);
  p->folder = qoc_format(&p->error, "%s", folder);
}

/* The files that a result's pulse was read from; NULL past the last. */
AD_API const char *qoc_python_source(const qoc_result *r, int64_t index) {
  return r->source && index < r->source->sources.count ? r->source->sources.items[index] : NULL;
}

AD_API bool qoc_python_set_sources(qoc_result *r, const char *const *paths, int64_t count,
                                   ad_error *error) {
  qoc_layout layout = qoc_layout_of(r->spec);
  qoc_pulse_file *file = qoc_new_pulse_file(&layout, error);
  bool ok = file != NULL;
  for (int64_t i = 0; ok && i < count; i++) ok = qoc_add_path(&file->sources, paths[i], error);
  ok = ok && qoc_keep_source(r, file, error);
  qoc_pulse_file_free(file);
  return ok;
}

AD_API bool qoc_python_set_history(qoc_result *r, const double *history, int64_t rows,
                                   int64_t columns, ad_error *error) {
  if (columns != r->terms.count + 1)
    return ad_fail(error, AD_INVALID, "the history does not fit the result's terms");
  double *copy = QOC_TAKE(&r->arena, double, rows *columns, error);
  if (!copy) return false;
  r->run.history = memcpy(copy, history, (size_t)(rows * columns) * sizeof *copy);
  r->run.rows = rows;
  return true;
}
