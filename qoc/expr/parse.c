#include "qoc/expr/parse.h"
#include "qoc/expr/functions.h"
#include "qoc/files/spelling.h"
#include "qoc/files/text.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_TOKENS = 1000000, MAX_NESTING = 100 };

typedef struct {
  const char *text, *at;
  qoc_tokens *out;
  int64_t capacity;
  int nesting, height;
  const qoc_space *space;
  bool of_numbers;
  ad_error *error;
} parser;

static bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (unsigned char)c >= 0x80;
}

static size_t name_length(const char *text) {
  size_t length = 0;
  while (is_letter(text[length]) || (length && qoc_is_digit(text[length]))) length++;
  return length;
}

bool qoc_is_identifier(const char *name) {
  return *name && !name[name_length(name)] && strlen(name) < QOC_MAX_NAME;
}

static int position(parser *p) {
  p->at += strspn(p->at, " \t\n\r");
  return (int)(p->at - p->text) + 1;
}

static bool accept(parser *p, const char *symbol) {
  position(p);
  if (strncmp(p->at, symbol, strlen(symbol)) != 0) return false;
  p->at += strlen(symbol);
  return true;
}

static bool expected(parser *p, const char *what) {
  int at = position(p);
  if (!*p->at)
    return ad_fail(p->error, AD_INVALID, "character %d: expected %s, but the expression ends", at,
                   what);
  bool splits_a_number =
      *p->at == ',' && at > 1 && qoc_is_digit(p->at[-1]) && qoc_is_digit(p->at[1]);
  return ad_fail(p->error, AD_INVALID, "character %d: expected %s at \"%.12s\"%s", at, what, p->at,
                 splits_a_number ? "; write a number with a decimal point, and no comma" : "");
}

static bool emit(parser *p, qoc_token token) {
  qoc_tokens *out = p->out;
  if (out->count >= MAX_TOKENS)
    return ad_fail(p->error, AD_INVALID, "the expression is longer than the limit of %d items",
                   MAX_TOKENS);
  if (!ad_reserve(&out->items, &p->capacity, out->count + 1, sizeof token, p->error)) return false;
  out->items[out->count++] = token;
  p->height += 1 - token.operands;
  out->height = AD_MAX(out->height, p->height);
  return true;
}

static bool read_name(parser *p, char *name, const char *what) {
  int at = position(p);
  size_t length = name_length(p->at);
  if (!length) return expected(p, what);
  if (length >= QOC_MAX_NAME)
    return ad_fail(p->error, AD_INVALID, "character %d: the name is longer than %d bytes", at,
                   QOC_MAX_NAME - 1);
  memcpy(name, p->at, length);
  name[length] = 0;
  p->at += length;
  return true;
}

static bool sum(parser *p);

static bool is_at_mode(parser *p) {
  char name[QOC_MAX_NAME] = "";
  position(p);
  memcpy(name, p->at, AD_MIN(name_length(p->at), sizeof name - 1));
  return qoc_find_mode(p->space, name) >= 0;
}

static const qoc_function *find_function(parser *p, const qoc_token *token) {
  for (int i = 0; qoc_function_at(i); i++)
    if (!strcmp(qoc_function_at(i)->name, token->name)) return qoc_function_at(i);
  qoc_speller speller = {token->name};
  for (int i = 0; qoc_function_at(i); i++) {
    const qoc_function *f = qoc_function_at(i);
    if ((f->of_number || f->spread || !p->of_numbers) && f->on_mode == is_at_mode(p))
      qoc_offer(&speller, f->name);
  }
  ad_fail(p->error, AD_INVALID, "character %d: unknown function \"%s\"%s", token->position,
          token->name, qoc_advice(&speller, "functions here"));
  return NULL;
}

static bool read_mode(parser *p, qoc_token *token) {
  char name[QOC_MAX_NAME];
  if (!read_name(p, name, "the name of a mode")) return false;
  int mode = qoc_find_mode(p->space, name);
  if (mode >= 0 && token->modes >> mode & 1)
    return ad_fail(p->error, AD_INVALID, "character %d: mode %s is named twice", token->position,
                   name);
  if (mode >= 0) return token->modes |= (uint64_t)1 << mode;
  qoc_speller speller = {name};
  for (int i = 0; i < p->space->count; i++) qoc_offer(&speller, p->space->names[i]);
  return ad_fail(p->error, AD_INVALID, "character %d: unknown mode \"%s\"%s", token->position, name,
                 qoc_advice(&speller, "modes"));
}

static bool call(parser *p, qoc_token token) {
  const qoc_function *f = token.function = find_function(p, &token);
  if (!f || (f->on_mode && !read_mode(p, &token))) return false;
  int most = f->lists_modes ? f->arguments : QOC_MAX_ARGUMENTS;
  for (bool first = !f->on_mode; token.operands < most && (first || accept(p, ","));
       first = false, token.operands++)
    if (!sum(p)) return false;
  while (f->lists_modes && accept(p, ","))
    if (!read_mode(p, &token)) return false;
  if (f->lists_modes && !token.modes) return expected(p, "\",\" and the modes to keep");
  if (!accept(p, ")")) return expected(p, "\")\"");
  if (f->arguments != QOC_ANY_COUNT && token.operands != f->arguments)
    return ad_fail(p->error, AD_INVALID, "character %d: %s takes %d argument%s, not %d",
                   token.position, f->name, f->arguments + f->on_mode,
                   f->arguments + f->on_mode > 1 ? "s" : "", token.operands + f->on_mode);
  if (f->of_state && !emit(p, (qoc_token){.position = token.position, .is_state = true}))
    return false;
  token.operands += f->of_state;
  return emit(p, token);
}

static bool atom(parser *p) {
  qoc_token token = {.position = position(p)};
  if (accept(p, "(")) return sum(p) && (accept(p, ")") || expected(p, "\")\""));
  size_t digits = qoc_scan_number(p->at, &token.number);
  p->at += digits;
  if (digits && name_length(p->at) == 1 && strchr("ijJ", *p->at)) token.suffix = *p->at++;
  if (digits)
    return isfinite(token.number)
               ? emit(p, token)
               : ad_fail(p->error, AD_INVALID, "character %d: the number is not finite",
                         token.position);
  return read_name(p, token.name, "a number, a name or \"(\"") &&
         (accept(p, "(") ? call(p, token) : emit(p, token));
}

static bool subscripted(parser *p) {
  if (!atom(p)) return false;
  for (int at = position(p); accept(p, "["); at = position(p)) {
    qoc_token token = {&qoc_subscript, 1, at};
    for (; token.operands == 1 || (token.operands < QOC_MAX_ARGUMENTS && accept(p, ","));
         token.operands++)
      if (!sum(p)) return false;
    if (!(accept(p, "]") || expected(p, "\"]\"")) || !emit(p, token)) return false;
  }
  return true;
}

/* Reads the last operand of an operator that stands at `at`. */
static bool operation(parser *p, const qoc_function *f, bool (*operand)(parser *), int at) {
  return operand(p) && emit(p, (qoc_token){f, f->arguments, at});
}

/* As in Python, a power binds tighter than a sign on its left, and groups to the right. */
static bool signed_power(parser *p) {
  int at = position(p);
  if (++p->nesting > MAX_NESTING)
    return ad_fail(p->error, AD_INVALID, "character %d: nesting is deeper than the limit of %d", at,
                   MAX_NESTING);
  bool ok;
  if (accept(p, "-"))
    ok = operation(p, &qoc_negation, signed_power, at);
  else if (accept(p, "+"))
    ok = signed_power(p);
  else {
    ok = subscripted(p);
    at = position(p);
    if (ok && (accept(p, "^") || accept(p, "**"))) ok = operation(p, &qoc_power, signed_power, at);
  }
  p->nesting--;
  return ok;
}

/* A word processor's minus is one only between operands, since a name may hold any such letter. */
static bool chain(parser *p, bool (*operand)(parser *), const qoc_function *one,
                  const qoc_function *other) {
  for (bool ok = operand(p); ok;) {
    int at = position(p);
    const qoc_function *f = accept(p, one->name) ? one : accept(p, other->name) ? other : NULL;
    if (!f && other == &qoc_difference && (accept(p, "\u2212") || accept(p, "\u2013"))) f = other;
    if (!f) return true;
    ok = operation(p, f, operand, at);
  }
  return false;
}

static bool product(parser *p) { return chain(p, signed_power, &qoc_product, &qoc_quotient); }
static bool sum(parser *p) { return chain(p, product, &qoc_sum, &qoc_difference); }

bool qoc_parse(const char *text, const qoc_space *space, bool of_numbers, qoc_tokens *out,
               ad_error *error) {
  *out = (qoc_tokens){0};
  parser p = {.text = text,
              .at = text,
              .out = out,
              .space = space,
              .of_numbers = of_numbers,
              .error = error};
  if (sum(&p) && (!*p.at || expected(&p, "an operator such as *"))) return true;
  free(out->items);
  *out = (qoc_tokens){0};
  return false;
}
