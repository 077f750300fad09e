/* A Lindbladian kept as its factors. It acts on density matrices whose rows are laid end to end,
 * but no matrix of that squared dimension is formed. Only a CPU can step it. Not installed. */
#ifndef AD_LINDBLAD_H
#define AD_LINDBLAD_H

#include "backends/propagate/generator.h"

/* Term k of the generator is rho -> H_k rho - rho H_k^dagger, and one term also holds i times the
 * dissipator of every jump operator. */
struct ad_lindblad {
  const ad_generator *hamiltonian;
  const ad_matrix *const *jumps; /* each includes the root of its rate */
  int jump_count;
  int dissipative_term; /* 0 is the drift */
};

/* Takes references of its own. The generator has `lindblad` and `bounds`, but no `matrices`. */
ad_generator *ad_lindblad_generator(const ad_lindblad *factors, ad_error *error);
/* Whether the factors are less work than the Liouvillian, for `matrices` complex matrices that hold
 * `hermitian_parts` Hermitian ones. */
bool ad_factors_pay(const ad_lindblad *factors, int64_t matrices, int64_t hermitian_parts);

/* The sum of C^dagger C over the jump operators. */
ad_matrix *ad_total_loss(const ad_matrix *const *jumps, int count, int64_t dimension,
                         ad_error *error);

enum { AD_MAX_JUMP_DIAGONALS = 4 };
/* If C rho C^dagger is best taken in one pass, lists the diagonals of C and returns their number.
 * Returns -1 if two products are less work. */
int ad_jump_diagonals(const ad_matrix *jump, int64_t offsets[AD_MAX_JUMP_DIAGONALS]);

#endif
