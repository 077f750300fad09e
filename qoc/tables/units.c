#include "qoc/tables/units.h"
#include <math.h>
#include <stdio.h>
#include <string.h>

static const struct {
  const char *symbol, *word;
  int power;
} prefixes[] = {{"", "", 0},        {"f", "femto", -15}, {"p", "pico", -12}, {"n", "nano", -9},
                {"u", "micro", -6}, {"m", "milli", -3},  {"k", "kilo", 3},   {"M", "mega", 6},
                {"G", "giga", 9},   {"T", "tera", 12}};

static const struct {
  qoc_unit_kind kind;
  const char *words;
} named_units[] = {{QOC_RADIANS, "rad rads radian radians"},
                   {QOC_DEGREES, "deg degs degree degrees"},
                   {QOC_PURE_NUMBER, "natural dimensionless unitless"},
                   {QOC_DECIBELS, "db dbm dbfs dbc dbv dbmv dbu dbw"},
                   {QOC_UNCLEAR_UNIT,
                    "% percent au arb arbu arbitrary normalized normalised mv uv kv volt volts "
                    "millivolts vpp mvpp vrms mw ma ua mt ut tesla gauss ev mev uev "
                    "cm-1 1/cm lsb counts dac daccodes daccounts"}};

static const char *const signs[][2] = {
    {"\u00b5", "u"}, {"\u03bc", "u"}, {"\u03c0", "pi"}, {"\u00b0", "deg"}, {"\u00ba", "deg"},
    {"\u207b", "-"}, {"\u00b9", "1"}, {"\u00b7", ""},   {"\u00d7", ""},    {"\u22c5", ""},
    {"\uff08", ""},  {"\uff09", ""},  {"\uff3b", ""},   {"\uff3d", ""},    {"\u2009", ""}};

/* A unit without its blanks, brackets, signs of multiplication and words such as "in". */
typedef struct {
  char text[2 * QOC_LONGEST_UNIT];
  int length;
} compact;

static void add(compact *c, const char *text, size_t length) {
  if (*text == '/' && c->length && c->text[c->length - 1] == '/') return;
  memcpy(c->text + c->length, text, length);
  c->length += (int)length;
}

static bool ends_with(const compact *c, const char *word) {
  int length = (int)strlen(word);
  return c->length >= length &&
         qoc_is_word((qoc_slice){c->text + c->length - length, length}, word);
}

static void add_word(compact *c, qoc_slice word, bool is_command) {
  if (qoc_is_word(word, "per"))
    add(c, "/", 1);
  else if (is_command && qoc_is_word(word, "mu"))
    add(c, "u", 1);
  else if (!qoc_is_word(word, ends_with(c, "pi") ? "in x times cdot" : "in unit units of"))
    add(c, word.text, (size_t)word.length);
}

/* Returns how many bytes it took. */
static size_t add_sign(compact *c, const char *at, const char *end) {
  for (int i = 0; (unsigned char)*at >= 128 && i < AD_COUNT(signs); i++) {
    size_t length = strlen(signs[i][0]);
    if ((size_t)(end - at) < length || memcmp(at, signs[i][0], length) != 0) continue;
    add(c, signs[i][1], strlen(signs[i][1]));
    return length;
  }
  if (*at == '_' && ends_with(c, "rad"))
    add(c, "/", 1);
  else if (!qoc_is_among(*at, " \t()[]{}<>*._^\\$"))
    add(c, at, 1);
  return 1;
}

static bool take(qoc_slice *f, const char *word) {
  int length = (int)strlen(word);
  if (length > f->length || !qoc_is_word((qoc_slice){f->text, length}, word)) return false;
  *f = (qoc_slice){f->text + length, f->length - length};
  return true;
}

static bool take_last(qoc_slice *f, const char *word) {
  int length = (int)strlen(word);
  if (length > f->length || !qoc_is_word((qoc_slice){qoc_end(*f) - length, length}, word))
    return false;
  f->length -= length;
  return true;
}

/* The prefix with which `f` is one of the `bases`, or -1. An m or an M stands for `letter_m`. */
static int prefix_of(qoc_slice f, const char *bases, char letter_m) {
  if (qoc_is_word(f, bases)) return 0;
  for (int i = 1; f.length > 1 && i < AD_COUNT(prefixes); i++) {
    char symbol = *prefixes[i].symbol, first = qoc_lower(*f.text);
    qoc_slice rest = f;
    if (first != *prefixes[i].word && first != qoc_lower(symbol)) continue;
    if (take(&rest, prefixes[i].word) && qoc_is_word(rest, bases)) return i;
    if ((first == 'm' ? symbol == letter_m : first == qoc_lower(symbol)) &&
        qoc_is_word((qoc_slice){f.text + 1, f.length - 1}, bases))
      return i;
  }
  return -1;
}

static qoc_unit with_prefix(qoc_unit_kind kind, int prefix, const char *base) {
  if (prefix < 0) return (qoc_unit){0};
  qoc_unit unit = {kind, prefixes[prefix].power};
  snprintf(unit.name, sizeof unit.name, "%s%s", prefixes[prefix].symbol, base);
  return unit;
}

/* "MS" is "ms" in capitals, but "Ms" is either that or a million seconds. */
static qoc_unit read_duration(qoc_slice f) {
  qoc_unit unit = with_prefix(QOC_TIME_UNIT, prefix_of(f, "s sec secs second seconds", 'm'), "s");
  if (unit.power > 0) return (qoc_unit){0};
  return unit.kind && !strncmp(f.text, "Ms", 2) ? (qoc_unit){QOC_UNCLEAR_UNIT} : unit;
}

/* "mhz" is "MHz" in lower case. Only "mHz" is a thousandth. */
static qoc_unit read_hertz(qoc_slice f) {
  char letter_m = f.length > 1 && !strncmp(f.text, "mH", 2) ? 'm' : 'M';
  return with_prefix(QOC_FREQUENCY_UNIT, prefix_of(f, "hz hertz", letter_m), "Hz");
}

/* Such as Mrad/s and rad ns^-1. Without the radians, a rate may or may not have a 2 pi in it. */
static qoc_unit read_rate(qoc_slice f) {
  bool is_inverse = take_last(&f, "-1");
  if (!is_inverse && !memchr(f.text, '/', (size_t)f.length)) return (qoc_unit){0};
  for (int split = 0; split < f.length; split++) {
    qoc_slice above = {f.text, split}, below = {f.text + split, f.length - split};
    qoc_unit time = take(&below, "/") != is_inverse ? read_duration(below) : (qoc_unit){0};
    if (time.kind != QOC_TIME_UNIT) continue;
    int prefix = prefix_of(above, "rad radian radians", *above.text);
    if (qoc_is_word(above, "1 2pi") || !split) return qoc_named_unit(QOC_UNCLEAR_UNIT, below);
    if (prefix < 0) continue;
    qoc_unit unit = {QOC_FREQUENCY_UNIT, prefixes[prefix].power - time.power, true};
    snprintf(unit.name, sizeof unit.name, "%.1srad/%.2s", prefixes[prefix].symbol, time.name);
    return unit;
  }
  return (qoc_unit){0};
}

qoc_unit qoc_named_unit(qoc_unit_kind kind, qoc_slice text) {
  qoc_unit unit = {kind};
  for (int i = 0, n = 0; kind >= QOC_UNCLEAR_UNIT && i < text.length && n + 1 < AD_COUNT(unit.name);
       i++)
    if (!qoc_is_among(text.text[i], " ()[]{}")) unit.name[n++] = qoc_lower(text.text[i]);
  return unit;
}

static qoc_unit read_simple(qoc_slice f) {
  /* In other cases, these are a control's name and silicon. */
  if (f.length <= 2 && !strncmp(f.text, f.length == 1 ? "V" : "SI", (size_t)f.length))
    return qoc_named_unit(QOC_UNCLEAR_UNIT, f);
  for (int i = 0; i < AD_COUNT(named_units); i++)
    if (qoc_is_word(f, named_units[i].words)) return qoc_named_unit(named_units[i].kind, f);
  qoc_unit unit = read_hertz(f);
  if (!unit.kind) unit = read_duration(f);
  return unit.kind ? unit : read_rate(f);
}

/* An angular frequency over 2 pi in MHz, and one in units of 2 pi MHz, are both the ordinary
 * frequency in MHz. Any other 2 pi leaves a doubt. */
static qoc_unit read_compact(qoc_slice f) {
  bool is_over = take(&f, "/2pi");
  if (is_over && !f.length) return (qoc_unit){QOC_CYCLES};
  take(&f, "/");
  int turns = is_over + take(&f, "2pi");
  if (take_last(&f, "/2pi")) turns += 2;
  turns += take_last(&f, "2pi");
  qoc_unit unit = f.length ? read_simple(f) : (qoc_unit){0};
  bool is_clear = !turns || (turns == 1 && unit.kind == QOC_FREQUENCY_UNIT && !unit.is_angular);
  return is_clear || !unit.kind ? unit : qoc_named_unit(QOC_UNCLEAR_UNIT, f);
}

/* In "u (s)" and "drive_g_Hz" the letter belongs to a name. In "(k Hz)" it does not. */
static bool is_of_name(qoc_slice text, const char *letter) {
  return qoc_is_among(qoc_lower(*letter), "fpnumkgt") &&
         !(letter > text.text && qoc_is_among(letter[-1], "([") && letter[1] == ' ');
}

qoc_unit qoc_read_unit(qoc_slice text) {
  if (!text.length || text.length > QOC_LONGEST_UNIT) return (qoc_unit){0};
  compact c = {0};
  for (const char *at = text.text, *end = qoc_end(text); at < end;) {
    const char *start = at;
    while (at < end && qoc_is_letter(*at)) at++;
    bool is_name =
        at == start + 1 && !ends_with(&c, "a") && !ends_with(&c, "arb") && is_of_name(text, start);
    if (is_name || qoc_is_among(*start, ",;:=03456789")) return (qoc_unit){0};
    if (at > start)
      add_word(&c, qoc_span(start, at), start > text.text && start[-1] == '\\');
    else
      at += add_sign(&c, at, end);
  }
  qoc_slice f = {c.text, c.length};
  if (qoc_is_among(qoc_end(text)[-1], ")]") && qoc_is_word(f, "1 -"))
    return (qoc_unit){QOC_PURE_NUMBER};
  return read_compact(f);
}

qoc_slice qoc_without_unit(qoc_slice cell, qoc_unit *unit) {
  const char *c = cell.text, *end = qoc_end(cell);
  *unit = (qoc_unit){0};
  if (!cell.length || qoc_is_digit(end[-1])) return cell;
  while (c < end && qoc_is_among(*c, "0123456789+-.,' eE")) c++;
  if (c > cell.text) *unit = qoc_read_unit(qoc_span(c, end));
  return unit->kind ? qoc_trim(qoc_span(cell.text, c), " ") : cell;
}

bool qoc_same_unit(qoc_unit a, qoc_unit b) {
  if (a.kind >= QOC_UNCLEAR_UNIT && b.kind >= QOC_UNCLEAR_UNIT)
    return !*a.name || !*b.name || !strcmp(a.name, b.name);
  return a.kind == b.kind && a.power == b.power && a.is_angular == b.is_angular;
}

qoc_factor qoc_conversion(qoc_unit from, const char *to) {
  int power = from.power - qoc_read_unit(qoc_span(to, to + strlen(to))).power;
  return (qoc_factor){pow(10, AD_MAX(power, 0)),
                      pow(10, AD_MAX(-power, 0)) * (from.is_angular ? 2 * AD_PI : 1)};
}
