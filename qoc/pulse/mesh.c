#include "qoc/pulse/mesh.h"
#include <stdlib.h>

#define SAME_PLACE 1e-9

/* The first half of a symmetric scheme, in the order of time: each stage's weights on the Legendre
 * coefficients of H over the sub-step. */
typedef struct {
  int order, node_count, stages;
  double gauss[2][2]; /* the negative nodes on [-1, 1], with their weights */
  double legendre[2][QOC_MAX_NODES];
} recipe;

/* The last two are CF4:2 and CF6:5Opt of Alvermann and Fehske, J. Comput. Phys. 230, 5930 (2011).
 * The first is exact for what is constant on a sub-step. */
static const recipe flat = {0, 1, 1, {{0, 2}}};
static const recipe fourth = {4, 2, 2, {{-0.57735026918962576, 1}}, {{0.5, -1.0 / 3}}};
static const recipe sixth = {
    6,
    4,
    5,
    {{-0.86113631159405258, 0.34785484513745386}, {-0.33998104358485626, 0.65214515486254614}},
    {{0.1714, -0.15409059414309687, 0.11947178242929062, -0.07195},
     {0.37496374319946237, -0.13813675394387647, -0.13090674649282936, 0.21123356253315514}}};

/* Mirror images flip the odd terms, and the middle stage makes the sum over stages the mean. */
static double legendre_weight(const recipe *r, int stage, int n) {
  int mirror = r->stages - 1 - stage;
  if (stage != mirror)
    return r->legendre[AD_MIN(stage, mirror)][n] * (stage > mirror && n % 2 ? -1 : 1);
  return n % 2 ? 0 : (n == 0) - 2 * (r->legendre[0][n] + r->legendre[1][n]);
}

static qoc_scheme scheme_of(const recipe *r) {
  qoc_scheme s = {r->order, r->node_count, r->stages};
  for (int node = 0; node < s.node_count; node++) {
    int mirror = s.node_count - 1 - node;
    const double *gauss = r->gauss[AD_MIN(node, mirror)];
    double x = node > mirror ? -gauss[0] : gauss[0];
    const double legendre[QOC_MAX_NODES] = {1, x, (3 * x * x - 1) / 2, (5 * x * x - 3) * x / 2};
    s.nodes[node] = (1 + x) / 2;
    s.node_weights[node] = gauss[1] / 2;
    for (int stage = 0; stage < s.stages; stage++) {
      s.lengths[stage] = legendre_weight(r, stage, 0);
      for (int n = 0; n < s.node_count; n++)
        s.weights[node * s.stages + stage] +=
            legendre_weight(r, stage, n) * (2 * n + 1) * legendre[n] * s.node_weights[node];
    }
  }
  return s;
}

qoc_scheme qoc_sixth_order(void) { return scheme_of(&sixth); }

static int ascending(const void *left, const void *right) {
  double a = *(const double *)left, b = *(const double *)right;
  return (a > b) - (a < b);
}

bool qoc_cut_partition(qoc_partition *p, const double *places, int64_t count,
                       const qoc_context *c) {
  int64_t all = p->count + count;
  double *edges = QOC_KEEP(c, double, all + 1);
  if (!edges) return false;
  for (int64_t i = 0; i < all; i++) edges[i] = i < p->count ? p->edges[i] : places[i - p->count];
  qsort(edges + 1, (size_t)all - 1, sizeof *edges, ascending);
  p->count = 0;
  for (int64_t i = 1; i < all; i++)
    if (edges[i] - edges[p->count] > SAME_PLACE && edges[i] < 1 - SAME_PLACE)
      edges[++p->count] = edges[i];
  edges[++p->count] = 1;
  p->longest = 0;
  for (int64_t i = 0; i < p->count; i++) p->longest = fmax(p->longest, edges[i + 1] - edges[i]);
  p->edges = edges;
  return true;
}

/* The longest part that may start at this distance from a step's end; infinite if any may. */
static double spacing_at(const qoc_drive *drive, double distance) {
  double spacing = INFINITY;
  for (const qoc_filter *f = drive->filters; f < drive->filters + drive->control_count; f++)
    if (distance < f->edge_reach)
      spacing = fmin(spacing, fmax(f->edge_spacing, f->edge_growth * distance));
  return spacing;
}

/* All filters share these cuts, so their number does not grow with that of the controls. */
static bool cut_near_edges(qoc_partition *p, const qoc_drive *drive, const qoc_context *c) {
  int64_t count = 0;
  double distance = spacing_at(drive, 0);
  for (; isfinite(distance); count++) distance += spacing_at(drive, distance);
  if (!count) return true;
  double *places = QOC_KEEP(c, double, 2 * count);
  if (!places) return false;
  distance = 0;
  for (int64_t i = 0; i < count; i++) {
    distance += spacing_at(drive, distance);
    places[2 * i] = distance;
    places[2 * i + 1] = 1 - distance;
  }
  return qoc_cut_partition(p, places, 2 * count, c);
}

bool qoc_build_partition(qoc_partition *p, const qoc_drive *drive, bool signals,
                         const qoc_context *c) {
  static const double whole[] = {0, 1};
  *p = (qoc_partition){whole, 1, 1, .curves = signals || drive->columns > drive->control_count};
  for (const qoc_filter *f = drive->filters; f < drive->filters + drive->control_count; f++) {
    p->curves |= f->rise > 0;
    if (f->break_count && !qoc_cut_partition(p, f->breaks, f->break_count, c)) return false;
  }
  p->varies = p->curves || drive->varies;
  return cut_near_edges(p, drive, c);
}

static int64_t split_of(const qoc_mesh *mesh, int64_t part) {
  const qoc_partition *p = mesh->partition;
  double share = fmax(p->edges[part + 1] - p->edges[part], p->shortest) / p->longest;
  return (int64_t)ceil((double)mesh->split * share * (1 - SAME_PLACE));
}

qoc_mesh qoc_mesh_of(const qoc_partition *p, int64_t refinement) {
  qoc_mesh mesh = {p,
                   scheme_of(!p->curves       ? &flat
                             : refinement > 1 ? &sixth
                                              : &fourth),
                   AD_MAX(1, refinement - 1)};
  for (int64_t part = 0; part < p->count; part++) mesh.substeps += split_of(&mesh, part);
  return mesh;
}

void qoc_substep_edges(const qoc_mesh *mesh, int64_t first, int64_t count, double *edges) {
  const double *ends = mesh->partition->edges;
  for (int64_t part = 0, done = 0; part < mesh->partition->count && done < count; part++) {
    int64_t split = split_of(mesh, part);
    double length = (ends[part + 1] - ends[part]) / (double)split;
    for (; first < split && done < count; first++, done++) {
      edges[done] = ends[part] + (double)first * length;
      edges[done + 1] = ends[part] + (double)(first + 1) * length;
    }
    first -= split;
  }
}
