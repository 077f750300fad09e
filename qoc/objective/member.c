#include "qoc/objective/member.h"
#include "ops/fork.h"
#include "ops/toolkit.h"

enum { PEAK_SQUARINGS = 3 }; /* a soft peak is the mean of eighth powers */

typedef struct {
  const qoc_request *request;
  const qoc_member *member;
  ad_substeps substeps;
} subject;

ad_var qoc_appended(ad_var list, ad_var x) {
  x = ad_reshape(x, AD_SHAPE(-1));
  return list.tape ? ad_concat(list, x, 0) : x;
}

ad_var qoc_zeros(ad_tape *tape, ad_type type) {
  double *data = ad_keep(tape, (double)ad_bytes(type));
  if (data) tape->device->memory->zero(tape->device, data, ad_bytes(type));
  return ad_borrow(tape, (ad_tensor){type, data}, false);
}

/* Most of the error of a rough unitary evolution is a drift of each norm, which an infidelity shows
 * in first order. Undoing it also takes from lambda the large part along the state, whose round-off
 * would swamp a small gradient. */
ad_var qoc_final_states(const qoc_request *request, ad_var evolved) {
  if (!request->renormalizes || !ad_ok(evolved.tape)) return evolved;
  ad_type norms = ad_type_of(evolved);
  norms.shape[norms.rank - 1] = 1;
  return ad_div(evolved, ad_reshape(ad_norm_over(evolved, -1), norms.rank, norms.shape));
}

static bool shares_evolution(const qoc_request *request, int term) {
  return qoc_is_observed(request, term) && !request->terms->items[term].type->of_system;
}

ad_observer_notes qoc_notes_of(qoc_probe *probe) {
  return (ad_observer_notes){!probe->term->spec->custom, probe->term->spec->name,
                             &probe->was_tried};
}

/* Evolves states first to first + count, and gives what each term observes of them. */
static ad_var *observe(const subject *s, ad_var schedule, int64_t first, int64_t count) {
  const qoc_system *system = &s->member->system;
  const qoc_terms *terms = s->request->terms;
  ad_tape *tape = schedule.tape;
  ad_observer *observers = ad_keep_host(tape, (double)terms->count * sizeof *observers);
  ad_var *observed = ad_keep_host(tape, 2.0 * terms->count * sizeof *observed);
  ad_observer_notes *notes = ad_keep_host(tape, (double)terms->count * sizeof *notes);
  if (!notes) return NULL;
  ad_var *running = observed + terms->count;
  ad_evolution evolution = *s->request->evolution;
  evolution.observers = observers;
  ad_substeps substeps = s->substeps;
  substeps.notes = notes;
  substeps.single_precision = s->request->single_precision;
  for (int i = 0; i < terms->count; i++) {
    qoc_probe *probe = &s->member->probes[i];
    probe->first = first;
    probe->count = count;
    if (!shares_evolution(s->request, i) || probe->term->traits.reads != QOC_RUNNING) continue;
    notes[evolution.observer_count] = qoc_notes_of(probe);
    observers[evolution.observer_count++] = (ad_observer){probe->term->type->observe, probe};
    if (probe->term->traits.sees_inputs && !substeps.beside.tape)
      substeps.beside = qoc_moment_rows(probe);
  }
  ad_var final =
      ad_evolve_substeps(system->generator, schedule,
                         ad_slice(ad_use(tape, system->states.evolved), 0, first, first + count),
                         &evolution, &substeps, running);
  final = qoc_final_states(s->request, final);
  for (int i = 0; i < terms->count; i++)
    if (shares_evolution(s->request, i))
      observed[i] = terms->items[i].traits.reads == QOC_RUNNING
                        ? *running++
                        : terms->items[i].type->observe(final, &s->member->probes[i]);
  return observed;
}

/* What a term observes of all states, with the states' axis in the middle. */
static ad_type observed_type(const qoc_request *request, const qoc_probe *probe) {
  const qoc_term *term = probe->term;
  int64_t steps = request->merging ? request->merging->csr.rows : term->grid->steps;
  return (ad_type){AD_COMPLEX,
                   3,
                   {term->traits.reads == QOC_RUNNING ? steps : 1,
                    probe->sums ? probe->sums : qoc_evolved_count(probe->states),
                    term->traits.keeps_states ? qoc_evolved_length(probe->states) : 1}};
}

/* This process's states, observed and padded with zeros for those of the others. */
static ad_var observe_share(ad_var schedule, int64_t index, void *data) {
  const subject *s = data;
  const qoc_resources *r = s->request->resources;
  int64_t all = qoc_evolved_count(&s->member->system.states), first = r->rank * all / r->ranks,
          end = (r->rank + 1) * all / r->ranks;
  const ad_var *observed = end > first ? observe(s, schedule, first, end - first) : NULL;
  ad_var list = {0};
  for (int i = 0; i < s->request->terms->count; i++) {
    if (!shares_evolution(s->request, i)) continue;
    ad_type type = observed_type(s->request, &s->member->probes[i]);
    ad_var share = observed ? ad_promote(observed[i]) : qoc_zeros(schedule.tape, type);
    if (observed && !s->member->probes[i].sums)
      share =
          ad_pad(ad_reshape(share, AD_SHAPE(type.shape[0], end - first, -1)), 1, first, all - end);
    list = qoc_appended(list, share);
  }
  return list;
}

static ad_var *observe_together(const subject *on_stack, ad_var schedule) {
  const qoc_request *request = on_stack->request;
  ad_var *observed = ad_keep_host(schedule.tape, (double)request->terms->count * sizeof *observed);
  subject *s = ad_keep_host(schedule.tape, sizeof *s);
  if (!observed || !s) return NULL;
  *s = *on_stack;
  const qoc_resources *r = request->resources;
  ad_var list = ad_reshape(ad_fork(schedule, &(ad_branches){1, observe_share, s, r->sum, r->data}),
                           AD_SHAPE(-1));
  int64_t at = 0;
  for (int i = 0; i < request->terms->count; i++) {
    if (!shares_evolution(request, i)) continue;
    ad_type type = observed_type(s->request, &s->member->probes[i]);
    observed[i] = ad_reshape(ad_slice(list, 0, at, at + ad_size(type)), 2,
                             type.shape + request->terms->items[i].traits.keeps_states);
    at += ad_size(type);
  }
  return observed;
}

/* The eighth root of the mean eighth power, taken in units of the limit to stay in range. */
ad_var qoc_soft_peak(int64_t members, ad_var values, double limit) {
  ad_var power = ad_scale(values, 1 / limit);
  for (int i = 0; i < PEAK_SQUARINGS; i++) power = ad_abs2(power);
  return ad_scale(
      ad_pow(ad_shift(qoc_mean_of_each(members, power), 1e-200), 1.0 / (1 << PEAK_SQUARINGS)),
      limit);
}

qoc_measure qoc_measure_term(const qoc_request *request, int index, const qoc_probe *probe,
                             ad_var seen) {
  const qoc_term *term = probe->term;
  const qoc_cost_type *type = term->type;
  ad_var profile = term->traits.has_peak || !type->reduce ? type->profile(seen, probe) : seen,
         value = type->reduce ? type->reduce(seen, probe) : ad_mean(profile);
  qoc_measure out = {value, value, value, value};
  if (term->traits.has_peak)
    out.peak = probe->members ? ad_max_over(ad_reshape(profile, AD_SHAPE(probe->members, -1)), 1)
                              : ad_max(profile);
  if (qoc_has_soft_peak(request, index))
    out.soft_peak = qoc_soft_peak(probe->members, ad_relu(profile), term->spec->peak_below);
  if (qoc_angles_wanted(request, index)) out.angles = type->angles(seen, probe);
  return out;
}

static const ad_var *observe_member(const qoc_request *request, const qoc_member *member,
                                    const qoc_stepping *stepping, const qoc_inputs *inputs,
                                    bool share_states) {
  subject *s = &(subject){request, member};
  ad_var schedule = qoc_record_stepping(stepping, inputs->drive, inputs->free, &s->substeps);
  return share_states ? observe_together(s, schedule)
                      : observe(s, schedule, 0, qoc_evolved_count(&member->system.states));
}

void qoc_measure_member(const qoc_request *request, const qoc_member *member,
                        const qoc_inputs *inputs, bool share_states, qoc_measure *out) {
  bool evolves = false;
  for (int i = 0; i < request->terms->count; i++) {
    member->probes[i].inputs = *inputs;
    evolves |= shares_evolution(request, i);
  }
  qoc_stepping stepping = {&member->system.schedule, request->drive, request->mesh,
                           request->merging};
  const ad_var *observed =
      evolves ? observe_member(request, member, &stepping, inputs, share_states) : NULL;
  for (int i = 0; i < request->terms->count; i++) {
    if (!qoc_is_observed(request, i)) continue;
    const qoc_probe *probe = &member->probes[i];
    ad_var value = ad_failed(inputs->drive.tape);
    if (probe->term->type->of_system && ad_ok(value.tape))
      value = probe->term->type->of_system(probe, &stepping, request->evolution);
    out[i] = (qoc_measure){value, value, value, value, value};
    if (!observed || !shares_evolution(request, i) || !ad_ok(value.tape)) continue;
    out[i] = qoc_measure_term(request, i, probe, observed[i]);
  }
}
