/* The tape expression from the drive to the coefficients of the Hamiltonian's pieces. */
#include "qoc/model/model.h"
#include <stdlib.h>
#include <string.h>

/* A matrix and an offset that give each piece one input less its nominal value, or else 1. */
static void build_selection(const qoc_model *m, const qoc_member *member, bool of_free,
                            ad_matrix **matrix, ad_array **offset, ad_error *error) {
  ad_builder b = {.rows = member->piece_count,
                  .columns = of_free ? m->free_count : m->control_count,
                  .error = error};
  *offset = ad_array_zeros((ad_type){AD_REAL, 1, {member->piece_count}}, error);
  for (int64_t i = 0; *offset && i < member->piece_count; i++) {
    int input = of_free ? member->pieces[i].free_parameter : member->pieces[i].control;
    if (input >= 0) ad_builder_add(&b, i, input, ad_c(1, 0));
    (*offset)->tensor.data[i] = input < 0 ? 1 : of_free ? -m->free_nominal[input] : 0;
  }
  *matrix = ad_builder_finish(&b);
}

static void build_signals(const qoc_model *m, qoc_member *member, qoc_scope *scope) {
  ad_complex *samples = AD_NEW(ad_complex, m->steps, scope->error);
  member->signals =
      ad_array_zeros((ad_type){AD_REAL, 2, {m->steps, member->piece_count}}, scope->error);
  for (int64_t i = 0; samples && member->signals && i < member->piece_count; i++) {
    const qoc_piece *piece = &member->pieces[i];
    bool sampled = piece->signal && !piece->live &&
                   qoc_sample(scope, piece->signal, m->steps, m->dt, 0.5, samples);
    for (int64_t j = 0; j < m->steps; j++)
      member->signals->tensor.data[j * member->piece_count + i] = !sampled ? 1
                                                                  : piece->imaginary
                                                                      ? samples[j].im
                                                                      : samples[j].re;
  }
  free(samples);
}

bool qoc_build_coefficients(qoc_model *m, qoc_member *member, qoc_scope *scope) {
  bool has_signals = false, has_slopes = false;
  for (int64_t i = 0; i < member->piece_count; i++) {
    has_signals |= member->pieces[i].signal != NULL;
    has_slopes |= member->pieces[i].free_parameter >= 0;
  }
  if (member->piece_count != m->control_count)
    build_selection(m, member, false, &member->selection, &member->offset, scope->error);
  if (has_slopes)
    build_selection(m, member, true, &member->free_selection, &member->free_offset, scope->error);
  if (has_signals) build_signals(m, member, scope);
  return qoc_scope_ok(scope);
}

ad_var qoc_stretch(const qoc_model *m, ad_var free) {
  return ad_scale(ad_at(free, 0, m->free_duration), 1 / m->duration);
}

ad_var qoc_times(const qoc_model *m, ad_tape *tape, ad_var free) {
  ad_var times = ad_use(tape, m->times);
  return m->free_duration >= 0 ? ad_mul(times, qoc_stretch(m, free)) : times;
}

/* A value of a signal's expression: a plain number for as long as nothing on the tape enters it. */
typedef struct {
  qoc_value plain;
  ad_var var;
} operand;

static ad_var recorded(ad_tape *tape, operand x) {
  return x.var.tape ? x.var : ad_constant(tape, (ad_type){AD_COMPLEX}, &x.plain.scalar.re);
}

static ad_var apply(ad_tape *tape, const qoc_token *token, const operand *in) {
  static ad_var (*const functions[])(ad_var) = {[QOC_SQRT] = ad_sqrt,
                                                [QOC_EXP] = ad_exp,
                                                [QOC_SIN] = ad_sin,
                                                [QOC_COS] = ad_cos,
                                                [QOC_DAG] = ad_conj};
  static ad_var (*const arithmetic[])(ad_var, ad_var) = {
      [QOC_ADD] = ad_add, [QOC_SUBTRACT] = ad_sub, [QOC_MULTIPLY] = ad_mul, [QOC_DIVIDE] = ad_div};
  ad_var a = recorded(tape, in[0]);
  if (token->kind == QOC_NEGATE) return ad_scale(a, -1);
  if (token->kind == QOC_CALL)
    return token->function <= QOC_DAG ? functions[token->function](a)
                                      : ad_tape_fail(tape, AD_INVALID, "a signal must be a number");
  if (token->kind != QOC_POWER) return arithmetic[token->kind](a, recorded(tape, in[1]));
  if (!in[1].var.tape && in[1].plain.scalar.im == 0) return ad_pow(a, in[1].plain.scalar.re);
  return ad_exp(ad_mul(ad_log(a), recorded(tape, in[1])));
}

static ad_var record_text(const qoc_model *m, qoc_scope *scope, const char *text,
                          ad_var free_values);

static operand record_name(const qoc_model *m, qoc_scope *scope, const qoc_token *token,
                           ad_var free_values) {
  scope->free_used = 0;
  scope->time_used = false;
  operand out = {qoc_evaluate_token(scope, token, NULL)};
  int f = qoc_free_index(m->problem, token->name);
  if (!strcmp(token->name, "t"))
    out.var = qoc_times(m, free_values.tape, free_values);
  else if (f >= 0)
    out.var = ad_at(free_values, 0, f);
  else if (scope->free_used || scope->time_used)
    out.var = record_text(
        m, scope, qoc_text_or(qoc_key(qoc_root(m), "definitions"), token->name, ""), free_values);
  if (out.var.tape)
    out.var =
        ad_make_complex(out.var, ad_constant(free_values.tape, (ad_type){AD_REAL}, &(double){0}));
  return out;
}

static ad_var record_text(const qoc_model *m, qoc_scope *scope, const char *text,
                          ad_var free_values) {
  ad_tape *tape = free_values.tape;
  qoc_expression e;
  if (!qoc_parse_expression(text, &e, scope->error)) return ad_failed(tape);
  operand *stack = ad_keep_host(tape, (double)e.depth * sizeof *stack), *top = stack;
  for (const qoc_token *token = e.tokens; stack && token < e.tokens + e.count; token++, top++) {
    top -= token->operands;
    qoc_value plain[QOC_MAX_ARGUMENTS];
    bool on_tape = false;
    for (int i = 0; i < token->operands; i++) {
      plain[i] = top[i].plain;
      on_tape |= top[i].var.tape != NULL;
    }
    if (token->kind == QOC_NAME)
      *top = record_name(m, scope, token, free_values);
    else
      *top = on_tape ? (operand){.var = apply(tape, token, top)}
                     : (operand){qoc_evaluate_token(scope, token, plain)};
  }
  free(e.tokens);
  return stack ? recorded(tape, *stack) : ad_failed(tape);
}

ad_var qoc_record_signal(const qoc_model *m, const cJSON *constants, const cJSON *signal,
                         ad_var free) {
  qoc_scope scope;
  if (!ad_ok(free.tape) || !qoc_scope_open(&scope, m->problem, &free.tape->error))
    return ad_failed(free.tape);
  scope.overrides = constants;
  scope.free_values = m->free_nominal;
  scope.timed = true;
  scope.t = m->dt / 2;
  return ad_reshape(record_text(m, &scope, signal->valuestring, free), 2, (int64_t[]){-1, 1});
}

static ad_var with_live_signals(const qoc_model *m, const qoc_member *member, ad_var coefficients,
                                ad_var free) {
  for (int64_t i = 0; i < member->piece_count; i++) {
    const qoc_piece *piece = &member->pieces[i];
    if (!piece->live) continue;
    ad_var signal = (piece->imaginary ? ad_imag : ad_real)(
        qoc_record_signal(m, member->constants, piece->signal, free));
    coefficients = ad_mul(
        coefficients, ad_shift(ad_pad(ad_shift(signal, -1), 1, i, member->piece_count - 1 - i), 1));
  }
  return coefficients;
}

ad_var qoc_record_coefficients(const qoc_model *m, const qoc_member *member, ad_var drive,
                               ad_var free) {
  ad_tape *tape = drive.tape;
  ad_var c = member->selection
                 ? ad_add(ad_apply(member->selection, drive), ad_use(tape, member->offset))
                 : drive;
  if (member->signals) c = ad_mul(c, ad_use(tape, member->signals));
  if (member->free_selection)
    c = ad_mul(c,
               ad_add(ad_apply(member->free_selection, free), ad_use(tape, member->free_offset)));
  return with_live_signals(m, member, c, free);
}

ad_var qoc_record_schedule(const qoc_model *m, const qoc_member *member, ad_var drive,
                           ad_var free) {
  ad_var c = qoc_record_coefficients(m, member, drive, free);
  if (m->free_duration < 0) return c;
  ad_var ones = ad_shift(ad_scale(ad_slice(c, 1, 0, 1), 0), 1);
  return ad_mul(ad_concat(c, ones, 1), qoc_stretch(m, free));
}

bool qoc_coefficients(qoc_model *m, const double *pulse, double *coefficients, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  ad_var free, played = qoc_begin(m, pulse, false, &free);
  ad_read(qoc_record_coefficients(m, m->members, qoc_record_drive(m, played, free), free),
          coefficients);
  return ad_forward_error(error, &m->tape->error);
}
