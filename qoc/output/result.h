/* A result is its JSON document, with the arrays and the problem that go with it. */
#ifndef QOC_RESULT_H
#define QOC_RESULT_H

#include "qoc/model/model.h"

enum { QOC_RESULT_FORMAT = 1 };

struct qoc_result {
  qoc_problem *problem;
  cJSON *root;
  char *json, *summary;
  double *pulse, *history;
  int64_t steps, controls, history_rows, history_columns;
};

/* Brings the texts up to date with the document. */
bool qoc_refresh(qoc_result *result, ad_error *error);
qoc_buffer qoc_summarize(const qoc_result *result);
/* Evaluates `pulse` on a problem made for the purpose, which it frees. */
qoc_result *qoc_replay(qoc_problem *problem, const double *pulse, const qoc_options *options,
                       ad_error *error);

static inline void qoc_put_number(cJSON *parent, const char *key, double value, ad_error *error) {
  qoc_json_put(parent, key, qoc_json_number(value), error);
}
static inline void qoc_put_text(cJSON *parent, const char *key, const char *text, ad_error *error) {
  qoc_json_put(parent, key, cJSON_CreateString(text), error);
}
static inline cJSON *qoc_put_object(cJSON *parent, const char *key, ad_error *error) {
  return qoc_json_put(parent, key, cJSON_CreateObject(), error);
}

/* The same back end and threads, for work that one process does alone. */
static inline qoc_options qoc_alone(const qoc_options *options) {
  return options ? (qoc_options){options->backend, options->threads} : (qoc_options){0};
}

#endif
