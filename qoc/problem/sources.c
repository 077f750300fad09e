/* From nodes of the document to numbers, samples and matrices. */
#include "qoc/files/file.h"
#include "qoc/files/numpy.h"
#include "qoc/problem/evaluate.h"
#include <stdlib.h>

#define REFUSE(...) ad_fail(scope->error, AD_INVALID, __VA_ARGS__)

bool qoc_scope_open(qoc_scope *scope, const qoc_problem *problem, ad_error *error) {
  *scope = (qoc_scope){.problem = problem, .error = error, .dimension = 1};
  const cJSON *modes = qoc_key(problem->root, "modes");
  if (!qoc_first(modes)) return QOC_REFUSE(scope, modes, "there are no modes yet");
  double dimension = 1;
  QOC_EACH(mode, modes) {
    double levels = qoc_number_or(mode, "levels", 0);
    if (!(levels >= 1 && levels <= QOC_MAX_DIMENSION) || scope->modes == QOC_MAX_MODES)
      return QOC_REFUSE(scope, mode, "the levels or the number of modes are outside the limits");
    scope->levels[scope->modes++] = (int64_t)levels;
    dimension *= levels;
  }
  if (dimension > QOC_MAX_DIMENSION)
    return QOC_REFUSE(scope, modes, "the dimension, %.4g, is past the limit of %d", dimension,
                      QOC_MAX_DIMENSION);
  scope->dimension = (int64_t)dimension;
  return true;
}

static ad_matrix *from_file(qoc_scope *scope, const char *name) {
  char *path = qoc_resolve_path(scope->problem, name, scope->error);
  qoc_buffer bytes = {0};
  ad_matrix *matrix = path && qoc_read_file(path, QOC_MAX_ARRAY_BYTES, &bytes, scope->error)
                          ? qoc_matrix_parse(bytes.data, (size_t)bytes.size, scope->error)
                          : NULL;
  if (matrix)
    scope->file_hash += qoc_matrix_hash(matrix);
  else
    ad_blame(scope->error, "%s", name);
  free(bytes.data);
  free(path);
  return matrix;
}

/* A flat list is one column. */
static int width_of(const cJSON *row) { return cJSON_IsArray(row) ? cJSON_GetArraySize(row) : 1; }

static void add_part(qoc_scope *scope, const cJSON *part, ad_complex unit, ad_builder *out) {
  int64_t r = 0;
  if (cJSON_GetArraySize(part) != out->rows)
    REFUSE("\"re\" and \"im\" differ in their number of rows");
  QOC_EACH(row, part) {
    int64_t c = 0;
    if (width_of(row) != out->columns)
      REFUSE("row %lld of \"%s\" has %d entries, not %lld", (long long)r, part->string,
             width_of(row), (long long)out->columns);
    if (cJSON_IsNumber(row)) ad_builder_add(out, r, 0, ad_cscale(row->valuedouble, unit));
    QOC_EACH(entry, row) ad_builder_add(out, r, c++, ad_cscale(entry->valuedouble, unit));
    r++;
  }
}

static double item(const cJSON *list, int index) {
  const cJSON *node = cJSON_GetArrayItem(list, index);
  return node ? node->valuedouble : 0;
}

static int64_t whole_item(const cJSON *list, int index) {
  double value = item(list, index);
  return value >= 0 && value <= AD_MAX_DIMENSION && value == floor(value) ? (int64_t)value : -1;
}

static ad_matrix *written_out(qoc_scope *scope, const cJSON *node) {
  const cJSON *re = qoc_key(node, "re"), *im = qoc_key(node, "im"), *shape = qoc_key(node, "shape"),
              *entries = qoc_key(node, "entries");
  ad_builder out = {.error = scope->error};
  int keys = cJSON_GetArraySize(node);
  if (re && keys == 1 + (im != NULL)) {
    out.rows = cJSON_GetArraySize(re);
    out.columns = width_of(re->child);
    add_part(scope, re, ad_c(1, 0), &out);
    if (im) add_part(scope, im, ad_c(0, 1), &out);
  } else if (shape && entries && keys == 2) {
    out.rows = whole_item(shape, 0);
    out.columns = whole_item(shape, 1);
    QOC_EACH(entry, entries)
      ad_builder_add(&out, whole_item(entry, 0), whole_item(entry, 1),
                     ad_c(item(entry, 2), item(entry, 3)));
  } else
    REFUSE("give \"file\" alone, \"re\" with an optional \"im\", or \"shape\" with \"entries\"");
  out.failed |= !qoc_scope_ok(scope);
  return ad_builder_finish(&out);
}

qoc_value qoc_read_source(qoc_scope *scope, const cJSON *node) {
  if (cJSON_IsNumber(node)) return (qoc_value){{node->valuedouble, 0}};
  if (cJSON_IsString(node)) return qoc_evaluate_text(scope, node->valuestring);
  const char *file = cJSON_GetArraySize(node) == 1 ? qoc_text_or(node, "file", NULL) : NULL;
  return (qoc_value){.matrix = file ? from_file(scope, file) : written_out(scope, node)};
}

ad_matrix *qoc_as_operator(qoc_scope *scope, qoc_value value) {
  ad_matrix *m = value.matrix;
  int64_t n = scope->dimension;
  if (!m && qoc_scope_ok(scope)) {
    m = ad_matrix_identity(n, scope->error);
    ad_matrix_replace(&m, ad_matrix_scale(value.scalar, m, scope->error));
  }
  if (m && (m->csr.rows != n || m->csr.columns != n))
    REFUSE("has shape %lld x %lld, but an operator on these modes is %lld x %lld",
           (long long)m->csr.rows, (long long)m->csr.columns, (long long)n, (long long)n);
  if (!qoc_scope_ok(scope)) ad_matrix_replace(&m, NULL);
  return m;
}

qoc_value qoc_value_at(qoc_scope *scope, const cJSON *source) {
  if (!qoc_scope_ok(scope)) return (qoc_value){{0}};
  qoc_value value = qoc_read_source(scope, source);
  if (qoc_scope_ok(scope)) return value;
  qoc_locate(scope->problem, source, scope->error);
  ad_matrix_free(value.matrix);
  return (qoc_value){{0}};
}

ad_matrix *qoc_operator_at(qoc_scope *scope, const cJSON *source) {
  qoc_value value = qoc_value_at(scope, source);
  if (!qoc_scope_ok(scope)) return NULL;
  ad_matrix *matrix = qoc_as_operator(scope, value);
  if (!matrix) qoc_locate(scope->problem, source, scope->error);
  return matrix;
}

static bool is_real(ad_complex z) { return fabs(z.im) <= 1e-12 * fmax(1, fabs(z.re)); }

double qoc_real_at(qoc_scope *scope, const cJSON *source) {
  qoc_value value = qoc_value_at(scope, source);
  if (value.matrix || !is_real(value.scalar)) QOC_REFUSE(scope, source, "must be a real number");
  ad_matrix_free(value.matrix);
  return value.scalar.re;
}

bool qoc_sample(qoc_scope *scope, const cJSON *source, int64_t count, double dt, double offset,
                ad_complex *out) {
  if (!qoc_scope_ok(scope)) return false;
  if (cJSON_IsNumber(source)) {
    for (int64_t j = 0; j < count; j++) out[j] = ad_c(source->valuedouble, 0);
    return true;
  }
  qoc_expression expression;
  qoc_value *stack = qoc_parse_expression(source->valuestring, &expression, scope->error)
                         ? AD_NEW(qoc_value, expression.depth, scope->error)
                         : NULL;
  scope->timed = true;
  for (int64_t j = 0; stack && j < count && qoc_scope_ok(scope); j++) {
    scope->t = ((double)j + offset) * dt;
    scope->lookups = 0;
    qoc_value value = qoc_evaluate_expression(scope, &expression, stack);
    if (value.matrix) REFUSE("must be a number, not an operator or a state");
    if (j && !qoc_scope_ok(scope)) ad_blame(scope->error, "at t = %g", scope->t);
    ad_matrix_free(value.matrix);
    out[j] = value.scalar;
  }
  scope->timed = false;
  free(stack);
  free(expression.tokens);
  return qoc_scope_ok(scope) || qoc_locate(scope->problem, source, scope->error);
}

bool qoc_sample_real(qoc_scope *scope, const cJSON *source, int64_t count, double dt, double *out) {
  ad_complex *samples = AD_NEW(ad_complex, count, scope->error);
  bool ok = samples && qoc_sample(scope, source, count, dt, 0.5, samples);
  for (int64_t j = 0; ok && j < count; j++) {
    out[j] = samples[j].re;
    ok = is_real(samples[j]) || QOC_REFUSE(scope, source, "must be real, but is complex at t = %g",
                                           ((double)j + 0.5) * dt);
  }
  free(samples);
  return ok;
}
