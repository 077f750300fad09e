/* Tables of rules say what a document may hold and where each value goes in a struct. The same
 * tables give the checks, the defaults, the advice on a misspelt key and the JSON schema. */
#ifndef QOC_RULE_H
#define QOC_RULE_H

#include "qoc/expr/source.h"

enum { QOC_MAX_STEPS = 10000000, QOC_MAX_ITEMS = 4096, QOC_MAX_FREE = 64 };
enum { QOC_MAX_MEMBERS = 100000, QOC_MAX_AXES = 64, QOC_MAX_STARTS = 100000 };

/* The forms of a value, each with what is stored for it. */
typedef enum {
  QOC_FORM_END,     /* closes a table */
  QOC_FORM_NUMBER,  /* a double */
  QOC_FORM_WHOLE,   /* an int64_t */
  QOC_FORM_FLAG,    /* a bool */
  QOC_FORM_TEXT,    /* a pointer into the document */
  QOC_FORM_CHOICE,  /* the position of the text among `choices`, as an enum */
  QOC_FORM_KEYWORD, /* one of `choices`, for which a bool is set */
  QOC_FORM_NULL,    /* nothing */
  QOC_FORM_OBJECT,  /* a struct that begins with its place; `rules` are its keys */
  QOC_FORM_LIST,    /* a QOC_LIST_OF; `rules` is that of an item */
  QOC_FORM_MAP,     /* the same from an object; an item begins with its place, which has the key */
  QOC_FORM_ONE_OF,  /* whichever of `rules` has the value's JSON type */
  QOC_FORM_SOURCE,  /* the same, into a qoc_source */
  QOC_FORM_KIND     /* a qoc_selection: the name of a kind, which brings keys of its own */
} qoc_form;

typedef enum { QOC_COSTS, QOC_SHAPES, QOC_FILTERS, QOC_METHODS, QOC_FAMILIES } qoc_family;

typedef struct qoc_rule {
  const char *key;
  qoc_form form;
  qoc_family family;
  size_t offset, owner_size; /* in the struct that is being filled, and that of all of it */
  size_t size;               /* of an item */
  const struct qoc_rule *rules;
  const char *const *choices; /* ending in NULL */
  double low, high;           /* of a number, or of a list's length; no limits if both are 0 */
  double fallback;            /* of a number or a flag that is not given */
  bool required, positive;
  bool default_item; /* a list that is not given has one item, all of whose keys are left out */
  bool lenient;      /* the keys of the kinds that were not chosen may stay */
  bool outer;        /* a kind's key whose offset is in the object, not in the kind's settings */
  bool per_step;     /* a kind's rate that is one per step unless it is given */
} qoc_rule;

/* How the descriptor of every cost, shape, filter and optimiser begins. */
typedef struct {
  const char *name, *summary;
  const qoc_rule *keys; /* which fill a struct of settings; or NULL */
} qoc_kind;

typedef struct {
  const qoc_kind *kind; /* the first of its family if none was named */
  const void *settings;
} qoc_selection;

/* The kinds of each family by position, and NULL after the last. They live in higher folders. */
typedef struct {
  const qoc_kind *(*kind_at[QOC_FAMILIES])(int index);
} qoc_vocabulary;

typedef struct {
  const qoc_place *at;
  double value;
} qoc_named_number;
typedef QOC_LIST_OF(qoc_named_number) qoc_named_numbers;

/* A rule is {"key", one of these, options}. Each fails to compile on a field of the wrong type. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define QOC_FIELD(owner, field) (((owner *)0)->field)
#define QOC_INTO(owner, field, type)                                                               \
  .offset = _Generic(QOC_FIELD(owner, field), type                                                 \
                     : offsetof(owner, field)),                                                    \
  .owner_size = sizeof(owner)
#define QOC_NUMBER(owner, field) .form = QOC_FORM_NUMBER, QOC_INTO(owner, field, double)
#define QOC_POSITIVE(owner, field) QOC_NUMBER(owner, field), .positive = true
#define QOC_WHOLE(owner, field) .form = QOC_FORM_WHOLE, QOC_INTO(owner, field, int64_t)
#define QOC_FLAG(owner, field) .form = QOC_FORM_FLAG, QOC_INTO(owner, field, bool)
#define QOC_TEXT(owner, field) .form = QOC_FORM_TEXT, QOC_INTO(owner, field, const char *)
#define QOC_CHOICE(owner, field, ...)                                                              \
  .form = QOC_FORM_CHOICE, QOC_INTO(owner, field, unsigned), QOC_WORDS(__VA_ARGS__)
#define QOC_KEYWORD(owner, field, word)                                                            \
  .form = QOC_FORM_KEYWORD, QOC_INTO(owner, field, bool), QOC_WORDS(word)
#define QOC_KIND(owner, field, of)                                                                 \
  .form = QOC_FORM_KIND, QOC_INTO(owner, field, qoc_selection), .family = (of)
#define QOC_OBJECT(owner, field, keys)                                                             \
  .form = QOC_FORM_OBJECT, QOC_INTO(owner, field.at, const qoc_place *), .rules = (keys)
/* The last arguments are the rule of an item. */
#define QOC_LIST(owner, field, ...) .form = QOC_FORM_LIST, QOC_ITEMS(owner, field, __VA_ARGS__)
#define QOC_MAP(owner, field, ...) .form = QOC_FORM_MAP, QOC_ITEMS(owner, field, __VA_ARGS__)
#define QOC_ONE_OF(...) .form = QOC_FORM_ONE_OF, .rules = QOC_RULES(__VA_ARGS__)
#define QOC_SOURCE(owner, field, forms)                                                            \
  .form = QOC_FORM_SOURCE, QOC_INTO(owner, field, qoc_source), .rules = (forms)

#define QOC_REQUIRED .required = true
#define QOC_RANGE(a, b) .low = (a), .high = (b)
#define QOC_AT_LEAST(a) QOC_RANGE(a, 1e300)
#define QOC_RULES(...) ((const qoc_rule[]){__VA_ARGS__, {0}})
#define QOC_WORDS(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})
#define QOC_ITEMS(owner, field, ...)                                                               \
  QOC_INTO(owner, field.at, const qoc_place *), .size = sizeof *QOC_FIELD(owner, field).items,     \
                                                .rules = QOC_RULES({__VA_ARGS__})
// NOLINTEND(bugprone-macro-parentheses)

/* What a source may be: a number or an expression; either, or a matrix; an expression or a matrix;
 * an expression. */
extern const qoc_rule qoc_scalar_forms[], qoc_operator_forms[], qoc_state_forms[], qoc_text_forms[];
extern const qoc_rule qoc_matrix_keys[];

/* The rule of `key` in a table, or NULL. The table may be NULL. */
const qoc_rule *qoc_find_rule(const qoc_rule *rules, const char *key);
static inline bool qoc_has_range(const qoc_rule *rule) { return rule->low != 0 || rule->high != 0; }
static inline bool qoc_is_open_ended(const qoc_rule *rule) { return rule->high > 1e99; }

#endif
