/* What a model tells other simulators and optimisers about itself. */
#include "qoc/objective/model.h"
#include "qoc/pulse/synthesis.h"
#include <string.h>

int64_t qoc_model_size(const qoc_model *m, qoc_extent extent) {
  if (!m || (unsigned)extent > QOC_COLLAPSES) return 0;
  const qoc_system *system = qoc_first_system(m);
  const int64_t sizes[] = {[QOC_STEPS] = m->grid.steps,
                           [QOC_CONTROLS] = m->spec->column_count,
                           [QOC_DIMENSION] = system->states.dimension,
                           [QOC_STATES] = system->states.count,
                           [QOC_PARAMETERS] = m->ansatz.count,
                           [QOC_COEFFICIENTS] = system->hamiltonian.count,
                           [QOC_COLLAPSES] = system->collapses.count};
  return sizes[extent];
}

ad_matrix *qoc_model_matrix(const qoc_model *m, qoc_part part, int64_t index, ad_error *error) {
  int64_t count = part == QOC_DRIFT ? m != NULL
                                    : qoc_model_size(m, part == QOC_TERM       ? QOC_COEFFICIENTS
                                                        : part == QOC_COLLAPSE ? QOC_COLLAPSES
                                                                               : QOC_STATES);
  const qoc_system *system = m ? qoc_first_system(m) : NULL;
  if (!system || index < 0 || index >= count || (part >= QOC_TARGET && !system->states.target)) {
    ad_fail(error, AD_INVALID, "the model has no such matrix");
    return NULL;
  }
  if (part <= QOC_COLLAPSE)
    return ad_shared_retain(part == QOC_DRIFT  ? system->hamiltonian.drift
                            : part == QOC_TERM ? system->hamiltonian.matrices[index]
                                               : system->collapses.matrices[index]);
  const ad_array *states = part == QOC_INITIAL ? system->states.initial : system->states.target;
  int64_t n = system->states.dimension, length = states->tensor.type.shape[1];
  return ad_matrix_dense(AD_COMPLEX, n, length / n, states->tensor.data + 2 * index * length,
                         error);
}

ad_var qoc_start_replay(const qoc_model *m, const double *pulse, ad_var *free) {
  ad_tape_reset(m->tape);
  *free = qoc_put_free(&m->ansatz, m->tape);
  return qoc_record_drive(&m->drive, qoc_put_pulse(&m->ansatz, m->tape, pulse, false), *free);
}

bool qoc_coefficients(qoc_model *m, const double *pulse, double *coefficients, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  if (qoc_has_substeps(m))
    return ad_fail(error, AD_INVALID,
                   "solver.time is continuous, and the coefficients vary within a step: use "
                   "qoc_coefficients_within");
  ad_var free, drive = qoc_start_replay(m, pulse, &free);
  ad_read(qoc_record_coefficients(&qoc_first_system(m)->schedule, drive, free), coefficients);
  return ad_forward_error(error, &m->tape->error);
}

int64_t qoc_coefficients_within(qoc_model *m, const double *pulse, int64_t split, double *times,
                                double *coefficients, ad_error *error) {
  if (!m || !m->grid.continuous)
    return ad_fail(error, AD_INVALID, "the model is NULL, or its solver.time is not continuous");
  int64_t most = QOC_MAX_REFINEMENT * qoc_substep_limit(&m->grid) / m->grid.steps;
  if (split < 1 || split > most)
    return ad_fail(error, AD_INVALID,
                   "a step cannot be split into %lld parts: the limits are 1 and %lld",
                   (long long)split, (long long)most);
  qoc_partition partition = m->partition;
  partition.curves = true; /* so that there are always four nodes */
  qoc_mesh mesh = qoc_mesh_of(&partition, qoc_refinement_for(split));
  if (times || coefficients) {
    ad_var free, at, drive = qoc_start_replay(m, pulse, &free);
    ad_var values = qoc_record_at_nodes(
        &(qoc_stepping){&qoc_first_system(m)->schedule, &m->drive, &mesh}, drive, free, &at);
    if (times) ad_read(at, times);
    if (coefficients) ad_read(values, coefficients);
    if (!ad_forward_error(error, &m->tape->error)) return 0;
  }
  return m->grid.steps * mesh.substeps * mesh.scheme.node_count;
}

bool qoc_parameters(qoc_model *m, double *start, double *low, double *high, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  if (low) memcpy(low, m->ansatz.low, (size_t)m->ansatz.count * sizeof *low);
  if (high) memcpy(high, m->ansatz.high, (size_t)m->ansatz.count * sizeof *high);
  return !start || qoc_guess(&m->ansatz, &m->guesses, m->tape,
                             (uint64_t)m->spec->keys.optimizer.seed, start, error);
}

bool qoc_pulse_of(qoc_model *m, const double *parameters, double *pulse, ad_error *error) {
  if (!m) return ad_fail(error, AD_INVALID, "the model is NULL");
  return qoc_synthesize(&m->ansatz, m->tape, parameters, pulse, NULL, error);
}
