#include "qoc/spec/names.h"
#include "qoc/expr/parse.h"
#include "qoc/files/spelling.h"
#include "qoc/spec/problem.h"
#include <stdio.h>
#include <string.h>

const qoc_named_number *qoc_find_number(const qoc_named_numbers *numbers, const char *name) {
  QOC_FOR(const qoc_named_number, number, *numbers)
    if (!strcmp(number->at->key, name)) return number;
  return NULL;
}

static int require(const char *const *names, int count, const char *what, const char *plural,
                   const char *name, const qoc_place *at, ad_error *error) {
  int found = qoc_find_name(names, count, name);
  qoc_speller speller = {name};
  for (int i = 0; found < 0 && i < count; i++) qoc_offer(&speller, names[i]);
  if (found < 0) qoc_refuse(at, error, "there is no such %s%s", what, qoc_advice(&speller, plural));
  return found;
}

int qoc_require_control(const qoc_spec *spec, const char *name, const qoc_place *at,
                        ad_error *error) {
  return require(spec->control_names, spec->keys.controls.count, "control", "controls", name, at,
                 error);
}

int qoc_require_mode(const qoc_spec *spec, const char *name, const qoc_place *at, ad_error *error) {
  const qoc_space *space = &spec->scope.space;
  return require(space->names, space->count, "mode", "modes", name, at, error);
}

static void check_identifier(const qoc_place *at, const char *name, ad_error *error) {
  if (!qoc_is_identifier(name))
    qoc_refuse(at, error,
               "the name \"%.60s\" must be letters, digits and _, not starting with a digit", name);
}

/* Checks a name, and puts it after the `count` in `names`. */
static void add_name(const qoc_place *at, const char *name, const char **names, int count,
                     ad_error *error) {
  for (const char *letter = name; *letter; letter++)
    if ((unsigned char)*letter < ' ') qoc_refuse(at, error, "the name holds a control character");
  if (!*name) qoc_refuse(at, error, "the name is empty");
  if (qoc_find_name(names, count, name) >= 0)
    qoc_refuse(at, error, "the name \"%.60s\" is used twice", name);
  names[count] = name;
}

bool qoc_check_names(qoc_spec *spec, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  const char *names[AD_MAX((int)QOC_MAX_MODES, (int)QOC_MAX_FREE)];
  for (int i = 0; i < keys->modes.count; i++) {
    check_identifier(keys->modes.items[i].at, keys->modes.items[i].name, error);
    add_name(keys->modes.items[i].at, keys->modes.items[i].name, names, i, error);
  }
  QOC_FOR(const qoc_named_number, c, keys->constants) check_identifier(c->at, c->at->key, error);
  QOC_FOR(const qoc_source, d, keys->definitions) check_identifier(d->at, d->at->key, error);
  for (int i = 0; i < keys->free.count; i++) {
    check_identifier(keys->free.items[i].at, keys->free.items[i].name, error);
    add_name(keys->free.items[i].at, keys->free.items[i].name, names, i, error);
  }
  spec->control_names = QOC_TAKE(&spec->arena, const char *, keys->controls.count, error);
  spec->term_names = QOC_TAKE(&spec->arena, const char *, keys->costs.count, error);
  for (int i = 0; spec->control_names && i < keys->controls.count; i++)
    add_name(keys->controls.items[i].at, keys->controls.items[i].name, spec->control_names, i,
             error);
  for (int i = 0; spec->term_names && i < keys->costs.count; i++)
    add_name(keys->costs.items[i].at, keys->costs.items[i].name, spec->term_names, i, error);
  return !error->status;
}

static const char *name_envelope(qoc_spec *spec, const qoc_name_index *controls,
                                 const qoc_control_spec *control, int column, ad_error *error) {
  size_t size = strlen(control->name) + sizeof ".I64";
  char *name = QOC_TAKE(&spec->arena, char, (int64_t)size, error);
  if (name) snprintf(name, size, "%s.%c%d", control->name, "IQ"[column % 2], column / 2 + 1);
  if (name && qoc_look_up(controls, name, 0) >= 0)
    qoc_refuse(control->at, error, "its envelope \"%.60s\" has the name of another control", name);
  return name;
}

bool qoc_name_columns(qoc_spec *spec, ad_error *error) {
  qoc_name_index controls = {
      QOC_TAKE(&spec->arena, qoc_listed_name, spec->keys.controls.count, error)};
  if (!controls.items) return false;
  QOC_FOR(qoc_control_spec, control, spec->keys.controls) {
    qoc_list_name(&controls, control->name);
    control->first_column = spec->column_count;
    control->columns = qoc_is_continuous(spec) ? AD_MAX(1, 2 * control->carriers.count) : 1;
    spec->column_count += control->columns;
  }
  qoc_sort_names(&controls);
  const char **name = spec->column_names =
      QOC_TAKE(&spec->arena, const char *, spec->column_count, error);
  QOC_FOR(const qoc_control_spec, control, spec->keys.controls)
    for (int i = 0; name && i < control->columns; i++)
      *name++ =
          control->columns > 1 ? name_envelope(spec, &controls, control, i, error) : control->name;
  return !error->status;
}

static bool open_space(qoc_space *space, const qoc_keys *keys, const int64_t *added,
                       ad_error *error) {
  double dimension = 1, given = 1;
  QOC_FOR(const qoc_mode_spec, mode, keys->modes) {
    space->names[space->count] = mode->name;
    space->given_levels[space->count] = mode->levels - added[space->count];
    given *= (double)space->given_levels[space->count];
    space->levels[space->count++] = mode->levels;
    dimension *= (double)mode->levels;
  }
  if (dimension > QOC_MAX_DIMENSION)
    return qoc_refuse(keys->modes.at, error, "the dimension, %.4g, is past the limit of %d",
                      dimension, QOC_MAX_DIMENSION);
  space->dimension = (int64_t)dimension;
  space->given_dimension = (int64_t)given;
  return true;
}

static qoc_symbol fixed(const char *name, double re, double im) {
  return (qoc_symbol){name, QOC_FIXED_VALUE, .value = {{re, im}}};
}

static bool index_symbols(qoc_scope *scope, qoc_arena *arena, ad_error *error) {
  scope->names = (qoc_name_index){QOC_TAKE(arena, qoc_listed_name, scope->count, error)};
  if (!scope->names.items) return false;
  for (int i = 0; i < scope->count; i++) qoc_list_name(&scope->names, scope->symbols[i].name);
  qoc_sort_names(&scope->names);
  return true;
}

/* Symbols go in the order of precedence. The built-in ones come last, so that a problem which
 * defines such a name keeps its meaning when the language grows. */
bool qoc_open_scope(qoc_spec *spec, const qoc_problem *problem, ad_error *error) {
  const qoc_keys *keys = &spec->keys;
  qoc_scope *scope = &spec->scope;
  const qoc_symbol built_in[] = {fixed("i", 0, 1), fixed("pi", AD_PI, 0),
                                 fixed("duration", keys->duration, 0)};
  static const qoc_symbol reserved[] = {{"psi", QOC_THE_KET},
                                        {"rho", QOC_THE_DENSITY},
                                        {"U", QOC_THE_GATE},
                                        {"f", QOC_THE_FREQUENCY}};
  qoc_symbol *next = scope->symbols =
      QOC_TAKE(&spec->arena, qoc_symbol,
               1 + keys->free.count + spec->varied_count + keys->constants.count +
                   problem->attachment_count + keys->definitions.count + AD_COUNT(built_in) +
                   keys->controls.count + AD_COUNT(reserved),
               error);
  if (!next) return false;
  *next++ = (qoc_symbol){"t", QOC_THE_TIME};
  for (int i = 0; i < keys->free.count; i++)
    *next++ = (qoc_symbol){keys->free.items[i].name, QOC_FREE_PARAMETER, i};
  for (int i = 0; i < spec->varied_count; i++)
    *next++ = (qoc_symbol){spec->varied_names[i], QOC_VARIED_CONSTANT, i};
  QOC_FOR(const qoc_named_number, c, keys->constants) *next++ = fixed(c->at->key, c->value, 0);
  for (int64_t i = 0; i < problem->attachment_count; i++) {
    const qoc_attachment *a = &problem->attachments[i];
    if (a->name && a->matrix)
      *next++ = (qoc_symbol){a->name, QOC_FIXED_VALUE, .value = {.matrix = a->matrix}};
  }
  QOC_FOR(const qoc_source, d, keys->definitions)
    *next++ = (qoc_symbol){d->at->key, QOC_DEFINITION, .definition = d};
  for (int i = 0; i < AD_COUNT(built_in); i++) *next++ = built_in[i];
  for (int k = 0; k < keys->controls.count; k++)
    *next++ = (qoc_symbol){keys->controls.items[k].name, QOC_CONTROL_VALUE, k};
  for (int i = 0; i < AD_COUNT(reserved); i++) *next++ = reserved[i];
  scope->count = (int)(next - scope->symbols);
  if (!index_symbols(scope, &spec->arena, error)) return false;
  scope->folder = problem->folder;
  spec->attachments = problem->attachments;
  spec->attachment_count = problem->attachment_count;
  scope->space.dropped = problem->dropped_modes;
  if (!open_space(&scope->space, keys, problem->added_levels, error)) return false;
  scope->given_space = scope->space;
  scope->given_space.dimension = scope->space.given_dimension;
  memcpy(scope->given_space.levels, scope->space.given_levels, sizeof scope->space.levels);
  return true;
}
