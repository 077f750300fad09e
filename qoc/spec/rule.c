#include "qoc/spec/rule.h"
#include "qoc/expr/space.h"
#include <string.h>

#define ROWS(field)                                                                                \
  QOC_LIST(qoc_matrix_spec, field,                                                                 \
           QOC_ONE_OF({QOC_NUMBER(qoc_row_spec, number)},                                          \
                      {QOC_LIST(qoc_row_spec, entries, .form = QOC_FORM_NUMBER)})),                \
      QOC_RANGE(1, QOC_MAX_DIMENSION)

const qoc_rule qoc_matrix_keys[] = {
    {"file", QOC_TEXT(qoc_matrix_spec, file)},
    {"re", ROWS(re)},
    {"im", ROWS(im)},
    {"shape",
     QOC_LIST(qoc_matrix_spec, shape, .form = QOC_FORM_WHOLE, QOC_RANGE(1, QOC_MAX_DIMENSION)),
     QOC_RANGE(2, 2)},
    {"entries", QOC_LIST(qoc_matrix_spec, entries, .form = QOC_FORM_LIST, .size = sizeof(double),
                         .rules = QOC_RULES({.form = QOC_FORM_NUMBER}), QOC_RANGE(3, 4))},
    {0}};

#define NUMBER QOC_NUMBER(qoc_source, number)
#define TEXT QOC_TEXT(qoc_source, text)
#define MATRIX QOC_OBJECT(qoc_source, matrix, qoc_matrix_keys)
const qoc_rule qoc_scalar_forms[] = {{NUMBER}, {TEXT}, {0}};
const qoc_rule qoc_operator_forms[] = {{NUMBER}, {TEXT}, {MATRIX}, {0}};
const qoc_rule qoc_state_forms[] = {{TEXT}, {MATRIX}, {0}};
const qoc_rule qoc_text_forms[] = {{TEXT}, {0}};

const qoc_rule *qoc_find_rule(const qoc_rule *rules, const char *key) {
  for (; rules && rules->form; rules++)
    if (!strcmp(rules->key, key)) return rules;
  return NULL;
}
