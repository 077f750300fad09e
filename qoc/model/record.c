/* Recording every term: for one member, over the ensemble, and over processes. */
#include "ops/fork.h"
#include "ops/toolkit.h"
#include "qoc/model/model.h"

enum { PEAK_SQUARINGS = 3 }; /* a soft peak is the mean of eighth powers */

typedef struct {
  const qoc_model *model;
  const qoc_member *member;
} subject;

static bool is_observed(const qoc_model *m, int term) {
  return m->needed[term] && m->terms[term].type->kind != QOC_PULSE;
}
static ad_var flat(ad_var x) { return ad_reshape(x, AD_SHAPE(-1)); }
static ad_var joined(ad_var list, ad_var x) {
  return list.tape ? ad_concat(list, flat(x), 0) : flat(x);
}

static ad_var zeros(ad_tape *tape, ad_type type) {
  double *data = ad_keep(tape, (double)ad_bytes(type));
  if (data) tape->device->memory->zero(tape->device, data, ad_bytes(type));
  return ad_borrow(tape, (ad_tensor){type, data}, false);
}

/* Evolves states first to first + count, and gives what each term observes of them. */
static ad_var *observe(const subject *s, ad_var schedule, int64_t first, int64_t count) {
  const qoc_model *m = s->model;
  ad_tape *tape = schedule.tape;
  ad_observer *observers = ad_keep_host(tape, (double)m->term_count * sizeof *observers);
  ad_var *observed = ad_keep_host(tape, 2.0 * m->term_count * sizeof *observed);
  if (!observed) return NULL;
  ad_var *running = observed + m->term_count;
  ad_evolution evolution = m->evolution;
  evolution.observers = observers;
  for (int i = 0; i < m->term_count; i++) {
    qoc_probe *probe = &s->member->probes[i];
    probe->first = first;
    probe->count = count;
    if (is_observed(m, i) && m->terms[i].type->kind == QOC_RUNNING)
      observers[evolution.observer_count++] = (ad_observer){m->terms[i].type->observe, probe};
  }
  ad_var final = ad_evolve(s->member->generator, schedule,
                           ad_slice(ad_use(tape, s->member->evolved), 0, first, first + count),
                           &evolution, running);
  for (int i = 0; i < m->term_count; i++)
    if (is_observed(m, i))
      observed[i] = m->terms[i].type->kind == QOC_RUNNING
                        ? *running++
                        : m->terms[i].type->observe(final, &s->member->probes[i]);
  return observed;
}

/* What a term observes of all states, with the states' axis in the middle. */
static ad_type observed_type(const subject *s, int term) {
  const qoc_term *t = &s->model->terms[term];
  return (ad_type){AD_COMPLEX,
                   3,
                   {t->type->kind == QOC_RUNNING ? s->model->steps : 1,
                    qoc_evolved_count(s->member),
                    t->custom ? s->member->evolved->tensor.type.shape[1] : 1}};
}

/* This process's states, observed and padded with zeros for those of the others. */
static ad_var observe_share(ad_var schedule, int64_t index, void *data) {
  const subject *s = data;
  const qoc_options *o = &s->model->options;
  int64_t all = qoc_evolved_count(s->member), first = o->rank * all / o->ranks,
          end = (o->rank + 1) * all / o->ranks;
  const ad_var *observed = end > first ? observe(s, schedule, first, end - first) : NULL;
  ad_var list = {0};
  for (int i = 0; i < s->model->term_count; i++) {
    if (!is_observed(s->model, i)) continue;
    ad_type type = observed_type(s, i);
    list = joined(list, !observed ? zeros(schedule.tape, type)
                                  : ad_pad(ad_reshape(ad_promote(observed[i]),
                                                      AD_SHAPE(type.shape[0], end - first, -1)),
                                           1, first, all - end));
  }
  return list;
}

static ad_var *observe_together(const subject *s, ad_var schedule) {
  const qoc_model *m = s->model;
  ad_var list = flat(ad_fork(
      schedule, &(ad_branches){1, observe_share, (void *)s, m->options.sum, m->options.data}));
  ad_var *observed = ad_keep_host(schedule.tape, (double)m->term_count * sizeof *observed);
  int64_t at = 0;
  for (int i = 0; observed && i < m->term_count; i++) {
    if (!is_observed(m, i)) continue;
    ad_type type = observed_type(s, i);
    observed[i] = ad_reshape(ad_slice(list, 0, at, at + ad_size(type)), 2,
                             type.shape + (m->terms[i].custom != NULL));
    at += ad_size(type);
  }
  return observed;
}

/* The eighth root of the mean eighth power, taken in units of the limit to stay in range. */
static ad_var soft_peak(ad_var values, double limit) {
  ad_var power = ad_scale(values, 1 / limit);
  for (int i = 0; i < PEAK_SQUARINGS; i++) power = ad_abs2(power);
  return ad_scale(ad_pow(ad_shift(ad_mean(power), 1e-200), 1.0 / (1 << PEAK_SQUARINGS)), limit);
}

static bool has_soft_peak(const qoc_model *m, int term) {
  return m->soft_peaks && isfinite(m->terms[term].peak_below);
}

static void measure_member(const subject *s, ad_var drive, ad_var free, bool share_states,
                           qoc_measure *out) {
  const qoc_model *m = s->model;
  ad_var schedule = qoc_record_schedule(m, s->member, drive, free);
  const ad_var *observed = share_states ? observe_together(s, schedule)
                                        : observe(s, schedule, 0, qoc_evolved_count(s->member));
  for (int i = 0; i < m->term_count; i++) {
    if (!is_observed(m, i)) continue;
    const qoc_probe *probe = &s->member->probes[i];
    ad_var seen = observed ? observed[i] : ad_failed(drive.tape),
           value = probe->term->type->reduce(seen, probe);
    out[i] = (qoc_measure){value, value, value, value};
    if (probe->term->has_peak) out[i].peak = ad_max(qoc_occupations(seen, probe));
    if (has_soft_peak(m, i))
      out[i].soft_peak = soft_peak(ad_relu(qoc_occupations(seen, probe)), probe->term->peak_below);
  }
}

/* A custom running cost may mix states in any way, so they cannot be taken apart for it. */
static bool shares_states(const qoc_model *m) {
  for (int i = 0; i < m->term_count; i++)
    if (m->terms[i].custom && m->terms[i].type->kind == QOC_RUNNING) return false;
  return m->options.ranks > m->member_count;
}

/* The readings of a member's terms in one vector, from the drive and the free parameters in one. */
static ad_var member_readings(ad_var input, int64_t index, void *data) {
  const qoc_model *m = data;
  const qoc_options *o = &m->options;
  bool share_states = shares_states(m);
  int64_t samples = m->steps * m->control_count, readings = 0;
  for (int i = 0; i < m->term_count; i++) readings += (int64_t)QOC_READINGS * is_observed(m, i);
  if (o->ranks > 1 && !share_states && index % o->ranks != o->rank)
    return zeros(input.tape, (ad_type){AD_REAL, 1, {readings}});
  qoc_measure *measures = ad_keep_host(input.tape, (double)m->term_count * sizeof *measures);
  subject *s = ad_keep_host(input.tape, sizeof *s);
  if (!s) return ad_failed(input.tape);
  *s = (subject){m, &m->members[index]};
  ad_var drive = ad_reshape(ad_slice(input, 0, 0, samples), AD_SHAPE(m->steps, m->control_count)),
         list = {0};
  measure_member(s, drive,
                 m->free_count ? ad_slice(input, 0, samples, samples + m->free_count) : input,
                 share_states, measures);
  for (int i = 0; i < m->term_count; i++)
    if (is_observed(m, i))
      list =
          joined(joined(joined(list, measures[i].value), measures[i].peak), measures[i].soft_peak);
  return list;
}

static ad_var over_members(const qoc_model *m, const qoc_term *term, ad_var values) {
  if (term->worst_case == 0) return ad_inner(ad_use(values.tape, m->member_weights), values);
  ad_var sizes = ad_shift(ad_abs(values), 1e-150), top = ad_max(sizes);
  return ad_mul(top,
                ad_pow(ad_sum(ad_pow(ad_div(sizes, top), term->worst_case)), 1 / term->worst_case));
}

static void measure_ensemble(qoc_model *m, ad_var drive, ad_var free) {
  ad_var input = m->free_count ? joined(flat(drive), free) : flat(drive), table = {0};
  /* Members whose states are shared exchange data as they go, so they must go in order. */
  if (shares_states(m))
    for (int index = 0; index < m->member_count; index++)
      table = joined(table, member_readings(input, index, m));
  else
    table = ad_fork(input,
                    &(ad_branches){m->member_count, member_readings, m,
                                   m->options.ranks > 1 ? m->options.sum : NULL, m->options.data});
  table = ad_reshape(table, AD_SHAPE(m->member_count, -1));
  for (int i = 0, at = 0; i < m->term_count; i++) {
    if (!is_observed(m, i)) continue;
    const qoc_term *term = &m->terms[i];
    ad_var members = ad_at(table, 1, at + QOC_VALUE), value = over_members(m, term, members);
    m->measures[i] = (qoc_measure){
        value, term->has_peak ? ad_max(ad_at(table, 1, at + QOC_PEAK)) : value,
        has_soft_peak(m, i) ? soft_peak(ad_at(table, 1, at + QOC_SOFT_PEAK), term->peak_below)
                            : value,
        members};
    at += QOC_READINGS;
  }
}

void qoc_record_terms(qoc_model *m, ad_var pulse, ad_var free) {
  bool evolves = false;
  for (int i = 0; i < m->term_count; i++) {
    evolves |= is_observed(m, i);
    if (!m->needed[i] || is_observed(m, i)) continue;
    ad_var value = m->terms[i].type->of_pulse(m, &m->terms[i], pulse, free);
    m->measures[i] = (qoc_measure){value, value, value, value};
  }
  if (!evolves) return;
  ad_var drive = qoc_record_drive(m, pulse, free);
  if (m->member_count == 1 && m->options.ranks <= 1)
    measure_member(&(subject){m, m->members}, drive, free, false, m->measures);
  else
    measure_ensemble(m, drive, free);
}
