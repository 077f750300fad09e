/* Two levels in closed form. A step is the quaternion (cos a, v sin a / a), where v is the field
 * times dt and a = |v|. Both parts are even in a, so no root is taken and zero is no special case.
 */
#ifndef AD_LANES_ROTATION_H
#define AD_LANES_ROTATION_H

#include "backends/cpu/lanes.h"
#include "backends/cpu/vector.h"

#define FOR_STEPS _Pragma("GCC unroll 4") for (int t = 0; t < AD_ROTATION_TILE; t++)
#define FOR_AXES _Pragma("GCC unroll 3") for (int axis = 0; axis < 3; axis++)

/* In the squared angle: cos a, sin a / a, and (1 - sin 2a / 2a) / a^2. */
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

typedef vec tile[AD_ROTATION_TILE];

AD_INLINE void find_fields(const ad_lanes *l, const rotation_tables *r, int64_t step, tile v[3],
                           tile square) {
  FOR_AXES {
    tile sum;
    FOR_STEPS sum[t] = splat(0);
    for (int i = r->start[axis]; i < r->start[axis + 1]; i++) {
      const vec *c = (const vec *)l->coefficients + l->stack->shares[i].matrix * l->pitch + step;
      FOR_STEPS sum[t] += ((const vec *)l->values)[i] * c[t];
    }
    FOR_STEPS {
      v[axis][t] = sum[t];
      square[t] = axis ? square[t] + sum[t] * sum[t] : sum[t] * sum[t];
    }
  }
}

AD_INLINE void two_series(int degree, const tile x, const double *p, const double *q, tile of_p,
                          tile of_q) {
  FOR_STEPS {
    of_p[t] = p[degree] * x[t] + p[degree - 1];
    of_q[t] = q[degree] * x[t] + q[degree - 1];
  }
  for (int k = degree - 2; k >= 0; k--) FOR_STEPS {
      of_p[t] = of_p[t] * x[t] + p[k];
      of_q[t] = of_q[t] * x[t] + q[k];
    }
}

typedef struct {
  tile square, cosine, sinc, rest;
} wide_angles;

/* Each doubling also doubles the error in the norm, so that is put right at the end. */
static void by_doubling(const ad_lanes *l, const rotation_tables *r, wide_angles *a) {
  double shrink = 1 / (double)((int64_t)1 << 2 * l->halvings);
  for (int t = 0; t < AD_ROTATION_TILE; t++) {
    vec x = a->square[t] * shrink, c = splat(0), s = c, rest = c;
    for (int k = l->degree; k >= 0; k--) {
      c = c * x + r->cosine[k];
      s = s * x + r->sinc[k];
      rest = rest * x + r->rest[k];
    }
    for (int i = 0; i < l->halvings; i++, x *= 4) {
      vec product = s * c, square = s * s;
      rest = 0.25 * rest + 0.5 * product * square;
      c = c * c - x * square;
      s = product;
    }
    vec norm = 1.5 - 0.5 * (c * c + x * s * s);
    a->cosine[t] = c * norm;
    a->sinc[t] = s * norm;
    a->rest[t] = rest;
  }
}

/* sin a / a, and with it the cosine or the rest. */
AD_INLINE void find_angles(const ad_lanes *l, const rotation_tables *r, const tile square,
                           const bool COSINE, tile sinc, tile other) {
  if (!l->halvings) {
    two_series(l->degree, square, r->sinc, COSINE ? r->cosine : r->rest, sinc, other);
    return;
  }
  wide_angles a;
  FOR_STEPS a.square[t] = square[t];
  by_doubling(l, r, &a);
  FOR_STEPS {
    sinc[t] = a.sinc[t];
    other[t] = COSINE ? a.cosine[t] : a.rest[t];
  }
}

typedef struct {
  vec w, x, y, z;
} quaternion;

AD_INLINE quaternion after(quaternion p, quaternion q) {
  return (quaternion){
      p.w * q.w - p.x * q.x - p.y * q.y - p.z * q.z, p.x * q.w + p.w * q.x - p.z * q.y + p.y * q.z,
      p.y * q.w + p.z * q.x + p.w * q.y - p.x * q.z, p.z * q.w - p.y * q.x + p.x * q.y + p.w * q.z};
}

static void rotate(const ad_lanes *given, double *propagators) {
  const ad_lanes lanes = *given, *l = &lanes;
  const rotation_tables r = tables_for(l);
  quaternion u = {splat(1)}, *out = (quaternion *)propagators;
  for (int64_t step = 0, seen = l->stride - 1; step < l->steps; step += AD_ROTATION_TILE) {
    tile v[3], square, sinc, cosine;
    find_fields(l, &r, step, v, square);
    find_angles(l, &r, square, true, sinc, cosine);
    quaternion p[AD_ROTATION_TILE];
    FOR_STEPS p[t] =
        (quaternion){cosine[t], sinc[t] * v[0][t], sinc[t] * v[1][t], sinc[t] * v[2][t]};
    /* As a tree, only one product in four waits for the steps before. */
    if (seen >= step + AD_ROTATION_TILE)
      u = after(after(after(p[3], p[2]), after(p[1], p[0])), u);
    else
      FOR_STEPS {
        u = after(p[t], u);
        if (step + t != seen || seen >= l->steps) continue;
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
static void rotate_back(const ad_lanes *given, const double *torques) {
  const ad_lanes lanes = *given, *l = &lanes;
  const rotation_tables r = tables_for(l);
  const vec *source = (const vec *)torques + 3 * (l->steps / l->stride);
  vec m[3] = {splat(0), splat(0), splat(0)};
  for (int64_t step = l->pitch - AD_ROTATION_TILE, seen = l->steps - 1; step >= 0;
       step -= AD_ROTATION_TILE) {
    tile v[3], square, sinc, rest, slope[3];
    find_fields(l, &r, step, v, square);
    find_angles(l, &r, square, false, sinc, rest);
    FOR_STEPS {
      const int j = AD_ROTATION_TILE - 1 - t;
      if (step + j == seen) {
        source -= 3;
        seen -= l->stride;
        FOR_AXES m[axis] += source[axis];
      }
      vec field[3] = {v[0][j], v[1][j], v[2][j]}, once[3], twice[3], b = sinc[j] * sinc[j],
          a = 1 - square[j] * rest[j];
      cross(field, m, once);
      cross(field, once, twice);
      FOR_AXES {
        slope[axis][j] = m[axis] - b * once[axis] + rest[j] * twice[axis];
        m[axis] = m[axis] - (a + a) * once[axis] + (b + b) * twice[axis];
      }
    }
    FOR_AXES for (int i = r.start[axis]; i < r.start[axis + 1]; i++) {
      int64_t matrix = l->stack->shares[i].matrix;
      vec *g = (vec *)l->gradient + matrix * l->pitch + step, value = ((const vec *)l->values)[i];
      if (matrix) FOR_STEPS g[t] += value * slope[axis][t];
    }
  }
}

#endif
