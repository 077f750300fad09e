#include "qoc/costs/scene.h"
#include "ops/toolkit.h"
#include "qoc/expr/member.h"
#include "qoc/expr/recorded.h"
#include <string.h>

enum { MAX_OPERATIONS = 10000 };

static const int64_t *given_levels(const qoc_context *c) {
  const qoc_space *space = &c->spec->scope.space;
  int64_t *indices = qoc_is_enlarged(space) ? QOC_KEEP(c, int64_t, space->given_dimension) : NULL;
  for (int64_t i = 0; indices && i < space->given_dimension; i++)
    indices[i] = qoc_index_in_space(space, space->given_levels, i);
  return indices;
}

qoc_scene *qoc_open_scene(const qoc_probe *probe, const qoc_context *c) {
  qoc_scene *scene = QOC_KEEP(c, qoc_scene, 1);
  if (scene)
    *scene = (qoc_scene){c->spec, probe->states, c->bindings.varied, given_levels(c), c->controls};
  return qoc_ok(c) ? scene : NULL;
}

static const ad_matrix *bras_of(const qoc_states *s, qoc_arena *arena, ad_error *error) {
  return s->subspace ? s->subspace : qoc_arena_hold(arena, qoc_initial_bras(s, error), error);
}

/* The name of a function in `e` that has a meaning only for states; or NULL. */
static const char *function_of_states(const qoc_expression *e) {
  for (const qoc_node *node = e->nodes; node < e->nodes + e->count; node++) {
    const char *name = node->function     ? node->function->name
                       : node->definition ? function_of_states(node->definition)
                                          : NULL;
    if (name && (!strcmp(name, "entropy") || !strcmp(name, "fidelity"))) return name;
  }
  return NULL;
}

const qoc_expression *qoc_compile_formula(qoc_scene *scene, const qoc_source *source, bool at_steps,
                                          qoc_compiler *compiler, qoc_arena *arena,
                                          ad_error *error) {
  compiler->states = scene->states->count;
  compiler->open = scene->states->open;
  const qoc_expression *e =
      qoc_compile(compiler, source,
                  QOC_TIME | QOC_FREE | QOC_MEMBER | QOC_STATE | QOC_GATE | QOC_GATE_NAMES |
                      (scene->given ? QOC_AS_GIVEN : 0) | (at_steps ? QOC_CONTROL : 0),
                  error);
  if (e && e->operations > MAX_OPERATIONS)
    qoc_refuse(source->at, error, "the formula has %.0f operations that vary, past the limit of %d",
               e->operations, MAX_OPERATIONS);
  const char *unfit =
      e && e->depends & QOC_STATE && scene->states->traceless ? function_of_states(e) : NULL;
  if (unfit)
    qoc_refuse(source->at, error, "%s has no meaning where rho is a traceless operator", unfit);
  if (e && e->depends & QOC_GATE && !scene->bras)
    scene->bras = bras_of(scene->states, arena, error);
  return qoc_for_member(e, scene->varied, error);
}

ad_var qoc_shown_states(const qoc_scene *scene, ad_var states) {
  const qoc_states *s = scene->states;
  if (s->open && qoc_evolved_count(s) > s->count) states = ad_slice(states, -2, 0, s->count);
  if (s->open) states = qoc_reshape_last(states, 1, AD_SHAPE(s->dimension, s->dimension));
  for (int axis = -1 - s->open; scene->given && axis < 0; axis++)
    states = ad_gather(states, axis, scene->spec->scope.space.given_dimension, scene->given);
  return states;
}

static ad_var gate_of(const qoc_scene *scene, ad_var states) {
  return ad_transpose(ad_apply(scene->bras, states));
}

ad_var qoc_shown_gate(qoc_scene *scene, ad_var states, qoc_arena *arena) {
  if (!scene->bras) scene->bras = bras_of(scene->states, arena, &states.tape->error);
  return gate_of(scene, states);
}

/* Envelopes go on their carriers in the middle of the step, as they do in midpoint time. */
ad_var qoc_shown_control(const qoc_scene *scene, const qoc_moment *moment, const qoc_grid *grid,
                         int control) {
  const qoc_control *c = &scene->controls[control];
  int first = c->first_column;
  if (c->columns == 1) return ad_slice(moment->pulse, 1, first, first + 1);
  ad_var times = qoc_moment_times(moment, grid, 0.5), sum = {0};
  for (int i = first; i < first + c->columns; i++) {
    ad_var wave = ((i - first) % 2 ? ad_sin : ad_cos)(
               ad_scale(times, c->frequencies->tensor.data[(i - first) / 2])),
           part = ad_mul(ad_slice(moment->pulse, 1, i, i + 1), wave);
    sum = sum.tape ? ad_add(sum, part) : part;
  }
  return sum;
}

static void bind_inputs(qoc_bindings *b, const qoc_scene *scene, const qoc_probe *probe,
                        const qoc_expression *e, bool at_steps, ad_var states) {
  const qoc_grid *grid = probe->term->grid;
  qoc_moment moment = qoc_moment_of(probe, states);
  b->recorded_free = moment.free;
  if (e->depends & QOC_TIME && at_steps)
    b->recorded_t = qoc_moment_times(&moment, grid, 1);
  else if (e->depends & QOC_TIME && qoc_is_stretched(grid))
    b->recorded_t = ad_at(moment.free, 0, grid->free_duration);
  int count = scene->spec->keys.controls.count;
  ad_var *controls =
      e->depends & QOC_CONTROL ? ad_keep_host(states.tape, (double)count * sizeof *controls) : NULL;
  for (int k = 0; controls && k < count; k++)
    if (qoc_uses_control(e, k)) controls[k] = qoc_shown_control(scene, &moment, grid, k);
  b->recorded_controls = controls;
}

ad_var qoc_record_formula(const qoc_scene *scene, const qoc_probe *probe, const qoc_expression *e,
                          bool at_steps, ad_var states) {
  qoc_bindings b = {
      .t = probe->term->grid->duration, .recorded_free = states, .open = scene->states->open};
  if (!ad_ok(states.tape)) return states;
  if (e->depends & (QOC_TIME | QOC_FREE | QOC_CONTROL))
    bind_inputs(&b, scene, probe, e, at_steps, states);
  if (e->depends & QOC_STATE) b.states = qoc_shown_states(scene, states);
  if (e->depends & QOC_GATE) {
    /* It is the same for every state, so their axis has length 1. */
    int64_t count = scene->states->count;
    b.gate = qoc_reshape_last(gate_of(scene, states), 2, AD_SHAPE(1, count, count));
  }
  return qoc_record(e, &b);
}
