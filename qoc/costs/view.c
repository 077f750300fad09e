/* The qoc_view_ functions. Most of them are formulas. */
#include "qoc/costs/view.h"
#include "ops/toolkit.h"
#include "qoc/expr/parse.h"
#include "qoc/expr/recorded.h"
#include "qoc/files/text.h"
#include "qoc/spec/names.h"
#include <stdlib.h>
#include <string.h>

/* A text with a changing number in it would otherwise be kept without end. */
enum { MAX_FORMULAS = 4096 };

typedef struct formula {
  const struct formula *next;
  qoc_source source;
  const qoc_expression *expression;
  bool is_hermitian;
} formula;

struct qoc_formulas {
  ad_shared shared;
  qoc_arena arena;
  const formula *first;
  int count;
};

static void destroy(ad_shared *shared) {
  qoc_arena_free(&((qoc_formulas *)shared)->arena);
  free(shared);
}

qoc_formulas *qoc_keep_formulas(const qoc_context *c) {
  qoc_formulas *formulas = AD_NEW(qoc_formulas, 1, c->error);
  if (formulas) ad_shared_init(&formulas->shared, destroy);
  return qoc_keep(c, formulas);
}

static qoc_cost_kind kind_of(const qoc_view *v) { return v->probe->term->spec->custom->kind; }
static const qoc_grid *grid_of(const qoc_view *v) { return v->probe->term->grid; }
static ad_error *error_of(const qoc_view *v) { return &v->states.tape->error; }
static ad_var failed(const qoc_view *v) { return ad_failed(v ? v->states.tape : NULL); }

static bool is_usable(const qoc_view *v, const void *argument) {
  return v && ad_ok(v->states.tape) &&
         (argument || ad_fail(error_of(v), AD_INVALID, "a name or an expression is NULL"));
}

static bool sees_states(const qoc_view *v) {
  return kind_of(v) != QOC_PULSE ||
         ad_fail(error_of(v), AD_INVALID, "a cost of the pulse sees no states");
}

/* Whether it is so at values that have nothing special about them. */
static bool is_hermitian(const qoc_expression *e, const qoc_spec *spec, ad_error *error) {
  int count = AD_MAX(spec->keys.controls.count, spec->keys.free.count);
  double *values =
      e && !(e->depends & (QOC_STATE | QOC_GATE)) ? AD_NEW(double, 2 * count + 1, error) : NULL;
  if (!values) return false;
  uint64_t random = 1;
  for (int i = 0; i <= 2 * count; i++) values[i] = ad_random_uniform(&random);
  ad_error own = {0};
  ad_matrix *m = qoc_operator_of(
      e, &(qoc_bindings){.free = values + 1, .t = *values, .controls = values + 1 + count}, &own);
  if (own.status == AD_NO_MEMORY) ad_forward_error(error, &own);
  bool hermitian = m && m->hermitian;
  ad_matrix_free(m);
  free(values);
  return hermitian;
}

static const formula *compiled(const qoc_view *v, const char *text) {
  qoc_formulas *list = v->formulas;
  ad_error *error = error_of(v);
  for (const formula *f = list->first; f; f = f->next)
    if (!strcmp(f->source.text, text)) return f;
  if (list->count++ >= MAX_FORMULAS)
    ad_fail(error, AD_INVALID, "it has asked for more than %d different formulas", MAX_FORMULAS);
  formula *f = error->status ? NULL : QOC_TAKE(&list->arena, formula, 1, error);
  qoc_compiler compiler = {0};
  if (f && qoc_compiler_open(&compiler, &v->scene->spec->scope, error)) {
    *f = (formula){list->first, {.text = qoc_arena_copy(&list->arena, text, error)}};
    f->expression =
        qoc_arena_hold(&list->arena,
                       qoc_compile_formula(v->scene, &f->source, kind_of(v) != QOC_FINAL, &compiler,
                                           &list->arena, error),
                       error);
  }
  qoc_compiler_close(&compiler);
  if (!f || !f->expression) {
    ad_blame(error, "in \"%.60s\"", text);
    return NULL;
  }
  f->is_hermitian = f->expression->dims.rows && is_hermitian(f->expression, v->scene->spec, error);
  return list->first = f;
}

ad_var qoc_view_formula(qoc_view *v, const char *text) {
  const formula *f = is_usable(v, text) ? compiled(v, text) : NULL;
  const qoc_expression *e = f ? f->expression : NULL;
  if (!e || (e->depends & (QOC_STATE | QOC_GATE) && !sees_states(v))) return failed(v);
  return qoc_record_formula(v->scene, v->probe, e, kind_of(v) != QOC_FINAL, v->states);
}

static ad_var called(qoc_view *v, const char *opening, const char *argument) {
  char *text = is_usable(v, argument) ? qoc_format(error_of(v), "%s%s)", opening, argument) : NULL;
  ad_var value = text ? qoc_view_formula(v, text) : failed(v);
  free(text);
  return value;
}

ad_var qoc_view_reduced(qoc_view *v, const char *modes) { return called(v, "ptrace(rho, ", modes); }

/* The tape cannot know that rho is Hermitian, so it would give a complex type. */
ad_var qoc_view_expect(qoc_view *v, const char *expression) {
  ad_var value = called(v, "expect(", expression);
  const formula *f = ad_type_of(value).dtype == AD_COMPLEX ? compiled(v, expression) : NULL;
  return f && f->is_hermitian && !v->scene->states->traceless ? ad_real(value) : value;
}

ad_var qoc_view_states(qoc_view *v) {
  return is_usable(v, v) && sees_states(v) ? qoc_shown_states(v->scene, v->states) : failed(v);
}

/* It goes round the compiler, since a problem may have its own meaning for U. */
ad_var qoc_view_gate(qoc_view *v) {
  if (!is_usable(v, v) || !sees_states(v)) return failed(v);
  if (v->scene->states->open)
    return ad_tape_fail(v->states.tape, AD_INVALID, "an open system makes no gate");
  return qoc_shown_gate(v->scene, v->states, &v->formulas->arena);
}

/* The place in a gate's subspace of a state such as "p=1, q=0". */
static int64_t index_of(const qoc_view *v, const char *text) {
  const qoc_spec *spec = v->scene->spec;
  const int64_t *sizes = v->scene->states->levels;
  int64_t levels[QOC_MAX_MODES] = {0}, index = 0;
  bool named[QOC_MAX_MODES] = {false};
  for (const char *at = text + strspn(text, " ,"); *at && ad_ok(v->states.tape);
       at += strspn(at, " ,")) {
    char name[QOC_MAX_NAME] = "", *end = NULL;
    size_t length = strcspn(at, " =,");
    memcpy(name, at, AD_MIN(length, sizeof name - 1));
    at += length + strspn(at + length, " ");
    long level = *at == '=' ? strtol(at + 1, &end, 10) : -1;
    if (!end || end == at + 1)
      return ad_fail(error_of(v), AD_INVALID, "\"%.60s\" is not a list such as \"%s=1\"", text,
                     spec->scope.space.names[0]);
    int mode = qoc_require_mode(spec, name, NULL, error_of(v));
    if (mode < 0) return ad_blame(error_of(v), "%s", name);
    if (level < 0 || level >= sizes[mode])
      return ad_fail(error_of(v), AD_INVALID, "level %ld of %s is outside the gate's subspace",
                     level, name);
    if (named[mode])
      return ad_fail(error_of(v), AD_INVALID, "\"%.60s\" names %s twice", text, name);
    named[mode] = true;
    levels[mode] = level;
    at = end;
  }
  for (int mode = 0; mode < spec->scope.space.count; mode++)
    index = index * sizes[mode] + levels[mode];
  return index;
}

ad_var qoc_view_amplitude(qoc_view *v, const char *from, const char *to) {
  if (!is_usable(v, from) || !is_usable(v, to)) return failed(v);
  if (!v->scene->states->is_gate)
    return ad_tape_fail(v->states.tape, AD_INVALID,
                        "amplitudes between named levels need a goal that is a gate");
  int64_t column = index_of(v, from), row = index_of(v, to);
  return ad_at(ad_at(qoc_view_gate(v), -1, column), -1, row);
}

ad_var qoc_view_pulse(qoc_view *v) {
  return is_usable(v, v) ? qoc_moment_of(v->probe, v->states).pulse : failed(v);
}

ad_var qoc_view_control(qoc_view *v, const char *name) {
  if (!is_usable(v, name)) return failed(v);
  int control = qoc_require_control(v->scene->spec, name, NULL, error_of(v));
  if (control < 0) ad_blame(error_of(v), "%.60s", name);
  qoc_moment moment = qoc_moment_of(v->probe, v->states);
  return control < 0 ? failed(v) : qoc_shown_control(v->scene, &moment, grid_of(v), control);
}

ad_var qoc_view_times(qoc_view *v) {
  return is_usable(v, v)
             ? qoc_moment_times((qoc_moment[]){qoc_moment_of(v->probe, v->states)}, grid_of(v), 1)
             : failed(v);
}

ad_var qoc_view_duration(qoc_view *v) {
  if (!is_usable(v, v)) return failed(v);
  const qoc_grid *grid = grid_of(v);
  return qoc_is_stretched(grid)
             ? ad_at(qoc_moment_of(v->probe, v->states).free, 0, grid->free_duration)
             : ad_scalar(v->states.tape, grid->duration);
}

ad_var qoc_view_constant(qoc_view *v, const char *name) {
  if (!is_usable(v, name)) return failed(v);
  const qoc_symbol *symbol = qoc_find_symbol(&v->scene->spec->scope, name, QOC_MEMBER);
  if (symbol && (symbol->definition || symbol->value.matrix))
    ad_fail(error_of(v), AD_INVALID, "%.60s is not a constant; use qoc_view_formula", name);
  if (symbol) return qoc_view_formula(v, name);
  qoc_speller speller = {name};
  QOC_FOR(const qoc_named_number, constant, v->scene->spec->keys.constants)
    qoc_offer(&speller, constant->at->key);
  ad_fail(error_of(v), AD_INVALID, "there is no constant \"%.60s\"%s", name,
          qoc_advice(&speller, "constants"));
  return failed(v);
}
