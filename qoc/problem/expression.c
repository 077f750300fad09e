#include "qoc/problem/expression.h"
#include "qoc/files/text.h"
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_TOKENS = 1000000 };

static const struct {
  const char *name;
  int operands; /* after any mode; -1 for any number */
} functions[] = {{"sqrt", 1}, {"exp", 1},       {"sin", 1},    {"cos", 1},
                 {"dag", 1},  {"normalize", 1}, {"ket", -1},   {"a", 0},
                 {"adag", 0}, {"n", 0},         {"x", 0},      {"y", 0},
                 {"z", 0},    {"ketbra", 2},    {"levels", 2}, {"coherent", 1}};

typedef struct {
  const char *text, *at;
  qoc_expression *out;
  int64_t capacity;
  int nesting, height;
  ad_error *error;
} parser;

static bool is_letter(char c) {
  return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_' || (unsigned char)c >= 0x80;
}

static size_t name_length(const char *text) {
  size_t length = 0;
  while (is_letter(text[length]) || (length && text[length] >= '0' && text[length] <= '9'))
    length++;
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
  return ad_fail(p->error, AD_INVALID, "character %d: expected %s at \"%.12s\"", at, what, p->at);
}

static bool emit(parser *p, qoc_token token) {
  qoc_expression *out = p->out;
  if (out->count >= MAX_TOKENS)
    return ad_fail(p->error, AD_INVALID, "the expression is longer than the limit of %d items",
                   MAX_TOKENS);
  if (!ad_reserve(&out->tokens, &p->capacity, out->count + 1, sizeof token, p->error)) return false;
  out->tokens[out->count++] = token;
  p->height += 1 - token.operands;
  out->depth = AD_MAX(out->depth, p->height);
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

static bool call(parser *p, qoc_token token) {
  qoc_speller speller = {token.name};
  int f = 0;
  for (; f < AD_COUNT(functions) && strcmp(functions[f].name, token.name) != 0; f++)
    qoc_consider(&speller, functions[f].name);
  if (f == AD_COUNT(functions))
    return ad_fail(p->error, AD_INVALID,
                   "character %d: unknown function \"%s\"; did you mean \"%s\"?", token.position,
                   token.name, speller.nearest);
  token.kind = QOC_CALL;
  token.function = (qoc_function)f;
  bool on_mode = f >= QOC_A;
  if (on_mode && !read_name(p, token.name, "the name of a mode")) return false;
  for (bool first = !on_mode; token.operands < QOC_MAX_ARGUMENTS && (first || accept(p, ","));
       first = false, token.operands++)
    if (!sum(p)) return false;
  if (!accept(p, ")")) return expected(p, "\")\"");
  if (functions[f].operands >= 0 && token.operands != functions[f].operands)
    return ad_fail(p->error, AD_INVALID, "character %d: %s takes %d arguments, not %d",
                   token.position, functions[f].name, functions[f].operands + on_mode,
                   token.operands + on_mode);
  return emit(p, token);
}

static bool atom(parser *p) {
  qoc_token token = {.kind = QOC_NUMBER, .position = position(p)};
  if (accept(p, "(")) return sum(p) && (accept(p, ")") || expected(p, "\")\""));
  size_t digits = qoc_scan_number(p->at, &token.number);
  p->at += digits;
  if (digits)
    return isfinite(token.number)
               ? emit(p, token)
               : ad_fail(p->error, AD_INVALID, "character %d: the number is not finite",
                         token.position);
  token.kind = QOC_NAME;
  return read_name(p, token.name, "a number, a name or \"(\"") &&
         (accept(p, "(") ? call(p, token) : emit(p, token));
}

static bool binary(parser *p, qoc_token_kind kind, bool (*right)(parser *), int at) {
  return right(p) && emit(p, (qoc_token){.kind = kind, .operands = 2, .position = at});
}

/* As in Python, a power binds tighter than a sign on its left, and groups to the right. */
static bool signed_power(parser *p) {
  int at = position(p);
  if (++p->nesting > QOC_MAX_NESTING)
    return ad_fail(p->error, AD_INVALID, "character %d: nesting is deeper than the limit of %d", at,
                   QOC_MAX_NESTING);
  bool ok;
  if (accept(p, "-"))
    ok = signed_power(p) && emit(p, (qoc_token){.kind = QOC_NEGATE, .operands = 1, .position = at});
  else if (accept(p, "+"))
    ok = signed_power(p);
  else {
    ok = atom(p);
    at = position(p);
    if (ok && (accept(p, "^") || accept(p, "**"))) ok = binary(p, QOC_POWER, signed_power, at);
  }
  p->nesting--;
  return ok;
}

static bool chain(parser *p, bool (*operand)(parser *), const char *symbols, qoc_token_kind first) {
  if (!operand(p)) return false;
  for (int at = position(p); *p->at && strchr(symbols, *p->at); at = position(p))
    if (!binary(p, (qoc_token_kind)(first + (*p->at++ == symbols[1])), operand, at)) return false;
  return true;
}

static bool product(parser *p) { return chain(p, signed_power, "*/", QOC_MULTIPLY); }
static bool sum(parser *p) { return chain(p, product, "+-", QOC_ADD); }

bool qoc_parse_expression(const char *text, qoc_expression *out, ad_error *error) {
  *out = (qoc_expression){0};
  parser p = {.text = text, .at = text, .out = out, .error = error};
  if (sum(&p) && (!*p.at || expected(&p, "an operator such as *"))) return true;
  free(out->tokens);
  *out = (qoc_expression){0};
  return false;
}
