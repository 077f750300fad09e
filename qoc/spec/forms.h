/* Whether a value has a form that its rule takes. */
#ifndef QOC_FORMS_H
#define QOC_FORMS_H

#include "qoc/files/json.h"
#include "qoc/spec/rule.h"

bool qoc_accepts(const qoc_rule *rule, const cJSON *node);
/* Turns "2.5" into 2.5 and "true" into true, where the rule has no use for them as text. */
void qoc_unquote(const qoc_rule *rule, cJSON *node);
/* Whether the value is a null that stands for leaving the key out. Where a number could stand it is
 * not, since JavaScript and pandas write NaN that way. */
bool qoc_is_left_out(const qoc_rule *rule, const cJSON *node);
/* Says which forms the rule takes, and returns false. */
bool qoc_refuse_form(const qoc_rule *rule, const cJSON *node, const qoc_place *at, ad_error *error);

#endif
