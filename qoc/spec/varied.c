#include "qoc/spec/varied.h"
#include <string.h>

/* What is known of the name at each position in the spec's `constant_names`. */
typedef struct {
  int members; /* that set it */
  int varied;  /* its position among the varied ones, from 1; or 0 */
} usage;

static int position_of(const qoc_spec *spec, const char *name) {
  return qoc_look_up(&spec->constant_names, name, 0);
}

bool qoc_is_declared(const qoc_spec *spec, const char *name) {
  int position = position_of(spec, name);
  return position >= 0 && position < spec->keys.constants.count;
}

bool qoc_seeks_slips(const qoc_spec *spec) {
  return (double)spec->keys.constants.count * spec->keys.ensemble.items->constants.count <= 1e5;
}

static bool is_free(const qoc_keys *keys, const char *name) {
  QOC_FOR(const qoc_free_spec, parameter, keys->free)
    if (!strcmp(parameter->name, name)) return true;
  return false;
}

static bool looks_like_a_slip(const qoc_spec *spec, const char *name) {
  if (strlen(name) < 4 || !qoc_seeks_slips(spec)) return false;
  QOC_FOR(const qoc_named_number, constant, spec->keys.constants)
    if (qoc_edit_distance(name, constant->at->key, false) <= 2) return true;
  return false;
}

static const char *advice_on(qoc_speller *speller) {
  return speller->nearest ? qoc_advice(speller, NULL) : "; list it under \"constants\"";
}

/* Members may all bring a constant of their own, but a typing mistake would vary nothing. */
static bool check_varied(const qoc_spec *spec, const qoc_place *at, int members, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  const char *name = at->key;
  if (is_free(keys, name))
    return qoc_refuse(at, error,
                      "a free parameter cannot vary over the ensemble; add a separate offset");
  if (qoc_is_declared(spec, name) ||
      (members == keys->ensemble.count && !looks_like_a_slip(spec, name)))
    return true;
  qoc_speller speller = {name};
  QOC_FOR(const qoc_named_number, constant, keys->constants)
    if (!is_free(keys, constant->at->key)) qoc_offer(&speller, constant->at->key);
  return qoc_refuse(at, error, "unknown constant%s", advice_on(&speller));
}

static void add_varied(qoc_spec *spec, usage *use, const char *name) {
  spec->varied_names[spec->varied_count++] = name;
  use->varied = spec->varied_count;
}

static bool add_set(qoc_spec *spec, usage *uses, ad_error *error) {
  QOC_FOR(const qoc_member_spec, member, spec->keys.ensemble)
    QOC_FOR(const qoc_named_number, own, member->constants) {
      int position = position_of(spec, own->at->key);
      if (position >= 0) uses[position].members++;
    }
  QOC_FOR(const qoc_member_spec, member, spec->keys.ensemble)
    QOC_FOR(const qoc_named_number, own, member->constants) {
      int position = position_of(spec, own->at->key);
      if (position < 0) return check_varied(spec, own->at, 0, error);
      if (uses[position].varied) continue;
      if (!check_varied(spec, own->at, uses[position].members, error)) return false;
      add_varied(spec, &uses[position], own->at->key);
    }
  spec->ensemble_varied_count = spec->varied_count;
  return true;
}

/* Expressions must keep the constant of a term by its name. */
static bool add_moved(qoc_spec *spec, usage *uses, const qoc_cost_spec *cost, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  const char *name = cost->constant;
  if (!name) return true;
  int position = position_of(spec, name);
  if (position >= 0) {
    if (!uses[position].varied && !is_free(keys, name)) add_varied(spec, &uses[position], name);
    return true;
  }
  qoc_speller speller = {name};
  QOC_FOR(const qoc_named_number, constant, keys->constants) qoc_offer(&speller, constant->at->key);
  for (int i = 0; i < spec->varied_count; i++) qoc_offer(&speller, spec->varied_names[i]);
  return qoc_refuse(qoc_at(cost->at, "constant"), error, "unknown constant \"%.60s\"%s", name,
                    advice_on(&speller));
}

static bool fill_members(qoc_spec *spec, const usage *uses, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  int count = spec->varied_count;
  double *declared =
      QOC_TAKE(&spec->arena, double, (int64_t)count *(keys->ensemble.count + 1), error);
  if (!declared) return false;
  for (int i = 0; i < keys->constants.count; i++)
    if (uses[i].varied) declared[uses[i].varied - 1] = keys->constants.items[i].value;
  double *values = declared;
  QOC_FOR(qoc_member_spec, member, keys->ensemble) {
    values += count;
    member->varied = memcpy(values, declared, (size_t)count * sizeof *values);
    QOC_FOR(const qoc_named_number, own, member->constants)
      values[uses[position_of(spec, own->at->key)].varied - 1] = own->value;
  }
  return true;
}

bool qoc_gather_varied(qoc_spec *spec, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  /* Each is a constant of the problem, or is set by every member. */
  const qoc_named_numbers *first = &keys->ensemble.items->constants;
  int most = keys->constants.count + first->count;
  qoc_name_index *index = &spec->constant_names;
  index->items = QOC_TAKE(&spec->arena, qoc_listed_name, most, error);
  spec->varied_names = QOC_TAKE(&spec->arena, const char *, most, error);
  usage *uses = QOC_TAKE(&spec->arena, usage, most, error);
  if (!index->items || !spec->varied_names || !uses) return false;
  QOC_FOR(const qoc_named_number, constant, keys->constants)
    qoc_list_name(index, constant->at->key);
  QOC_FOR(const qoc_named_number, own, *first) qoc_list_name(index, own->at->key);
  qoc_sort_names(index);
  if (!add_set(spec, uses, error)) return false;
  QOC_FOR(const qoc_cost_spec, cost, keys->costs)
    if (!add_moved(spec, uses, cost, error)) return false;
  return fill_members(spec, uses, error);
}
