#include "qoc/spec/members.h"

static int64_t length_of(const qoc_axis_spec *axis) {
  return axis->range.at ? axis->range.count : axis->values.count;
}

static double value_at(const qoc_axis_spec *axis, int64_t index) {
  const qoc_range_spec *range = &axis->range;
  if (!range->at) return axis->values.items[index];
  if (index == 0) return range->from;
  if (index == range->count - 1) return range->to;
  return range->from + (double)index * ((range->to - range->from) / (double)(range->count - 1));
}

static bool expand_grid(qoc_spec *spec, ad_error *error) {
  qoc_keys *keys = &spec->keys;
  int axes = keys->axes.count;
  double size = 1;
  QOC_FOR(const qoc_axis_spec, axis, keys->axes) {
    size *= (double)length_of(axis);
    if (!isfinite(axis->range.to - axis->range.from))
      return qoc_refuse(axis->at, error, "the range is too wide for a double");
  }
  if (size > QOC_MAX_MEMBERS)
    return qoc_refuse(keys->axes.at, error, "the grid has %.15g members, past the limit of %d",
                      size, QOC_MAX_MEMBERS);
  int count = (int)size;
  qoc_member_spec *members = QOC_TAKE(&spec->arena, qoc_member_spec, count, error);
  qoc_named_number *own = QOC_TAKE(&spec->arena, qoc_named_number, (int64_t)axes * count, error);
  if (!members || !own) return false;
  for (int k = 0; k < count; k++, own += axes) {
    members[k] = (qoc_member_spec){keys->axes.at, {keys->axes.at, own, axes}, 1};
    int64_t rest = k;
    for (int i = axes - 1; i >= 0; i--) {
      const qoc_axis_spec *axis = &keys->axes.items[i];
      own[i] = (qoc_named_number){axis->at, value_at(axis, rest % length_of(axis))};
      rest /= length_of(axis);
    }
  }
  keys->ensemble.at = keys->axes.at;
  keys->ensemble.items = members;
  keys->ensemble.count = count;
  return true;
}

bool qoc_list_members(qoc_spec *spec, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  if (keys->axes.at && !expand_grid(spec, error)) return false;
  double total = 0;
  QOC_FOR(const qoc_member_spec, member, keys->ensemble) total += member->weight;
  if (!(total > 0) || !isfinite(total))
    return qoc_refuse(keys->ensemble.at, error, "the weights must have a positive sum");
  QOC_FOR(qoc_member_spec, member, keys->ensemble) member->weight /= total;
  return true;
}
