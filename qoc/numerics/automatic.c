/* Each method runs for a spell, and its rate is the fall in the logarithm of the cost for each
 * gradient's worth of work. L-BFGS goes first. Every time that Gauss-Newton does worse, it has to
 * wait longer for its next spell, which bounds what it can waste. */
#include "qoc/numerics/automatic.h"
#include "qoc/numerics/lbfgs.h"
#include "qoc/numerics/marquardt.h"

/* A spell of L-BFGS lasts at least so many gradients, and the work of so many Gauss-Newton steps.
 * Past losses lengthen it, unless the logarithm has since fallen by so much for each. */
#define SHORTEST_SPELL 10
#define FIRST_WAIT 3
#define FRESH_FALL 1
/* A spell of Gauss-Newton has so many steps, is judged from that one on, and must gain so much. */
#define NEWTON_SPELL 5
#define FIRST_VERDICT 2
#define LEAST_FALL 0.15
#define STALE_FALL 0.5 /* after which what L-BFGS has learnt is of no use */
/* Gauss-Newton is expected to take so many steps, and one more for each so much of a fall. */
#define FEWEST_STEPS 4
#define LIKELY_FALL 1.5
#define FARTHEST_GOAL 10
/* The share of its last rate that L-BFGS is expected to keep up. */
#define SLOWING 0.4

/* It heads the minimizer's `work`, so all are doubles. */
typedef struct {
  double newton_steps; /* in this spell, plus 1; or 0 while L-BFGS runs */
  double damping, losses;
  double spent, first_cost; /* of this spell */
  double lbfgs_rate;
  double last_cost;
} choice;

enum { CHOICE = sizeof(choice) / sizeof(double) };

int64_t qoc_automatic_size(int64_t count, int64_t corrections) {
  return CHOICE + qoc_lbfgs_size(count, corrections);
}

static double fall_from(double before, double after) {
  return log(fmax(before, 1e-16) / fmax(after, 1e-16));
}

static void start_spell(const qoc_minimizer *m, choice *c, bool of_newton) {
  c->newton_steps = of_newton;
  c->spent = 0;
  c->first_cost = m->cost;
}

/* A restart that leaves the cost nearly as it was has only changed its accuracy. */
static qoc_outcome restart(qoc_minimizer *m, choice *c) {
  if (!qoc_minimizer_evaluate(m)) return QOC_FAILED;
  double ratio = m->age > 1 ? m->cost / c->last_cost : NAN;
  if (!(fabs(ratio - 1) < 0.01)) qoc_lbfgs_forget(m->work + CHOICE);
  if (ratio > 0.25 && ratio < 4)
    c->first_cost *= ratio;
  else
    *c = (choice){.losses = fmax(0, c->losses - 1), .first_cost = m->cost};
  return QOC_STEPPED;
}

static void leave_newton(qoc_minimizer *m, choice *c) {
  c->losses++;
  start_spell(m, c, false);
  m->note = "going on with L-BFGS steps";
}

/* Less is asked of a spell's first steps, while the damping settles. */
static void judge_newton(qoc_minimizer *m, choice *c) {
  double steps = c->newton_steps++, fall = fall_from(c->first_cost, m->cost),
         due = fmax(LEAST_FALL, SLOWING * c->lbfgs_rate * c->spent) * steps / NEWTON_SPELL;
  if (steps >= FIRST_VERDICT && fall < due)
    leave_newton(m, c);
  else if (steps >= NEWTON_SPELL) {
    start_spell(m, c, true);
    c->lbfgs_rate /= 2;
  }
  if (fall > STALE_FALL) qoc_lbfgs_forget(m->work + CHOICE);
}

static bool judge_lbfgs(qoc_minimizer *m, choice *c) {
  qoc_curvature curvature;
  if (c->spent < SHORTEST_SPELL || m->taken % 4 || !m->curvature) return true;
  if (!qoc_survey_curvature(m, &curvature)) return false;
  double effort = *curvature.obstacle ? INFINITY : qoc_marquardt_effort(&curvature);
  double fall = fall_from(c->first_cost, m->cost),
         wait = c->losses > 0 && fall < FRESH_FALL * c->losses ? NEWTON_SPELL * pow(2, c->losses)
                                                               : FIRST_WAIT;
  if (c->spent < wait * effort) return true;
  c->lbfgs_rate = fall / c->spent;
  double way = m->cost > curvature.goal ? fmin(fall_from(m->cost, curvature.goal), FARTHEST_GOAL)
                                        : FARTHEST_GOAL;
  bool is_slow = SLOWING * c->lbfgs_rate * effort * (FEWEST_STEPS + way / LIKELY_FALL) < way;
  start_spell(m, c, is_slow);
  if (!is_slow) return true;
  c->damping = 0;
  m->note = "going on with Gauss-Newton steps";
  return true;
}

static qoc_outcome take_step(qoc_minimizer *m, choice *c, int64_t corrections) {
  if (c->newton_steps > 0) {
    qoc_curvature curvature;
    if (!qoc_survey_curvature(m, &curvature)) return QOC_FAILED;
    qoc_outcome outcome =
        *curvature.obstacle ? QOC_STUCK : qoc_marquardt_step(m, &curvature, &c->damping);
    c->spent += m->effort;
    if (outcome == QOC_STEPPED) judge_newton(m, c);
    if (outcome != QOC_STUCK) return outcome;
    leave_newton(m, c);
  }
  double wasted = m->effort;
  qoc_outcome outcome = qoc_lbfgs_step(m, corrections, m->work + CHOICE);
  c->spent += m->effort - wasted;
  return outcome != QOC_STEPPED || judge_lbfgs(m, c) ? outcome : QOC_FAILED;
}

qoc_outcome qoc_automatic_step(qoc_minimizer *m, int64_t corrections, int64_t taken) {
  choice *c = (choice *)m->work;
  qoc_outcome outcome = taken ? take_step(m, c, corrections) : restart(m, c);
  c->last_cost = m->cost;
  return outcome;
}
