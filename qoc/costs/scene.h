/* What a cost that the user wrote, as a formula or as a function, is shown of a member. It was
 * written for the levels that the problem gives, so if more have been added it sees only those,
 * unless `given` is cleared. */
#ifndef QOC_SCENE_H
#define QOC_SCENE_H

#include "qoc/costs/cost.h"
#include "qoc/pulse/controls.h"

/* The part that is the same in every recording. */
typedef struct {
  const qoc_spec *spec;
  const qoc_states *states;
  const double *varied;
  const int64_t *given; /* where each given level lies in an enlarged space; or NULL */
  const qoc_control *controls;
  const ad_matrix *bras; /* of the initial states, as rows; once the gate has been asked for */
} qoc_scene;

/* NULL after a failure. */
qoc_scene *qoc_open_scene(const qoc_probe *probe, const qoc_context *c);
/* A formula for one member, which the caller releases. With `at_steps` it may name controls. */
const qoc_expression *qoc_compile_formula(qoc_scene *scene, const qoc_source *source, bool at_steps,
                                          qoc_compiler *compiler, qoc_arena *arena,
                                          ad_error *error);

/* These take evolved states: the final ones, or a block of steps. The first gives them without
 * coherences, and density matrices as matrices. */
ad_var qoc_shown_states(const qoc_scene *scene, ad_var states);
/* [states, states], after any axis of steps. What it has to make, it keeps in the arena. */
ad_var qoc_shown_gate(qoc_scene *scene, ad_var states, qoc_arena *arena);
/* A control's value on each of the moment's steps, as a column. */
ad_var qoc_shown_control(const qoc_scene *scene, const qoc_moment *moment, const qoc_grid *grid,
                         int control);
/* The axes of steps and states come first, as far as the formula depends on them. */
ad_var qoc_record_formula(const qoc_scene *scene, const qoc_probe *probe, const qoc_expression *e,
                          bool at_steps, ad_var states);

#endif
