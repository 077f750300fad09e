/* A result in a few lines of text. */
#include "qoc/output/result.h"
#include <string.h>

static void print_requirement(qoc_buffer *out, const cJSON *item) {
  double limit = qoc_number_or(item, "limit", 0), value = qoc_number_or(item, "value", 0);
  qoc_print(out, "  [%sbelow %g: ", strcmp(qoc_text_or(item, "on", ""), "peak") == 0 ? "peak " : "",
            limit);
  if (value <= limit)
    qoc_print(out, "met]");
  else if (limit > 0)
    qoc_print(out, "NOT MET, over by %.3g (%.3g times the limit)]", value - limit, value / limit);
  else
    qoc_print(out, "NOT MET, over by %.3g]", value - limit);
}

qoc_buffer qoc_summarize(const qoc_result *r) {
  qoc_buffer out = {0};
  const cJSON *root = r->root;
  int width = 4;
  QOC_EACH(term, qoc_key(root, "terms")) width = AD_MAX(width, (int)strlen(term->string));
  if (qoc_key(root, "reason"))
    qoc_print(&out, "Stopped after %.0f iterations in %.3g s: %s.\n",
              qoc_number_or(root, "iterations", 0), qoc_number_or(root, "seconds", 0),
              qoc_text_or(root, "reason", ""));
  /* The total takes an automatic weight as 1, which tells a reader nothing. */
  bool automatic = false;
  QOC_EACH(cost, qoc_key(r->problem->root, "costs"))
    automatic |= cJSON_IsString(qoc_key(cost, "weight"));
  if (!automatic) qoc_print(&out, "%-*s  %.5e\n", width, "cost", qoc_number_or(root, "cost", NAN));
  QOC_EACH(term, qoc_key(root, "terms")) {
    const cJSON *peak = qoc_key(qoc_key(root, "peaks"), term->string);
    qoc_print(&out, "%-*s  %.5e", width, term->string, term->valuedouble);
    if (peak) qoc_print(&out, "  peak %.3e", peak->valuedouble);
    QOC_EACH(item, qoc_key(root, "requirements"))
      if (!strcmp(qoc_text_or(item, "term", ""), term->string)) print_requirement(&out, item);
    qoc_print(&out, "\n");
  }
  QOC_EACH(found, qoc_key(root, "found"))
    qoc_print(&out, "Found %s = %.8g\n", found->string, found->valuedouble);
  const cJSON *truncation = qoc_key(root, "truncation");
  if (qoc_key(truncation, "skipped"))
    qoc_print(&out, "No truncation check: %s\n", qoc_text_or(truncation, "skipped", ""));
  QOC_EACH(term, qoc_key(truncation, "terms"))
    qoc_print(&out, "With more levels, %s is %.5e\n", term->string, term->valuedouble);
  QOC_EACH(warning, qoc_key(root, "warnings"))
    qoc_print(&out, "Warning: %s\n", warning->valuestring);
  return out;
}
