/* Two levels in closed form. A step is the quaternion (cos r, v sin r / r), where v is the field
 * times dt and r = |v|. Both parts are even in r, so no root is taken and zero is no special case.
 */
#ifndef AD_LANES_ROTATION_H
#define AD_LANES_ROTATION_H

#include "backends/cpu/lanes.h"
#include "backends/cpu/vector.h"

#define FOR_STEPS _Pragma("GCC unroll 4") for (int t = 0; t < AD_ROTATION_TILE; t++)
#define FOR_AXES _Pragma("GCC unroll 3") for (int axis = 0; axis < 3; axis++)

/* In the squared angle: cos r, sin r / r, and (1 - sin 2r / 2r) / r^2. */
typedef struct {
  double cosine[AD_HIGHEST_DEGREE + 1], sinc[AD_HIGHEST_DEGREE + 1], rest[AD_HIGHEST_DEGREE + 1];
  int start[4]; /* of each axis's shares */
} rotation_tables;

static rotation_tables tables_for(const ad_lanes *l) {
  rotation_tables r = {{1}, {1}, {2.0 / 3}};
  for (int k = 1; k <= l->degree; k++) {
    r.cosine[k] = -r.sinc[k - 1] / (2 * k);
    r.sinc[k] = r.cosine[k] / (2 * k + 1);
    r.rest[k] = -4 * r.rest[k - 1] / ((2 * k + 2) * (2 * k + 3));
  }
  for (int i = 0; i < l->stack->share_count; i++)
    for (int axis = l->stack->shares[i].slot; axis < 3; axis++) r.start[axis + 1]++;
  return r;
}

/* What does not wait for the steps before is found ahead, for many at once. Going forwards, `v`
 * ends as the vector part of each quaternion. */
enum { AHEAD = 32 };
typedef struct {
  vec v[3][AHEAD], cosine[AHEAD];
  vec a[AHEAD], b[AHEAD], d[AHEAD]; /* going back: -2 a, b and d of docs/theory.md */
} prepared;

#define APART __attribute__((noinline)) /* so that it has all the registers */

APART static void find_fields(const ad_lanes *l, const rotation_tables *r, int64_t first,
                              int64_t count, prepared *restrict p) {
  const vec *coefficients = (const vec *)l->coefficients + first, *values = (const vec *)l->values;
  for (int axis = 0; axis < 3; axis++) {
    int i = r->start[axis], end = r->start[axis + 1];
    vec *v = p->v[axis], drift = i < end && !l->stack->shares[i].matrix ? values[i++] : splat(0);
    if (i == end)
      for (int64_t j = 0; j < count; j += AD_ROTATION_TILE) FOR_STEPS v[j + t] = drift;
    for (bool adds = false; i < end; i++, adds = true) {
      const vec *c = coefficients + l->stack->shares[i].matrix * l->pitch, value = values[i];
      for (int64_t j = 0; j < count; j += AD_ROTATION_TILE)
        FOR_STEPS v[j + t] = (adds ? v[j + t] : drift) + value * c[j + t];
    }
  }
}

AD_INLINE vec square_of(const prepared *p, int64_t j) {
  return p->v[0][j] * p->v[0][j] + p->v[1][j] * p->v[1][j] + p->v[2][j] * p->v[2][j];
}

AD_INLINE void keep(const bool FORWARDS, prepared *p, int64_t j, vec square, vec sinc, vec other) {
  if (FORWARDS) {
    p->cosine[j] = other;
    FOR_AXES p->v[axis][j] *= sinc;
    return;
  }
  p->a[j] = (square + square) * other - 2;
  p->b[j] = sinc * sinc;
  p->d[j] = other;
}

AD_INLINE void by_series(const bool FORWARDS, const rotation_tables *r, int degree, int64_t count,
                         prepared *restrict p) {
  const double *first = r->sinc, *second = FORWARDS ? r->cosine : r->rest;
  vec squares[AHEAD];
  for (int64_t j = 0; j < count; j += AD_ROTATION_TILE)
    FOR_STEPS squares[j + t] = square_of(p, j + t);
  for (int64_t j = 0; j < count; j += AD_ROTATION_TILE) {
    vec sinc[AD_ROTATION_TILE], other[AD_ROTATION_TILE];
    FOR_STEPS {
      sinc[t] = splat(first[degree]);
      other[t] = splat(second[degree]);
    }
    for (int k = degree - 1; k >= 0; k--) FOR_STEPS {
        sinc[t] = sinc[t] * squares[j + t] + first[k];
        other[t] = other[t] * squares[j + t] + second[k];
      }
    FOR_STEPS keep(FORWARDS, p, j + t, squares[j + t], sinc[t], other[t]);
  }
}

/* Each doubling also doubles the error in the norm, so that is put right at the end. */
static void by_doubling(bool forwards, const ad_lanes *l, const rotation_tables *r, int64_t count,
                        prepared *p) {
  double shrink = 1 / (double)((int64_t)1 << 2 * l->halvings);
  for (int64_t j = 0; j < count; j += AD_ROTATION_TILE) {
    vec x[AD_ROTATION_TILE], c[AD_ROTATION_TILE], s[AD_ROTATION_TILE], rest[AD_ROTATION_TILE];
    FOR_STEPS {
      x[t] = square_of(p, j + t) * shrink;
      c[t] = s[t] = rest[t] = splat(0);
    }
    for (int k = l->degree; k >= 0; k--) FOR_STEPS {
        c[t] = c[t] * x[t] + r->cosine[k];
        s[t] = s[t] * x[t] + r->sinc[k];
        rest[t] = rest[t] * x[t] + r->rest[k];
      }
    for (int i = 0; i < l->halvings; i++) FOR_STEPS {
        vec product = s[t] * c[t], square = s[t] * s[t];
        rest[t] = 0.25 * rest[t] + 0.5 * product * square;
        c[t] = c[t] * c[t] - x[t] * square;
        s[t] = product;
        x[t] *= 4;
      }
    FOR_STEPS {
      vec norm = 1.5 - 0.5 * (c[t] * c[t] + x[t] * s[t] * s[t]);
      keep(forwards, p, j + t, x[t], s[t] * norm, forwards ? c[t] * norm : rest[t]);
    }
  }
}

APART static void prepare(bool forwards, const ad_lanes *l, const rotation_tables *r, int64_t first,
                          int64_t end, prepared *p) {
  find_fields(l, r, first, end - first, p);
  if (l->halvings)
    by_doubling(forwards, l, r, end - first, p);
  else if (forwards)
    by_series(true, r, l->degree, end - first, p);
  else
    by_series(false, r, l->degree, end - first, p);
}

typedef struct {
  vec w, x, y, z;
} quaternion;

AD_INLINE quaternion after(quaternion p, quaternion q) {
  return (quaternion){
      p.w * q.w - p.x * q.x - p.y * q.y - p.z * q.z, p.x * q.w + p.w * q.x - p.z * q.y + p.y * q.z,
      p.y * q.w + p.z * q.x + p.w * q.y - p.x * q.z, p.z * q.w - p.y * q.x + p.x * q.y + p.w * q.z};
}

AD_INLINE quaternion step_of(const prepared *p, int64_t j) {
  return (quaternion){p->cosine[j], p->v[0][j], p->v[1][j], p->v[2][j]};
}

static void rotate(const ad_lanes *l, double *propagators) {
  const rotation_tables r = tables_for(l);
  quaternion u = {splat(1)}, *out = (quaternion *)propagators;
  prepared p;
  for (int64_t first = 0, seen = l->stride - 1; first < l->steps; first += AHEAD) {
    prepare(true, l, &r, first, AD_MIN(first + AHEAD, l->pitch), &p);
    for (int64_t j = 0, count = AD_MIN(AHEAD, l->steps - first); j < count;) {
      int64_t stop = AD_MIN(count, seen + 1 - first);
      /* In pairs, only every other product waits for the steps before. */
      for (; j + 1 < stop; j += 2) u = after(after(step_of(&p, j + 1), step_of(&p, j)), u);
      if (j < stop) u = after(step_of(&p, j++), u);
      if (first + j <= seen) continue;
      *out++ = u;
      seen += l->stride;
    }
  }
}

AD_INLINE void cross(const vec a[3], const vec b[3], vec out[3]) {
  FOR_AXES out[axis] =
      a[(axis + 1) % 3] * b[(axis + 2) % 3] - a[(axis + 2) % 3] * b[(axis + 1) % 3];
}

/* The gradient of any cost in a small turn of the states is one real vector, the torque. It goes
 * back through the steps by rotation alone, so no states are kept. */
static void rotate_back(const ad_lanes *l, const double *torques) {
  const rotation_tables r = tables_for(l);
  const vec *source = (const vec *)torques + 3 * (l->steps / l->stride);
  vec torque[3] = {splat(0), splat(0), splat(0)};
  prepared p;
  for (int64_t end = l->pitch, seen = l->steps - 1; end > 0; end -= AHEAD) {
    int64_t first = AD_MAX(end - AHEAD, 0);
    prepare(false, l, &r, first, end, &p);
    vec m[3] = {torque[0], torque[1], torque[2]};
    for (int64_t j = end - first - 1; j >= 0; j--) {
      if (first + j == seen) {
        source -= 3;
        seen -= l->stride;
        FOR_AXES m[axis] += source[axis];
      }
      /* The field gives way to its gradient. */
      vec v[3] = {p.v[0][j], p.v[1][j], p.v[2][j]}, b = p.b[j], once[3], twice[3];
      cross(v, m, once);
      cross(v, once, twice);
      FOR_AXES {
        p.v[axis][j] = m[axis] - b * once[axis] + p.d[j] * twice[axis];
        m[axis] = m[axis] + p.a[j] * once[axis] + (b + b) * twice[axis];
      }
    }
    FOR_AXES torque[axis] = m[axis];
    for (int i = 0; i < l->stack->share_count; i++) {
      ad_stack_share share = l->stack->shares[i];
      vec *g = (vec *)l->gradient + share.matrix * l->pitch + first,
          value = ((const vec *)l->values)[i];
      for (int64_t j = 0; share.matrix && j < end - first; j += AD_ROTATION_TILE)
        FOR_STEPS g[j + t] += value * p.v[share.slot][j + t];
    }
  }
}

#endif
