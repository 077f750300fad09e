/* A step of the walk is stated once, on numbers that carry their derivatives. */
#include "ops/walk.h"
#include "ops/toolkit.h"
#include <float.h>
#include <stdlib.h>

/* A share of zero leads back towards the middle, so that a change in one share fades in about the
 * time that it takes to cross the bounds. Otherwise it would move all later values, and the problem
 * would be as badly conditioned as a running sum. */
#define PULL 0.7
/* In half-widths of the room: an aim beyond this would crowd nearly all shares at one end. */
#define FARTHEST 1.5
/* Of a value: what its reach gives up so that round-off cannot take a change past it. */
#define MARGIN (4 * DBL_EPSILON)

/* What a step depends on: the last value and the input of each track, and the stretch. */
enum { LAST = 0, INPUT = 2, STRETCH = 4, VARIABLES };

typedef struct {
  double value, slopes[VARIABLES];
} dual;

typedef struct {
  dual low, high;
} interval;

static dual fixed(double value) { return (dual){value}; }
static dual variable(double value, int which) {
  dual x = {value};
  x.slopes[which] = 1;
  return x;
}
static dual chain(double value, double by_a, dual a, double by_b, dual b) {
  dual out = {value};
  for (int i = 0; i < VARIABLES; i++) out.slopes[i] = by_a * a.slopes[i] + by_b * b.slopes[i];
  return out;
}
static dual plus(dual a, dual b) { return chain(a.value + b.value, 1, a, 1, b); }
static dual minus(dual a, dual b) { return chain(a.value - b.value, 1, a, -1, b); }
static dual times(dual a, dual b) { return chain(a.value * b.value, b.value, a, a.value, b); }
static dual over(dual a, dual b) {
  double ratio = a.value / b.value;
  return chain(ratio, 1 / b.value, a, -ratio / b.value, b);
}
static dual root(dual a) { return chain(sqrt(a.value), 0.5 / sqrt(a.value), a, 0, a); }
static dual halfway(dual a, dual b) { return chain(a.value / 2 + b.value / 2, 0.5, a, 0.5, b); }
/* A NaN in `a` passes through these. */
static dual least(dual a, dual b) { return b.value < a.value ? b : a; }
static dual most(dual a, dual b) { return b.value > a.value ? b : a; }
static dual clamped(dual x, interval to) { return least(most(x, to.low), to.high); }

static dual reach_of(const ad_track *t, int64_t j, double stretch, double from) {
  if (isinf(t->reach[j]) || isinf(from)) return fixed(t->reach[j]);
  dual reach = times(fixed(t->reach[j]), variable(stretch, STRETCH));
  reach.value = fmax(0, reach.value - MARGIN * fabs(from));
  return reach;
}

/* The part of `bounds` that is within reach of `other`, across the gap before value j. */
static interval within_reach(const ad_track *t, int64_t j, double stretch, interval other,
                             interval bounds) {
  dual low = minus(other.low, reach_of(t, j, stretch, other.low.value)),
       high = plus(other.high, reach_of(t, j, stretch, other.high.value));
  return (interval){least(most(bounds.low, low), bounds.high),
                    most(least(bounds.high, high), bounds.low)};
}

/* [length, width]: the values from which all later bounds can be kept. Shares need an end to their
 * room, which the square about the circle gives. It would turn a point that is only cut back. */
static void look_ahead(const ad_walk *w, ad_walk_mode mode, double stretch, interval *safe) {
  double edge = mode == AD_NEAREST ? INFINITY : w->radius;
  for (int k = 0; k < w->width; k++) {
    const ad_track *t = &w->tracks[k];
    interval next = {0};
    for (int64_t j = w->length - 1; j >= 0; j--) {
      interval bounds = {fixed(fmax(t->low[j], -edge)), fixed(fmin(t->high[j], edge))};
      next = safe[j * w->width + k] = within_reach(t, j + 1, stretch, next, bounds);
    }
  }
}

/* One step: where each track comes from, and where it may go. */
typedef struct {
  const ad_walk *walk;
  int64_t index;
  double stretch;
  dual last[2];
  interval room[2];
} step;

static step step_at(const ad_walk *w, int64_t j, const double *last, double stretch,
                    const interval *safe) {
  step s = {w, j, stretch};
  for (int k = 0; k < w->width; k++) {
    s.last[k] = variable(last[k], LAST + k);
    s.room[k] = within_reach(&w->tracks[k], j, stretch, (interval){s.last[k], s.last[k]},
                             safe[j * w->width + k]);
  }
  return s;
}

static dual half_of(interval room) { return minus(room.high, halfway(room.low, room.high)); }

/* Where in its room a share of zero leads, from -1 to 1. */
static dual pull_of(const step *s, int k) {
  const ad_track *t = &s->walk->tracks[k];
  interval room = s->room[k];
  if (half_of(room).value <= 0) return fixed(0);
  double low = t->low[s->index], high = t->high[s->index],
         middle = high - low > 2 * t->size ? fmin(fmax(0, low + t->size), high - t->size)
                                           : low / 2 + high / 2,
         part = fmin(1, PULL * t->reach[s->index] / t->size);
  dual aim = plus(s->last[k], times(fixed(part), minus(fixed(middle), s->last[k]))),
       off = over(minus(aim, halfway(room.low, room.high)), half_of(room));
  off = clamped(off, (interval){fixed(-FARTHEST), fixed(FARTHEST)});
  return over(off, root(plus(fixed(1), times(off, off))));
}

/* The map of [-1, 1] onto itself that takes 0 to `pull`. The opposite pull undoes it. */
static dual skewed(dual x, dual pull) {
  return over(plus(x, pull), plus(fixed(1), times(x, pull)));
}

static bool is_finite(interval room) { return isfinite(room.high.value - room.low.value); }
/* Where the room has no end, a share counts from the one that it has, in typical sizes. */
static dual anchor_of(interval room) {
  return isfinite(room.low.value) ? room.low : isfinite(room.high.value) ? room.high : fixed(0);
}

static dual value_of(const step *s, int k, dual share) {
  interval room = s->room[k];
  if (!is_finite(room)) return plus(anchor_of(room), times(share, fixed(s->walk->tracks[k].size)));
  return plus(halfway(room.low, room.high), times(half_of(room), skewed(share, pull_of(s, k))));
}

static double share_of(const step *s, int k, dual value) {
  interval room = s->room[k];
  if (!is_finite(room)) return (value.value - anchor_of(room).value) / s->walk->tracks[k].size;
  if (half_of(room).value <= 0) return 0;
  dual place = over(minus(value, halfway(room.low, room.high)), half_of(room));
  return fmin(fmax(skewed(place, fixed(-pull_of(s, k).value)).value, -1), 1);
}

/* A point of the room that is well inside the circle, and the way from there to another. */
typedef struct {
  dual from[2], way[2];
} ray;

static ray ray_to(const step *s, const dual *point, bool for_shares) {
  ray r;
  for (int k = 0; k < 2; k++) {
    r.from[k] = clamped(fixed(0), s->room[k]);
    if (for_shares) r.from[k] = halfway(r.from[k], clamped(s->last[k], s->room[k]));
    r.way[k] = minus(point[k], r.from[k]);
  }
  return r;
}

static dual dot(const dual *a, const dual *b) { return plus(times(a[0], b[0]), times(a[1], b[1])); }

/* The ray's length over the distance to the circle along it; and the same for the room's edge. */
static dual toward_circle(const step *s, const ray *r) {
  dual along = dot(r->from, r->way), length = dot(r->way, r->way),
       spare = minus(fixed(s->walk->radius * s->walk->radius), dot(r->from, r->from));
  if (length.value == 0) return fixed(0);
  spare = most(spare, fixed(DBL_EPSILON * s->walk->radius * s->walk->radius));
  dual chord = root(plus(times(along, along), times(length, spare)));
  return along.value > 0 ? over(plus(chord, along), spare) : over(length, minus(chord, along));
}
static dual toward_edge(const step *s, const ray *r) {
  dual part = fixed(0);
  for (int k = 0; k < 2; k++) {
    dual gap = minus(r->way[k].value > 0 ? s->room[k].high : s->room[k].low, r->from[k]);
    if (gap.value != 0) part = most(part, over(r->way[k], gap));
  }
  return part;
}

/* Along a ray that meets the circle first, the room is shrunk to fit, or a point is cut back. */
static void mind_circle(const step *s, ad_walk_mode mode, dual *point) {
  if (s->walk->width == 1) return;
  ray r = ray_to(s, point, mode != AD_NEAREST);
  dual circle = toward_circle(s, &r), edge = mode == AD_NEAREST ? fixed(1) : toward_edge(s, &r);
  if (!(circle.value > edge.value && edge.value > 0)) return;
  dual factor = mode == AD_TO_SHARES ? over(circle, edge) : over(edge, circle);
  for (int k = 0; k < 2; k++) point[k] = plus(r.from[k], times(factor, r.way[k]));
}

static void advance(const step *s, ad_walk_mode mode, const double *input, dual *next) {
  for (int k = 0; k < s->walk->width; k++) {
    dual x = variable(input[k], INPUT + k);
    next[k] = mode == AD_FROM_SHARES ? value_of(s, k, x) : clamped(x, s->room[k]);
  }
  mind_circle(s, mode == AD_FROM_SHARES ? mode : AD_NEAREST, next);
  /* This undoes only round-off, so it leaves the slopes. */
  for (int k = 0; k < s->walk->width; k++) next[k].value = clamped(next[k], s->room[k]).value;
}

static void run(const ad_walk *w, ad_walk_mode mode, double *const *rows, int64_t stride,
                double stretch, interval *safe) {
  double last[2] = {0}, input[2] = {0};
  look_ahead(w, mode, stretch, safe);
  for (int64_t j = 0; j < w->length; j++) {
    step s = step_at(w, j, last, stretch, safe);
    dual next[2] = {0};
    for (int k = 0; k < w->width; k++) input[k] = rows[k][j * stride];
    advance(&s, mode, input, next);
    for (int k = 0; k < w->width; k++) rows[k][j * stride] = last[k] = next[k].value;
    if (mode != AD_TO_SHARES) continue;
    mind_circle(&s, mode, next);
    for (int k = 0; k < w->width; k++) rows[k][j * stride] = share_of(&s, k, next[k]);
  }
}

bool ad_convert_walk(const ad_walk *w, ad_walk_mode mode, double *const *rows, int64_t stride,
                     double stretch, ad_error *error) {
  interval *safe = AD_NEW(interval, w->length * w->width, error);
  if (!safe) return false;
  run(w, mode, rows, stride, stretch, safe);
  free(safe);
  return true;
}

int64_t ad_dead_end(const ad_track *t, int64_t length, double stretch) {
  double low = 0, high = 0;
  for (int64_t j = length; j >= 0; j--) {
    double reach = t->reach[j] * stretch * (1 + 1e-13);
    low = fmax(j ? t->low[j - 1] : 0, low - reach);
    high = fmin(j ? t->high[j - 1] : 0, high + reach);
    if (low > high) return AD_MAX(0, j - 1);
  }
  return -1;
}

void ad_first_share(const ad_walk *w, int track, double *low, double *high) {
  const ad_track *t = &w->tracks[track];
  bool below = isfinite(w->radius) || isfinite(t->reach[0]) || isfinite(t->reach[w->length]),
       above = below;
  for (int64_t j = 0; j < w->length; j++) {
    below |= isfinite(t->low[j]);
    above |= isfinite(t->high[j]);
  }
  *low = !below ? -INFINITY : above ? -1 : 0;
  *high = !above ? INFINITY : below ? 1 : 0;
}

static void walk_shape(ad_call *c) {
  const ad_walk *w = c->args.object;
  if (!w || !ad_same_shape(c->in[0].type, (ad_type){AD_REAL, 2, {w->width, w->length}}) ||
      ad_size(c->in[1].type) != 1 || c->args.ints[0] == AD_TO_SHARES)
    AD_REFUSE(c, "the inputs do not fit the walk");
  else if (ad_require_real(c->error, c->in[0].type) && ad_require_real(c->error, c->in[1].type))
    ad_same_type(c);
}

static interval *room_to_look(ad_call *c, const ad_walk *w) {
  return ad_keep_host(c->tape, (double)(w->length * w->width) * sizeof(interval));
}

static void walk_forward(ad_call *c) {
  const ad_walk *w = c->args.object;
  interval *safe = room_to_look(c, w);
  if (!safe) return;
  for (int64_t i = 0; i < w->width * w->length; i++) c->out.data[i] = c->in[0].data[i];
  run(w, (ad_walk_mode)c->args.ints[0], (double *[]){c->out.data, c->out.data + w->length}, 1,
      *c->in[1].data, safe);
}

static void walk_vjp(ad_call *c) {
  const ad_walk *w = c->args.object;
  interval *safe = room_to_look(c, w);
  if (!safe) return;
  double stretch = *c->in[1].data, carried[2] = {0}, last[2] = {0}, input[2] = {0};
  ad_walk_mode mode = (ad_walk_mode)c->args.ints[0];
  look_ahead(w, mode, stretch, safe);
  for (int64_t j = w->length - 1; j >= 0; j--) {
    for (int k = 0; k < w->width; k++) {
      last[k] = j ? c->out.data[k * w->length + j - 1] : 0;
      input[k] = c->in[0].data[k * w->length + j];
    }
    step s = step_at(w, j, last, stretch, safe);
    dual next[2] = {0}, sum = {0};
    advance(&s, mode, input, next);
    for (int k = 0; k < w->width; k++)
      sum = chain(0, 1, sum, c->out_grad.data[k * w->length + j] + carried[k], next[k]);
    for (int k = 0; k < w->width; k++) {
      carried[k] = sum.slopes[LAST + k];
      if (c->in_grad[0].data) c->in_grad[0].data[k * w->length + j] += sum.slopes[INPUT + k];
    }
    if (c->in_grad[1].data) *c->in_grad[1].data += sum.slopes[STRETCH];
  }
}

static ad_var sample_walk(const ad_var *in, ad_walk_mode mode) {
  static const double low[] = {-1, -1, -0.9, -1, -0.2, -1}, high[] = {1, 0.3, 1, 1, 1, 0.8},
                      reach[] = {INFINITY, 0.4, 0.5, 0.3, 0.45, 0.6, 0.35};
  static const ad_walk walks[] = {{6, 1, {{low, high, reach, 1}}, INFINITY},
                                  {6, 2, {{low, high, reach, 1}, {low, high, reach, 0.7}}, 0.55}};
  return ad_take_walk(&walks[ad_type_of(*in).shape[0] - 1], mode, ad_sin(in[0]),
                      ad_shift(ad_scale(ad_sin(in[1]), 0.2), 1));
}
static ad_var sample_shares(const ad_var *in) { return sample_walk(in, AD_FROM_SHARES); }
static ad_var sample_nearest(const ad_var *in) { return sample_walk(in, AD_NEAREST); }

static const ad_op walk_op = {"walk",
                              2,
                              walk_shape,
                              walk_forward,
                              walk_vjp,
                              .on_host = true,
                              .samples = {{"r1x6 r", .build = sample_shares},
                                          {"r2x6 r", .build = sample_shares},
                                          {"r1x6 r", .build = sample_nearest},
                                          {"r2x6 r", .build = sample_nearest}},
                              "private",
                              "A sequence whose values and changes keep within bounds"};
ad_var ad_take_walk(const ad_walk *walk, ad_walk_mode mode, ad_var x, ad_var stretch) {
  return ad_invoke(&walk_op, (ad_var[]){x, stretch},
                   &(ad_args){.count = 1, .ints = {mode}, .object = walk});
}

const ad_op *const ad_walk_ops[] = {&walk_op, NULL};
